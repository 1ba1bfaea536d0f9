"""The Surfaces step."""
