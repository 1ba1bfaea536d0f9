"""The functions that the rows of `INVERSE_METHODS` name. Each takes a `Case`, and returns an `Outcome`."""
