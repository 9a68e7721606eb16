"""Writing results: whole files or none."""
