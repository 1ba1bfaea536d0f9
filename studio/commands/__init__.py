"""Commands: functions from a study's contents to a change. The window, the command line and scripts all call these."""
