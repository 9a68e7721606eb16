"""Rules on grids: shown not to depend on the cut-off, and then refined until they agree."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.ndimage import grey_opening

from game.numbers import Array
from solvers.methods.hjb import tolerances as tol
from solvers.methods.hjb.equations import value_scales
from solvers.methods.hjb.problem import HJBProblem
from solvers.methods.hjb.rules import Answer, Rules
from solvers.methods.hjb.search.cutoff import alike, refuse_runaway
from solvers.methods.hjb.search.once import on_grid
from solvers.motion.grids import Grid, gain_of
from solvers.motion.visits import carrying, first_mass, visits
from solvers.numeric.convergence import NotConverged, log

# With one state, and with two:
_SPACING = (0.1, 0.2)
_FINER = (0.5, 0.7)

_MOST_UNKNOWNS = 20_000  # a quarter of these if the rules change with time
_MARGIN = 0.6  # e-folds
_HOPELESS = 0.1  # an error that no grid of two states will mend
_NARROW = 0.1  # units of the coordinate, on each side of a kink
_FOCUS_FROM = 30  # times the aim: a smaller error is left to even refinement


class Inaccurate(NotConverged):
    """Rules were found, but their `error` is too large."""

    def __init__(self, message: str, error: float) -> None:
        super().__init__(message)
        self.error = error


@dataclass(frozen=True, eq=False)
class _Comparison:
    """`rules` against another grid's: the `doubts` and `visits` by node, and the `error`."""

    rules: Rules
    doubts: Array
    visits: Array
    error: float

    @cached_property
    def _nearby(self) -> Array:
        """Two grids may agree at one node by chance."""
        return np.asarray(self.doubts[self.rules.grid.neighbours].max(axis=(0, 2)))

    def without_spikes(self) -> "_Comparison":
        """A cut-off's effect is broad. A narrow peak is where two solves differ at a kink."""
        grid = self.rules.grid
        widths = (1, *[2 * round(_NARROW / grid.spacing) + 1] * len(grid.shape))
        opened = grey_opening(self.doubts.reshape(grid.layers, *grid.shape), widths, mode="nearest")
        inner = grid.holds(grid.nodes, min(widths[-1], min(grid.shape) // 2))
        return replace(self, doubts=np.where(inner, opened.ravel(), self.doubts))

    def doubt(self, states: Array, nearby: bool = False) -> Array:
        """The largest of any regime."""
        grid = self.rules.grid
        doubts = (self._nearby if nearby else self.doubts).reshape(grid.layers, -1).max(axis=0)
        return np.where(grid.holds(states), grid.linear(doubts, states), 1.0)


def on_grids(hjb: HJBProblem, tolerance: float | None, margin: float = 0.0) -> Answer:
    """The rules where play goes, and `margin` e-folds beyond.

    Raises `NotConverged`, or a `SolveError` if a value is not finite.
    """

    def roughly(grid: Grid, near: Rules | None) -> Rules:
        return on_grid(hjb, grid, near, tol.ROUGH)

    def in_the_long_run(grid: Grid, near: Rules | None) -> Rules:
        return on_grid(hjb, grid, near, tol.ROUGH, long_run_only=True)

    covering = partial(carrying, hjb.ranges, alike=alike, layers=len(hjb.coefficients.regimes))
    rough = None
    if hjb.coefficients.horizon is None and hjb.model.random:
        # A value that is infinite once the parameters have settled is so before, too.
        rough = covering(in_the_long_run)
        refuse_runaway(rough, in_the_long_run)
    if rough is None or hjb.coefficients.game.paths:
        rough = covering(roughly)
    k = hjb.n - 1
    accepted = tolerance or tol.ACCEPTED
    if margin:
        rough = roughly(rough.grid.changed(reach=rough.grid.reach + margin, monotone=True), rough)
    aim = tolerance or (tol.AIM[1] if rough.settled else tol.AIM[k])
    fine, gain = _refined(_first(rough, aim), aim)
    if not (error := fine.error / gain) <= accepted:
        raise Inaccurate(f"the finest grid leaves an error of {error:.1g}", error)
    wide = _against_the_cut(fine.rules, aim, accepted)
    if not wide.error <= accepted:
        raise Inaccurate(
            f"the values depend on where the states are cut off, by {wide.error:.1g}", wide.error
        )

    def doubt(states: Array) -> Array:
        mesh = fine.doubt(states) / gain if k else fine.doubt(states, nearby=True)
        return np.asarray(np.maximum(wide.doubt(states), mesh))

    return Answer(
        fine.rules,
        fine.rules.grid,
        mesh_error=error,
        cut_error=wide.error,
        cut_doubt=wide.without_spikes().doubt,
        doubt=doubt,
        covers=lambda states: doubt(states) <= accepted * tol.COVERED,
    )


def _first(rough: Rules, aim: float) -> Rules:
    """On a coarse grid of high order, with a margin beyond play if the game can be solved there."""
    grid = rough.grid.changed(_SPACING[rough.hjb.n - 1])
    with suppress(NotConverged):
        return on_grid(rough.hjb, grid.changed(reach=grid.reach + _MARGIN), rough, aim / 10)
    return on_grid(rough.hjb, grid, rough, aim / 10)


def _against_the_cut(rules: Rules, aim: float, accepted: float) -> _Comparison:
    """The rules against those on fewer of the same nodes; if that fails, on more."""
    found = []
    for more in (-_MARGIN, _MARGIN + rules.grid.reach / 4):
        grid = rules.grid.changed(reach=rules.grid.reach + more)
        same = grid.shape == rules.grid.shape  # between state constraints there is nothing to cut
        with suppress(NotConverged):
            found.append(
                _compare(rules, rules if same else on_grid(rules.hjb, grid, rules, aim / 10))
            )
            log.info("Against %s nodes, the cut-off matters by %.2g", grid.shape, found[-1].error)
            if found[-1].error <= accepted / 10:
                break
    if not found:
        raise NotConverged("the values do not settle if the states are cut off elsewhere")
    return min(found, key=lambda comparison: comparison.error)


def _refined(rules: Rules, aim: float) -> tuple[_Comparison, float]:
    """The last comparison, and by what factor its finer grid is the better.

    A difference is the coarser grid's error. The finer one's is less, as it was the time before.
    """
    hjb = rules.hjb
    k = rules.hjb.n - 1
    most = _MOST_UNKNOWNS / (4 if rules.settled else 1)
    fine = None
    gain = 1.0
    while fine is None or fine.error / gain > aim:
        grids = [rules.grid]
        if fine and gain < gain_of(_FINER[k] ** -3, _FINER[k]) and fine.error > _FOCUS_FROM * aim:
            grids.insert(0, rules.grid.focused((fine.visits + first_mass(rules)) * fine.doubts))
        before = fine
        for grid in (grid.changed(grid.spacing * _FINER[k]) for grid in grids):
            if fine is before and (not fine or grid.per_layer * hjb.players**1.5 <= most):
                with suppress(NotConverged):
                    fine = _compare(on_grid(hjb, grid, rules, aim / 10), rules)
        if fine is None or (k and fine.error > _HOPELESS):
            raise NotConverged("the values do not settle as the grid is refined")
        if fine is before:
            break
        gain = float(gain_of(before.error / fine.error, _FINER[k])) if before else 1.0
        rules = fine.rules
        log.info("%s nodes: error %.2g", rules.grid.shape, fine.error / gain)
    assert fine is not None
    return fine, gain


def _compare(new: Rules, old: Rules) -> _Comparison:
    """The error is that at the initial state, or the mean over where play goes if that is more."""
    hjb = new.hjb
    grid = new.grid
    doubts = np.zeros(new.grid.count)
    for time in np.unique(new.settled * np.array([0, 0.4, 0.8])):
        times = np.full(grid.count, time)
        values, derivatives, play = new.on_nodes(grid).play(grid.nodes, times)
        controls, was = old.on_nodes(grid).policy(grid.nodes, times)
        scales = value_scales(hjb, grid, values, derivatives)
        own = play.choices[:, : hjb.m]
        gaps = np.hstack([(values - was) / scales, (own - controls) / (np.abs(own) + hjb.sizes)])
        doubts = np.fmax(doubts, np.nan_to_num(np.abs(gaps).max(axis=1), nan=1.0))
    doubts = np.where(old.grid.holds(grid.nodes), np.minimum(doubts, 1), 1)
    shares = visits(new)
    at_start = (first_mass(new) * doubts).reshape(grid.layers, -1).sum(axis=1) * grid.layers
    return _Comparison(new, doubts, shares, float(max(*at_start, shares @ doubts)))
