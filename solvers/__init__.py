"""Numbers from any game: paths, steady states, stability, and the checks on them."""

import sys

try:
    import game.frozen  # noqa: F401
except ImportError as error:
    hider = getattr(sys.modules.get("game"), "__file__", None) or "A folder named game"
    raise ImportError(
        f"{hider} hides the package game, which is needed. Rename it, or work elsewhere."
    ) from error
from solvers.history.diagram import branches
from solvers.history.records import Diagram
from solvers.saved import load_solution
from solvers.solution import Solution
from solvers.solve import solve
from solvers.threshold import stability_threshold

__all__ = ["Diagram", "Solution", "branches", "load_solution", "solve", "stability_threshold"]
