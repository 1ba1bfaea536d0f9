"""Recordings, and what is done to them before a map is drawn."""
