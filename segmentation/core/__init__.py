"""What every package shares: the error type, arrays, progress and compiled kernels."""
