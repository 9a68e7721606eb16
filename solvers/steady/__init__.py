"""Steady states of the canonical system, and the paths near them."""
