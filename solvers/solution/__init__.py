"""A verified result: its tables, its file, and simulation under its rules."""
