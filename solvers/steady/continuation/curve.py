"""Pseudo-arclength continuation (Keller 1977) of any curve F(y) = 0, with located events.

A step goes along the tangent t, and is corrected by Newton's method on F(y) = 0 together with
t·(y - y_predicted) = 0. That system stays regular at a fold.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from game.numbers import Array
from solvers.numeric.convergence import NotConverged
from solvers.numeric.newton import Step, newton
from solvers.steady import tolerances as tol

_FIRST, _LONGEST, _PARAMETER_STEP = 0.01, 0.15, 0.02  # relative to the scale
_STRAIGHT = 0.985  # the cosine of the sharpest turn in one step
_MOST_POINTS = 1500
_MOST_CORRECTIONS = 8
RANGE = "the range ends"
CLOSED = "it closes on itself"


@dataclass(frozen=True, eq=False)
class Curve:
    """The zeros of `equations`, which also give their Jacobian.

    The last `parameters` coordinates run from 0 to 1. An event is a change of sign in one of the
    `tests` of a point and its tangent. If its key is a string, it ends the curve for that reason.
    """

    equations: Callable[[Array], tuple[Array, Array]]
    tests: Callable[[Array, Array], dict[Hashable, float]]
    parameters: int = 1

    def scale(self, y: Array) -> Array:
        return np.append(np.abs(y[: -self.parameters]) + tol.SCALE_FLOOR, np.ones(self.parameters))

    def apart(self, y: Array, other: Array) -> float:
        return float(np.abs((y - other) / self.scale(y)).max())

    def tangents(self, y: Array) -> Array:
        """Rows of directions in which the equations change least; the last is the tangent."""
        slopes = self.equations(y)[1] * self.scale(y)
        slopes /= np.abs(slopes).max(axis=1, keepdims=True) + tol.STALLED
        return np.asarray(np.linalg.svd(slopes)[2][-2:] * self.scale(y))

    def corrected(self, y: Array, across: Array) -> tuple[Array, Array]:
        """The point on the plane through y that is normal to `across`, and the tangent there."""
        scale = self.scale(y)
        normal = across / scale / np.linalg.norm(across / scale)
        tangents = []

        def step_at(points: Array, _: Array) -> Step:
            residual, slopes = self.equations(points[0])
            matrix = np.vstack([slopes * scale, normal])
            if not np.isfinite(matrix.sum() + residual.sum()):
                raise NotConverged("it leaves the domain of the game's functions")
            rights = np.zeros((len(y), 2))
            rights[:-1, 0] = residual
            rights[-1, 1] = 1
            try:
                step, tangent = np.linalg.solve(matrix, rights).T
            except np.linalg.LinAlgError:  # exactly at a branch point
                step, tangent = np.linalg.lstsq(matrix, rights)[0].T
            tangents.append(tangent * scale)
            # Near a Hopf point the matrix is ill-conditioned, so a step from a root is rounding.
            if (np.abs(residual) <= tol.ROUNDING * (np.abs(slopes) @ np.abs(points[0]))).all():
                step = 0 * step
            return Step((step * scale)[None], np.abs(step).max(keepdims=True))

        (root,), (converged,) = newton(step_at, y[None], tol.CORRECTED, _MOST_CORRECTIONS)
        if converged:
            return root, tangents[-1] / np.linalg.norm(tangents[-1] / self.scale(root))
        raise NotConverged("Newton's method fails beyond it")

    def measured(self, y: Array, tangent: Array) -> dict[Hashable, float]:
        ends = y[-self.parameters :]
        return {RANGE: float(min(*ends, *(1 - ends))), **self.tests(y, tangent)}


@dataclass
class Trace:
    """Points in order, the keys of the events at some of their places, and why they end."""

    points: list[Array]
    events: list[tuple[int, Hashable]] = field(default_factory=list)
    ending: str = "it has too many points"


def follow(curve: Curve, start: Array, tangent: Array, most: int = _MOST_POINTS) -> Trace:
    """From a point of the curve, along the tangent there."""
    trace = Trace([start])
    y = start
    length = _FIRST
    tangent = tangent / np.linalg.norm(tangent / curve.scale(y))
    # A test that ends the curve may be 0 where it starts, and counts as met there.
    was = {
        k: max(v, tol.STALLED) if isinstance(k, str) else v
        for k, v in curve.measured(y, tangent).items()
    }
    while len(trace.points) < most:
        length = min(
            length, _PARAMETER_STEP / max(np.abs(tangent[-curve.parameters :]).max(), tol.STALLED)
        )
        try:
            new, turned = curve.corrected(y + length * tangent, tangent)
            if (turned / curve.scale(new)) @ (tangent / curve.scale(y)) < _STRAIGHT or curve.apart(
                new, y
            ) > 2 * length:
                raise NotConverged("it turns too sharply")
            now = curve.measured(new, turned)
            crossed = [
                k
                for k, v in now.items()
                if k in was and was[k] != 0 and (v == 0 or (v > 0) != (was[k] > 0))
            ]
            found = sorted(
                (_located(curve, y, tangent, length, k, was[k], now[k]) for k in crossed),
                key=lambda e: e[0],
            )
        except NotConverged as reason:
            if (length := length / 3) < tol.SHORTEST:
                trace.ending = str(reason)
                break
            continue
        for _, point, key in found:
            if curve.apart(point, trace.points[-1]) > tol.CORRECTED:
                trace.points.append(point)
            trace.events.append((len(trace.points) - 1, key))
            back = len(trace.points) > 4 and curve.apart(point, start) <= tol.SAME_POINT
            if isinstance(key, str) or back:
                trace.ending = key if isinstance(key, str) else CLOSED
                return trace
        if curve.apart(new, trace.points[-1]) > tol.CORRECTED:
            trace.points.append(new)
        y = new
        tangent = turned
        was = now
        length = min(1.5 * length, _LONGEST)
        if np.abs(y).max() > tol.RUN_OFF:
            trace.ending = "a variable or a price runs off to infinity"
            break
    return trace


def _located(
    curve: Curve,
    y: Array,
    tangent: Array,
    length: float,
    key: Hashable,
    before: float,
    after: float,
) -> tuple[float, Array, Hashable]:
    """How far along the step the test is 0, and the point there."""

    def test(share: float) -> float:
        if share in (0, 1):
            return after if share else before
        return curve.measured(*curve.corrected(y + share * length * tangent, tangent)).get(
            key, after
        )

    share = float(brentq(test, 0, 1, xtol=tol.LOCATED, disp=False))
    return share, curve.corrected(y + share * length * tangent, tangent)[0], key
