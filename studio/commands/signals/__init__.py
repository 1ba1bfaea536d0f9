"""Commands that prepare a recording."""
