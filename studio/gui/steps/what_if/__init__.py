"""The What if step."""
