"""Numbers from any game: paths, steady states, stability, and the checks on them."""

from solvers.saved import load_solution
from solvers.solution import Solution
from solvers.solve import solve
from solvers.threshold import stability_threshold

__all__ = ["Solution", "load_solution", "solve", "stability_threshold"]
