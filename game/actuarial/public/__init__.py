"""The public system: solvency, pension rules and projections."""
