"""Which of many candidates can be accepted as they stand. Any other needs its own solve.

The checks are those of a single solve. In place of its search for a better path stands a proof of
convexity, or else the search of `sufficiency`.
"""

from collections.abc import Mapping

import numpy as np

from game.numbers import Array
from solvers.numeric.cells import Cells, table
from solvers.numeric.convert import solve_each
from solvers.problem.candidate import Neighbours
from solvers.reformulations.units import Scaling
from solvers.verify import tolerances as tol
from solvers.verify.deviations.convexity import convex_cells
from solvers.verify.feasibility import integral, limits_kept, state_errors, variations
from solvers.verify.many.sufficiency import can_search, is_least
from solvers.verify.play import as_seen
from solvers.verify.players import Role, roles
from solvers.verify.principle import Principle
from solvers.verify.sample import BASIS, FRACTIONS, Known, Sample, during


def verify_cells(
    scaling: Scaling, changes: Mapping[str, Array], found: Neighbours
) -> tuple[Sample, Array, Array]:
    """The sampled paths, which of them are the best of all, and for which that is proved.

    `scaling` is that in which a neighbour of theirs was verified.
    """
    to_scaled = scaling.change.inverse
    variables = found.variables(FRACTIONS)
    sample = Sample.of_cells(Cells(scaling.coefficients, changes), found.edges, variables)
    good = _feasible(sample, scaling.units.variables)
    good &= _objectives_hold(sample, found.objectives, scaling.units.variables)
    offered = to_scaled.neighbours(found)
    cells = Cells(scaling.scaled, changes)
    scaled = Sample.of_cells(cells, offered.edges, to_scaled.values(variables))
    cast = roles(scaled.model, frozenset(variables))
    proved = good.copy()
    for role in cast:
        discount = cells.numbers([scaled.model.discount_of(*role.players)])[:, 0]
        late = during(scaled.nodes, slice(-BASIS.degree, None, BASIS.degree - 1))
        principle = Principle(role, scaled, discount, late, _right_inverse)
        good &= np.max(list(principle.errors().values()), axis=0) <= tol.CONDITIONS
        convex = _convex(role, principle.sample.nodes, principle.sample.end)
        proved &= convex
        if (good & ~convex).any():
            searched = can_search(cast, principle) and is_least(principle, cells, offered.controls)
            good &= convex | searched
    return sample, good, good & proved


def _feasible(sample: Sample, sizes: dict[str, float]) -> Array:
    """The neighbour's `sizes` must still suit the paths, for errors are relative to them."""
    good = np.max(list(state_errors(sample, sizes).values()), axis=(0, 2)) <= tol.FEASIBLE
    for kept in limits_kept(sample, sizes, tol.FEASIBLE).values():
        good &= kept
    for name, size in sizes.items():
        largest = np.abs(sample.nodes[name]).max(axis=1) / size
        good &= (largest < tol.ALIKE) & ((largest > 1 / tol.ALIKE) | (largest < tol.NEGLIGIBLE))
    return np.asarray(good)


def _objectives_hold(sample: Sample, claimed: dict[str, Array], sizes: dict[str, float]) -> Array:
    """Each objective is the path's own, and nothing that counts comes after the last panel."""
    good = np.ones(len(sample.edges), dtype=bool)
    for k, variation in enumerate(variations(sample, sizes)):
        player = sample.model.players[k]
        panels, terminal, allowance = integral(sample, k, variation, tol.OBJECTIVE)
        good &= (
            np.abs(panels.sum(axis=1) + terminal - player.sign * claimed[player.name]) <= allowance
        )
        if sample.model.horizon is None:
            rate = sample.discounts[:, k]
            last = np.abs(table([player.loss], sample.end)[:, 0, 0])
            good &= sample.last_discount_factor(rate) * last / rate <= allowance
    return good


def _right_inverse(rows: Array) -> Array:
    """A pseudo-inverse by the normal equations: far quicker, and a poor one fails the check."""
    gram = np.einsum("tij,tkj->tik", rows, rows)
    diagonal = np.einsum("tii->ti", gram)
    diagonal += np.where(diagonal == 0, 1, tol.RIDGE * diagonal)
    return (solve_each(gram, rows) if gram.size else rows).swapaxes(1, 2)


def convex_everywhere(cells: Cells) -> Array:
    """Whether each cell's game is convex for all its players, whatever its path and costates."""
    model = cells.model
    proved = np.ones(cells.count, dtype=bool)
    cast = roles(model, frozenset())
    unknown = (*model.variables, *(x for role in cast for x in role.costates))
    times = np.array([cells.coefficients.sample_times()])
    known = cells.values(times) | {x.name: np.full((1, 1), np.nan) for x in unknown}
    for role in cast:
        seen = as_seen(role, known)
        proved &= _convex(role, seen, during(seen, slice(-1, None)))
    return proved


def _convex(role: Role, known: Known, end: Known) -> Array:
    problem = role.problem
    variables = problem.states + problem.controls
    return np.asarray(convex_cells(problem, role.costates, variables, known, end) & role.whole)
