"""Initial guesses, from which Newton's method can start."""
