"""The Solve step."""
