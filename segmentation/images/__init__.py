"""Scans and label volumes."""
