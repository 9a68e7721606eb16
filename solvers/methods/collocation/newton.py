"""Newton's method on the collocated optimality conditions, switching times included.

The conditions are in current values, so a late error weighs as much as an early one. Each step
solves the problem linearised about the last path (quasilinearisation).
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from game.numbers import Array
from solvers.canonical.guess import InitialGuess, SampledGuess
from solvers.canonical.system import branch_of
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.linearised import Linearised, is_dated
from solvers.methods.collocation.trajectory import (
    ArcSequence,
    BoundaryValueProblem,
    Switch,
    Trajectory,
)
from solvers.numeric.convergence import NotConverged

_STEPS = 25


@dataclass
class ArcVanished(NotConverged):
    """An arc wants to have no length or, if its ends have `crossed`, less than none."""

    arc: int
    trajectory: Trajectory
    crossed: bool

    def __str__(self) -> str:
        return "an arc vanished"


def newton(
    bvp: BoundaryValueProblem, sequence: ArcSequence, guess: InitialGuess, base: Array
) -> Trajectory:
    """The path that meets the conditions of `sequence` on the mesh `base` plus its switches."""
    linear = (
        all(bvp.system.affine[branch_of(active_set)] for active_set in sequence.active_sets)
        and bvp.ending.endless
    )
    kappa = np.zeros(len(bvp.system.conditions.ending_multipliers))
    previous: InitialGuess | None = None
    squeezed = 0
    last_shift = np.inf
    for _ in range(_STEPS):
        if (np.diff([0, *sequence.times, base[-1]]) <= tol.SWITCH * base[1] / 100).any():
            raise NotConverged("the switches crowd ever closer")
        step = _Step(bvp, sequence, guess, base, kappa)
        if not step.defined:
            if previous is not None:
                guess = _part_way(previous, guess)
            elif isinstance(guess, SampledGuess):  # an optimiser's controls are worth keeping
                guess = _repriced(bvp, sequence, guess)
            else:
                raise NotConverged("the starting path leaves the domain of the game's functions")
            continue
        trajectory, change, shifts, kappa = step.solve()
        times = np.array(sequence.times)
        shift = np.max(np.abs(shifts) / (base[1] + times), initial=0)
        settled = shift < tol.SWITCH or last_shift / 2 < shift < tol.SWITCH_STALLED
        if settled and (linear or change < tol.NEWTON):
            _require_no_sliver(trajectory)
            return trajectory
        if not change < tol.NEWTON_DIVERGED and not linear:
            break
        shifts = shifts / max(1, 2 * shift)
        lengths = np.diff(np.r_[0, times, base[-1]])
        growth = np.diff(np.r_[0, shifts, 0])
        squeeze = np.max(-growth / lengths)
        squeezed = squeezed + 1 if squeeze > 0.95 else 0
        arc = int(np.argmax(-growth / lengths))
        # Across a step, Newton's method says little of where a switch will settle.
        spans_a_step = len(steps_within(bvp, *np.r_[0, times, base[-1]][arc : arc + 2])) > 0
        if squeezed > (0 if spans_a_step else 3):
            raise ArcVanished(arc, trajectory, squeeze > 2)
        sequence = _moved(bvp, sequence, times + shifts * (0.9 / squeeze if squeezed else 1))
        previous = guess
        guess = trajectory
        last_shift = shift
    raise NotConverged("Newton's method did not converge")


def steps_within(bvp: BoundaryValueProblem, start: float, end: float) -> Array:
    """The times at which a parameter jumps, from the start of an arc to its end."""
    steps = bvp.coefficients.steps
    return steps[(start <= steps) & (steps <= end)]


def _require_no_sliver(trajectory: Trajectory) -> None:
    """Beside a step, an arc of no length meets the conditions too, and Newton's method finds it."""
    for arc, (start, end) in enumerate(pairwise(trajectory.sequence.times), start=1):
        if end - start < tol.BESIDE_A_STEP * end and len(steps_within(trajectory.bvp, start, end)):
            raise ArcVanished(arc, trajectory, False)


