"""Steady states, their special points and cycles, as parameters move."""
