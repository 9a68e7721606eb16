"""Searches for a better choice at one instant, or a better path, and proofs that none exists."""
