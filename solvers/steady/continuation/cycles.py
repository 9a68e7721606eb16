"""Limit cycles of the optimality system, by Fourier collocation, followed from a Hopf point.

A cycle of period T has D·z = T·F(z, a) at evenly spaced nodes, where D differentiates their
trigonometric interpolant. One more condition fixes its phase (Kuznetsov 2004, chapter 10).
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy.linalg import block_diag, expm
from scipy.signal import resample

from game.numbers import Array
from solvers.canonical.system import ActiveSet, Points
from solvers.numeric.convergence import NotConverged
from solvers.steady import tolerances as tol
from solvers.steady.continuation.curve import RANGE, Curve, follow
from solvers.steady.continuation.family import admissible
from solvers.steady.search import CanonicalSteadyState

_NODES = 41
_FINER = 8
_FIRST = 0.02  # the first cycle's amplitude, relative to the scale
_MOST_CYCLES = 120
ROUGH = "the cycle grows too sharp to resolve"
SHRUNK = "the cycle shrinks to a point"
_WAVES = 2j * np.pi * np.fft.fftfreq(_NODES, 1 / _NODES)
_SLOPE = np.fft.ifft(_WAVES[:, None] * np.fft.fft(np.eye(_NODES), axis=0), axis=0).real


@dataclass(frozen=True, eq=False)
class Orbit:
    """A cycle at evenly spaced `points`, and its parameter's `place`."""

    points: Points
    period: float
    place: float

    @cached_property
    def multipliers(self) -> Array:
        """Floquet's, by rising modulus and without the 1 of the motion along the cycle.

        They come from Magnus's method of fourth order.
        """
        slopes = resample(self.points.jacobian, 2 * _FINER * _NODES)
        first = slopes[::2]
        middle = slopes[1::2]
        last = np.roll(slopes[::2], -1, axis=0)
        step = self.period / len(first)
        logs = step * (first + 4 * middle + last) / 6 + step**2 * (last @ first - first @ last) / 12
        values = np.linalg.eigvals(reduce(np.matmul, expm(logs)[::-1]))
        return np.array(sorted(np.delete(values, np.abs(values - 1).argmin()), key=abs))

    @property
    def attracts(self) -> bool:
        """Whether paths from all nearby states can reach it, as they reach a saddle."""
        return int((np.abs(self.multipliers) < 1).sum()) == self.points.system.states - 1


def follow_cycles(
    equations: Callable[[Array, float], tuple[Array, Array]],
    points: Callable[[Array, float], Points],
    centre: Points,
    place: float,
    active_set: ActiveSet,
) -> tuple[list[Orbit], str]:
    """The cycles that are born at the Hopf point `centre`, and why they end.

    For rows of (z, a) and a place, `equations` gives the rates and the algebraic conditions, and
    their slopes in (z, a) and the place.
    """
    size = centre.system.size
    w = np.append(centre.z, centre.a)
    values, vectors = np.linalg.eig(
        equations(w[None], place)[1][0, :size, :-1]
        @ np.vstack([np.eye(size), centre.derivatives.controls[0]])
    )
    k = int(np.where(values.imag > 0, np.abs(values.real), np.inf).argmin())
    mode = np.append(vectors[:, k], centre.derivatives.controls[0] @ vectors[:, k])
    turn = np.exp(_WAVES[1] * np.arange(_NODES) / _NODES)
    shares = np.abs(mode) / (np.abs(w) + tol.SCALE_FLOOR)
    lead = int(shares[:size].argmax())
    wave = (np.outer(turn, mode) * np.conj(mode[lead]) / abs(mode[lead])).real / shares.max()
    moving = np.kron(_SLOPE, np.diag(np.arange(len(w)) < size))
    phase, swing = (np.outer(part, np.eye(len(w))[lead]).ravel() for part in (turn.imag, turn.real))

    def periodic(y: Array) -> tuple[Array, Array]:
        residual, slopes = equations(y[:-2].reshape(_NODES, -1), y[-1])
        rates = moving @ y[:-2] / y[-2]
        matrix = np.column_stack(
            [block_diag(*slopes[..., :-1]) - moving / y[-2], rates / y[-2], slopes[..., -1].ravel()]
        )
        return np.append(residual.ravel() - rates, phase @ y[:-2]), np.vstack(
            [matrix, np.append(phase, [0, 0])]
        )

    def tests(y: Array, _: Array) -> dict[Hashable, float]:
        rows = y[:-2].reshape(_NODES, -1)
        tail = (
            np.abs(np.fft.rfft(rows, axis=0)[-2:])
            / _NODES
            / (np.abs(rows).max(axis=0) + tol.SCALE_FLOOR)
        )
        shrunk = swing @ y[:-2] / (swing @ wave.ravel()) - _FIRST / 2
        return admissible(points(rows, y[-1]), active_set) | {
            ROUGH: tol.SMOOTH_CYCLE - tail.max(),
            SHRUNK: shrunk,
        }

    curve = _Cycles(periodic, tests)
    direction = np.append(wave, [0, 0])
    start = np.append(w + _FIRST * wave, [2 * np.pi / values[k].imag, place])
    try:
        trace = follow(curve, *curve.corrected(start, direction), _MOST_CYCLES)
    except NotConverged as reason:
        return [], str(reason)
    inside = [y for y in trace.points if -tol.STALLED <= y[-1] <= 1 + tol.STALLED]
    return [
        Orbit(points(y[:-2].reshape(_NODES, -1), y[-1]), float(y[-2]), float(y[-1])) for y in inside
    ], trace.ending


class _Cycles(Curve):
    def scale(self, y: Array) -> Array:
        """A cycle's nodes count as one point, and each variable has one scale throughout."""
        rows = np.abs(y[:-2]).reshape(_NODES, -1).max(axis=0) + tol.SCALE_FLOOR
        return np.append(np.tile(rows, _NODES) * _NODES**0.5, [y[-2], 1])


def cycle_about(steady: CanonicalSteadyState) -> Orbit | None:
    """The attracting cycle round an unstable focus, if there is one that can be found.

    A friction that pulls towards the focus makes a Hopf point of it. Its cycle is followed while
    the friction is taken away.
    """
    centre = steady.point
    values = steady.stability.eigenvalues
    if len(values) < 2 or not values[-1].imag or values[-1].real <= 0:
        return None
    system = centre.system
    n = centre.system.size
    most = 2 * values[-1].real

    def equations(w: Array, place: float) -> tuple[Array, Array]:
        residual, losses, slopes = system.steady_equations(
            w[:, :n], w[:, n:], centre.theta, centre.active_sets
        )
        pull = most * np.pad(w[:, :n] - centre.z, ((0, 0), (0, w.shape[1] - n)))
        slopes = slopes - place * most * np.diag(np.arange(w.shape[1]) < n)
        return residual - place * pull + 0 * losses[:, :1], np.dstack([slopes, -pull])

    def points(w: Array, _: float) -> Points:
        return system.at(w[:, :n], w[:, n:], centre.theta, centre.active_sets)

    orbits, ending = follow_cycles(equations, points, centre, 0.5, steady.active_set)
    found = ending == RANGE and orbits and orbits[-1].place < 0.5 and orbits[-1].attracts
    return orbits[-1] if found else None
