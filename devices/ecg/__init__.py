"""The clinical 12-lead ECG: its waves and intervals, measured from the signals alone."""
