"""Compile: from sympy to casadi and numpy, with a game's coefficients over time."""
