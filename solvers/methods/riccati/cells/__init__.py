"""Every cell of a sweep at once, for stationary linear-quadratic games."""
