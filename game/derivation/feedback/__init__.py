"""Equilibria in rules: the stage game, and the HJB equations by undetermined coefficients."""
