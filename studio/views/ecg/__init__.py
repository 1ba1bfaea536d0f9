"""The clinical 12-lead ECG, laid out once for the window, the lessons, the reports and the PDF."""
