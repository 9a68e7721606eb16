"""Exact algebra that always returns: lowest terms, small systems of equations, and signs."""
