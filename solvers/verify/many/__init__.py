"""The verifier, for many cells at once."""
