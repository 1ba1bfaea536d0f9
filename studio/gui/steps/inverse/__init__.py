"""The Inverse step."""
