"""Declare: a game's states, players and parameters, in sympy."""
