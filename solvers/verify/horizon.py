"""Whether a free horizon is the best one: stationary, and not outdone by a distant one."""

import numpy as np

from game.model.expressions import TIME
from game.reformulation.horizon import HORIZON
from solvers.numeric.cells import table
from solvers.numeric.magnitudes import natural_sizes
from solvers.problem.problem import Problem
from solvers.reformulations.free_horizon import FreeHorizon
from solvers.reformulations.units import scale
from solvers.verify import tolerances as tol
from solvers.verify.feasibility import SampledPath
from solvers.verify.judge import Judge
from solvers.verify.play import Play
from solvers.verify.players import Role, roles
from solvers.verify.sample import spread
from solvers.verify.verdict import require


def check_horizon(path: SampledPath, tolerance: float) -> None:
    """Reject the path unless its final time passes both tests."""
    coefficients = path.coefficients
    end = float(path.edges[-1])
    names = frozenset(path.candidate.path.variables(np.zeros(1)))
    chooser = roles(coefficients.model, names)[-1]
    require(
        not chooser.priced or _slope(chooser, path) <= tolerance,
        f"for {chooser.name}, a slightly earlier or later horizon is better",
    )
    stretching = FreeHorizon(Problem(coefficients), end)
    given = stretching.apply().coefficients
    sizes = path.sizes | {HORIZON.name: end}
    scaling = scale(given, natural_sizes(given, sizes))
    scaled = scaling.scaled_path(stretching.stretched(path.candidate.path))
    edges = path.edges / end / scaling.units.time
    cast = roles(scaling.scaled.model, names)
    *followers, last = (Play(role, scaling.scaled, scaled, edges) for role in cast)
    Judge(scaling, sizes, tolerance).check_paths(last, followers, stationary=chooser.priced)


def _slope(role: Role, path: SampledPath) -> float:
    """H + ∂S/∂t - ρS at the horizon, relative to its terms.

    A state that ends on a moving bound adds a term of its own, so that case is left to the search.
    """
    problem = role.problem
    end = path.at(path.edges[-1:])
    for slack in (*problem.inequalities, *(bound.slack for bound in problem.bounds)):
        moving = slack.has(TIME) and not slack.has(*problem.controls)
        if moving and table([slack], end)[0] < tol.ACTIVE * spread(slack, end, path.sizes):
            return 0.0
    flows = [price * rate for price, rate in zip(role.costates, problem.rates, strict=True)]
    terms = table([problem.loss, *flows, problem.terminal.diff(TIME), problem.terminal], end)[0]
    terms[-1] *= -role.discount(path.coefficients)
    return float(
        abs(terms.sum()) / (np.abs(terms).sum() + spread(problem.loss, end, path.sizes)[0])
    )
