"""Numbers from any game: paths, steady states, stability, and the checks on them."""

from solvers.entry import solve
from solvers.solution import Solution
from solvers.threshold import stability_threshold

__all__ = ["Solution", "solve", "stability_threshold"]
