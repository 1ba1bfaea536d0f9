"""Tools for tracing on one slice."""
