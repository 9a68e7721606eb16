"""Questions that take many solves: sweeps' cells, bifurcations and thresholds."""
