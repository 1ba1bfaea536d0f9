"""Cardiac sources. Each is an immutable description that can be turned into currents over time."""
