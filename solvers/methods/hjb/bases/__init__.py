"""Families of functions of the states, each held by its values at some nodes."""
