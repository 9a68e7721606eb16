"""Which conclusions survive other parameter values."""
