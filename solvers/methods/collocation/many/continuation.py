"""From one solved path to its neighbours: predict each from the nearest, correct, and judge.

This is predictor-corrector continuation (Allgower and Georg 1990). A few pilot cells start from the
solved path. Each other cell starts from a cubic through the four nearest that have converged.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from game.numbers import Array
from solvers.canonical.system import binds_in
from solvers.methods.collocation.error_estimate import ErrorEstimate
from solvers.methods.collocation.many.bundle import Bundle
from solvers.methods.collocation.many.corrector import correct
from solvers.methods.collocation.many.estimate import BundleEstimate
from solvers.methods.collocation.many.tails import Tails, find_tails
from solvers.numeric.cells import Cells
from solvers.problem.candidate import Neighbours

_PILOTS = 9  # cells that are solved first; the others are interpolated between them
_STENCIL = 4
_WAVES = 4
_REFINEMENTS = 3
_MOST_UNKNOWNS = 400
_MOST_ENTRIES = 4_000_000  # in the matrices of one step


def can_continue(path: ErrorEstimate) -> bool:
    """Whether it has plain arcs, and ends at a horizon or a saddle.

    Several agents must have linear conditions, or they might have other equilibria nearby.
    """
    system = path.bvp.system
    ending = path.bvp.ending
    sequence = path.trajectory.sequence
    stability = ending.stability(path.bvp.coefficients)
    ends_well = not ending.endless or (stability is not None and stability.saddle)
    lasting = binds_in(sequence.table)[:, system.lasting].any() or sequence.final_touches
    return (
        ends_well
        and not (system.singular or system.problem.myopic or lasting)
        and all(switch.kind in ("slack", "tie") for switch in sequence.switches)
        and (not system.problem.nash or all(system.affine))
        and len(path.trajectory.z) * system.size <= _MOST_UNKNOWNS
    )


def neighbours(path: ErrorEstimate, changes: Mapping[str, Array]) -> Iterator[Neighbours]:
    """Paths with the same arcs and errors as small, for the cells that have them."""
    first = Bundle.of(path.trajectory)
    cells = Cells(path.bvp.coefficients, changes)
    _, intervals, nodes, n = first.z.shape
    most = max(_PILOTS, _MOST_ENTRIES // (intervals * n**2 * (nodes**2 + intervals)))
    usable = cells.numbers(cells.model.discounts).min(axis=1) > (
        0 if path.bvp.ending.endless else -np.inf
    )
    usable = np.flatnonzero(usable)
    for start in range(0, len(usable), most):
        places = usable[start : start + most]
        bundle, solved = _walked(first, cells[places])
        yield from _refined(bundle[solved], cells[places[solved]], places[solved])


def _walked(first: Bundle, cells: Cells) -> tuple[Bundle, Array]:
    """Pilots start from the first path, and then all others from those that have converged."""
    place = np.nan_to_num(np.array(list(cells.changes.values())).T, posinf=0, neginf=0)
    place = place[:, np.ptp(place, axis=0) > 0]
    place /= np.ptp(place, axis=0)
    bundle = first[np.zeros(cells.count, dtype=int)]
    solved = np.zeros(cells.count, dtype=bool)
    wave = np.unique(np.linspace(0, cells.count - 1, _PILOTS).astype(int))
    for _ in range(_WAVES):
        guess = bundle[wave]
        if solved.any():
            guess = bundle[solved].blended(_weights(place[solved], place[wave]))
        guess, tails = _ended(guess, cells[wave])
        bundle[wave], solved[wave] = correct(guess, cells[wave], tails)
        if solved.all() or not solved[wave].any():
            break
        wave = np.flatnonzero(~solved)
    return bundle, solved


def _weights(known: Array, wanted: Array) -> Array:
    """A cubic along the last parameter, between cells that share the others; else the nearest."""
    gaps = np.abs(wanted[:, None] - known)
    order = np.argsort(gaps.sum(axis=2), axis=1, kind="stable")[:, :_STENCIL]
    weights = np.zeros(gaps.shape[:2])
    rows = np.arange(len(wanted))[:, None]
    if not known.shape[1]:
        return weights + 1 / len(known)
    x = known[order, -1]
    at = wanted[:, -1:]
    others = ~np.eye(x.shape[1], dtype=bool)
    ratios = (at - x)[:, None] / (x[:, :, None] - x[:, None])
    lagrange = np.where(others, ratios, 1).prod(axis=2)
    between = (x.min(axis=1) < at[:, 0]) & (at[:, 0] < x.max(axis=1))
    smooth = between & ~gaps[rows, order, :-1].any(axis=(1, 2)) & np.isfinite(lagrange).all(axis=1)
    weights[rows, order] = np.where(smooth[:, None], lagrange, np.arange(x.shape[1]) == 0)
    return weights


def _ended(guess: Bundle, cells: Cells) -> tuple[Bundle, Tails | None]:
    """With each cell's own horizon, or else its own steady state."""
    bvp = guess.layout.bvp
    guess = guess[np.arange(cells.count)]
    if not bvp.ending.endless:
        guess.breaks[:, -1] = cells.numbers([cells.model.horizon])[:, 0]
        return guess, None
    tails = find_tails(bvp, cells, guess.steady)
    guess.steady[:] = tails.steady
    return guess, tails


def _refined(bundle: Bundle, cells: Cells, places: Array) -> Iterator[Neighbours]:
    """Split the intervals and lengthen the mesh for the cells whose errors are too large."""
    tolerance = bundle.layout.bvp.tolerance
    converged = np.ones(len(places), dtype=bool)
    for attempt in range(_REFINEMENTS + 1):
        if not len(places):
            return
        bundle, tails = _ended(bundle, cells)
        if attempt:
            bundle, converged = correct(bundle, cells, tails)
        estimate = BundleEstimate(bundle, cells, tails)
        errors = estimate.mesh_errors()
        short = ~(estimate.horizon_errors() <= tolerance)
        fine = (errors <= tolerance).all(axis=1)
        hold = estimate.arcs_hold()
        if (good := converged & fine & ~short & hold).any():
            yield estimate.candidates(good, places)
        again = converged & ~good & np.isfinite(errors.sum(axis=1)) & (hold | ~fine)
        old = bundle.layout.positions
        halves = (old[:-1] + old[1:])[(errors[again] > tolerance).any(axis=0)] / 2
        later = old[-1] + (old[-1] - bundle.layout.breaks + 2) * np.array([0.3, 0.7])
        positions = np.unique([*old, *halves, *later[: 2 * short[again].any()]])
        bundle = bundle[again].on(positions)
        cells = cells[again]
        places = places[again]
