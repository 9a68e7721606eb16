"""Numbers from any game: paths, steady states, stability, and the checks on them."""

import sys

try:
    import game.frozen  # noqa: F401
except ImportError as error:
    hider = getattr(sys.modules.get("game"), "__file__", None) or "A folder named game"
    raise ImportError(
        f"{hider} hides the package game, which is needed. Rename it, or work elsewhere."
    ) from error
from solvers.analysis.bifurcations.diagram import branches
from solvers.analysis.bifurcations.records import Diagram
from solvers.analysis.derivation import Derivation, derive
from solvers.analysis.estimation.draws import Bands, bands
from solvers.analysis.estimation.estimate import estimate
from solvers.analysis.estimation.record import Estimate
from solvers.analysis.policy.optimisation import optimise, optimize
from solvers.analysis.policy.optimum import Optimum
from solvers.analysis.threshold import stability_threshold
from solvers.solution.saved import load_solution
from solvers.solution.solution import Solution
from solvers.solve import solve

__all__ = [
    "Bands",
    "Derivation",
    "Diagram",
    "Estimate",
    "Optimum",
    "Solution",
    "bands",
    "branches",
    "derive",
    "estimate",
    "load_solution",
    "optimise",
    "optimize",
    "solve",
    "stability_threshold",
]
