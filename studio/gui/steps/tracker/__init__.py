"""The Tracker step."""
