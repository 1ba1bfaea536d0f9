"""Electrodes that a CT shows as metal markers on the skin."""
