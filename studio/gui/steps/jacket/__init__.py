"""The Jacket step."""
