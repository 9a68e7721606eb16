"""Figures of feedback rules, and of what shocks and switches do under them."""
