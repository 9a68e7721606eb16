"""Which of many candidates can be accepted as they stand. Any other needs a solve of its own."""

from collections.abc import Mapping

import numpy as np

from game.numbers import Array
from solvers.numeric.cells import Cells
from solvers.problem.candidate import Neighbours
from solvers.reformulations.units import Scaling
from solvers.verify.convexity import convex_cells
from solvers.verify.many import conditions
from solvers.verify.many.conditions import FRACTIONS, Principle, SampledCells, at_end
from solvers.verify.many.sufficiency import can_search, is_least
from solvers.verify.maximum_principle import as_seen
from solvers.verify.players import Role, roles


def verify_cells(
    scaling: Scaling, changes: Mapping[str, Array], found: Neighbours
) -> tuple[SampledCells, Array, Array]:
    """The sampled paths, which of them are the best of all, and for which that is proved.

    `scaling` is that in which a neighbour of theirs was verified.
    """
    to_scaled = scaling.change.inverse
    sizes = scaling.units.variables
    variables = found.variables(FRACTIONS)
    paths = SampledCells(Cells(scaling.coefficients, changes), found.edges, variables)
    good = conditions.feasible(paths, sizes)
    good &= conditions.objectives_hold(paths, found.objectives, sizes)
    offered = to_scaled.neighbours(found)
    scaled = SampledCells(
        Cells(scaling.scaled, changes), offered.edges, to_scaled.values(variables)
    )
    cast, proved = roles(scaled.model, frozenset(variables)), good.copy()
    for role in cast:
        principle = Principle(role, scaled)
        good &= principle.holds()
        proved &= (convex := _convex(role, principle.known))
        if (good & ~convex).any():
            good &= convex | (can_search(cast, principle) and is_least(principle, offered.controls))
    return paths, good, good & proved


def convex_everywhere(cells: Cells) -> Array:
    """Whether each cell's game is convex for all its players, whatever its path and costates."""
    model, proved = cells.model, np.ones(cells.count, dtype=bool)
    cast = roles(model, frozenset())
    unknown = (*model.variables, *(x for role in cast for x in role.costates))
    times = np.array([cells.coefficients.sample_times()])
    known = cells.values(times) | {x.name: np.full((1, 1), np.nan) for x in unknown}
    for role in cast:
        proved &= _convex(role, as_seen(role, known))
    return proved


def _convex(role: Role, known: dict) -> Array:
    problem = role.problem
    variables = problem.states + problem.controls
    return np.asarray(convex_cells(problem, role.costates, variables, known, at_end(known)))
