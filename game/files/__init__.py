"""Scenario files, game files and the examples."""
