"""The commands from a solved game to a paper: `compare`, `optimise` and `rerun`."""
