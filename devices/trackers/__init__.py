"""Tracked ultrasound: poses, calibration and compounding."""
