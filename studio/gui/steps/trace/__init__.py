"""The Trace step."""
