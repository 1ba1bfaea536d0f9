"""Commands that set the sources and solve the forward problem."""
