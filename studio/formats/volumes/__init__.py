"""Scans, label maps and tracked images."""
