"""The Lessons step."""