def _moved(bvp: BoundaryValueProblem, sequence: ArcSequence, times: Array) -> ArcSequence:
    """A switch stops at a parameter's step, past which its condition is another one.

    If it belongs beyond, the arcs will show that when they are read again.
    """
    moments = times.tolist()
    switches = list(sequence.switches)
    steps = bvp.coefficients.steps
    for k, old in enumerate(sequence.times):
        passed = steps[(steps - old) * (steps - times[k]) < 0]
        if is_dated(bvp, sequence, k):
            moments[k] = old
        elif len(passed) and switches[k].kind in ("slack", "tie"):
            moments[k] = float(passed[np.abs(passed - old).argmin()])
            switches[k] = Switch("step")
    return replace(sequence, times=tuple(moments), switches=tuple(switches))


def _repriced(
    bvp: BoundaryValueProblem, sequence: ArcSequence, rough: InitialGuess
) -> InitialGuess:
    """The guess, with the nearest costates at which its own controls are stationary.

    Where a control's return levels off, a small error in a costate leaves it no best value.
    """
    system = bvp.system

    def guess(times: Array, arcs: Array | None) -> tuple[Array, Array]:
        z, a = map(np.array, rough(times, arcs))
        active_sets = sequence.table[sequence.arcs(times) if arcs is None else arcs]
        point = (z, a, bvp.coefficient_rows(times), active_sets)
        slopes = system.slopes(*point)[0][..., system.states : system.size]
        steps = np.linalg.pinv(np.nan_to_num(slopes, posinf=0, neginf=0))
        z[:, system.states :] -= (steps @ system.algebra(*point).residual[..., None])[..., 0]
        return z, a

    return guess


def _part_way(old: InitialGuess, new: InitialGuess) -> InitialGuess:
    def between(times: Array, arcs: Array | None) -> tuple[Array, Array]:
        z_old, _ = old(times, arcs)
        z_new, a = new(times, arcs)
        return z_old + 0.4 * (z_new - z_old), a

    return between


class _Step(Linearised):
    """Its one right-hand side holds what the path misses each condition by."""

    def solve(self) -> tuple[Trajectory, float, Array, Array]:
        """The new path, how far it moved, the shifts of the switches, the ending's multipliers."""
        bvp = self.bvp
        basis = bvp.basis
        changes, shifts, extras = (found[..., 0] for found in self.changes())
        values = self.before + changes
        z = values[:, 1:]
        a = self.points.a[: self.nodes]
        trajectory = Trajectory(
            bvp,
            self.sequence,
            self.base,
            self.mesh,
            basis.fit_state @ values,
            basis.fit_control @ a.reshape(self.count, basis.degree, -1),
            z.reshape(-1, self.n),
            extras[len(self.kappa) :],
        )
        moved = trajectory.node_values - self.points.z[: self.nodes]
        steered = (self.points.derivatives.controls[: self.nodes] @ moved[..., None])[..., 0]
        scale = np.repeat(np.maximum(bvp.sizes(z), self.sizes), basis.degree, axis=0)
        change = max(np.abs(moved / scale).max(), (np.abs(steered) / (1 + np.abs(a))).max())
        return trajectory, float(change), shifts, extras[: len(self.kappa)]

    def defects(self) -> Array:
        rates = self.points.rates[: self.nodes].reshape(self.count, -1, self.n)
        lengths = np.diff(self.mesh)[:, None, None]
        return np.asarray((lengths * rates - self.bvp.basis.slopes @ self.before)[..., None])

    def levels(self) -> tuple[Array, Array]:
        return self.starts[..., None], (self.bvp.basis.end @ self.before)[..., None]

    def start_values(self) -> Array:
        return self.bvp.start.values[:, None]

    def switch_right(self, row: int, outcome: int, weights: Array) -> Array:
        slopes = weights[:, None] * self.points.derivatives.outcomes[row : row + 2, outcome]
        value = weights @ self.points.outcomes[row : row + 2, outcome]
        return np.array([[(slopes * self.points.z[row : row + 2]).sum() - value]])

    def chain_right(self, limit: int, row: int, length: int | None) -> Array:
        value, _, slopes = self.chain(limit, row, length)
        return np.asarray((slopes @ self.points.z[row] - value)[:, None])

    def ending_right(self) -> Array:
        return self.bvp.ending.closure(self.points, self.kappa).right[:, None]
