"""Comparative statics and dynamics: the derivatives of results in the parameters."""
