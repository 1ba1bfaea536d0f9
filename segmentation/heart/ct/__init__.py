"""The fit of the four-chamber model to a CT."""
