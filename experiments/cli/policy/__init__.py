"""The commands from a game to a paper: `estimate`, `compare`, `optimise` and `rerun`."""
