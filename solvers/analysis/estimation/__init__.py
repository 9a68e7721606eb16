"""A game's parameters from data, and their uncertainty carried into its results."""
