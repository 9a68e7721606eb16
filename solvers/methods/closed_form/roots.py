"""The coefficients of a guess, in numbers.

In time to go s they obey dA/ds = h(A) - ρ·A. With an infinite horizon that has several roots. The
one taken is the limit of ever longer horizons, provided that every discounted sum is finite there.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import OdeSolution, solve_ivp

from game.algebra.derivatives import partial
from game.derivation.feedback.guesses import Coupled
from game.evaluation import evaluate
from game.numbers import Array
from solvers.methods.closed_form import tolerances as tol
from solvers.numeric.cells import table
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.magnitudes import Sizes
from solvers.numeric.newton import Step, newton, newton_step
from solvers.steady.long_horizon import long_horizon_limit

_NEWTON_STEPS = 30


class CoefficientEquations:
    """A guess's equations at the game's numbers. A root is a row with every coefficient."""

    def __init__(self, coupled: Coupled, coefficients: Coefficients, sizes: Sizes) -> None:
        self.coupled = coupled
        self.coefficients = coefficients
        self.names = [own.name for own in coupled.growth]
        self.growth = tuple(coupled.growth.values())
        self.span = min(sizes.time, 1 / (coefficients.discount or 1 / sizes.time))
        at_size = coefficients.long_run | sizes.variables
        scales, signs, feeding = [], [], []
        for guess in coupled.guesses:
            owner = guess.objective
            payoff = sizes.payoffs.get(owner.name) or sum(sizes.payoffs.values())
            payoff /= 1 if guess.prices is None else sizes.variables[guess.prices.name]
            for term in guess.terms:
                states = sorted(term.free_symbols & set(coupled.model.state_symbols), key=str)
                rises = evaluate([term.diff(x) * x for x in states], at_size) if states else [1.0]
                rise = float(np.nan_to_num(sum(rises))) or 1.0
                scales.append(payoff * self.span / abs(rise))
                # More of a stock is better, and a square is convex in the loss.
                signs.append(owner.sign * (1 if term.is_Pow and term.exp == 2 else -np.sign(rise)))
                feeding.append(term != 1 or guess.prices is not None)
        self.scales = np.array(scales)
        self.signs = np.array(signs)
        # The values' constants enter only their own equations, unless a hazard holds a state.
        hazards = (own.hazard for own in coupled.model.transitions)
        self.feeding = np.array(feeding) | any(e.has(*coupled.model.state_symbols) for e in hazards)
        self._feeding_growth = tuple(
            e for e, used in zip(self.growth, self.feeding, strict=True) if used
        )
        constants = {
            a: e
            for (a, e), used in zip(coupled.growth.items(), self.feeding, strict=True)
            if not used
        }
        self._constants_growth = tuple(constants.values())
        self._constants_slopes = tuple(partial(e, a) for e in constants.values() for a in constants)

    def named(self, roots: Array) -> dict[str, Any]:
        """From coefficients along the last axis."""
        return dict(zip(self.names, np.moveaxis(roots, -1, 0), strict=True))

    def _whole(self, feeding: Array) -> Array:
        roots = np.zeros((*feeding.shape[:-1], len(self.names)))
        roots[..., self.feeding] = feeding
        return roots

    def lasting_roots(self) -> Iterator[Array]:
        """From no terminal value, and then from one of either sign, as a log or a power needs."""
        known = self.coefficients.long_run
        scales = self.scales[self.feeding]

        def growth(feeding: Array) -> Array:
            return np.array(
                evaluate(self._feeding_growth, known | self.named(self._whole(feeding))),
                dtype=float,
            )

        for side in (0, 1, -1):
            start = side * scales * self.signs[self.feeding]
            if np.isfinite(growth(start)).all():
                near = long_horizon_limit(growth, start, self.span, scales)
                if near is not None:
                    root = self.polished(self._whole(near)[None], known)
                    if self.finite(root, known)[0]:
                        yield root[0]

    def polished(self, near: Array, values: Mapping[str, Any]) -> Array:
        """Newton's method from each row, at values that may differ by row. NaN where it fails."""
        scales = self.scales[self.feeding]

        def step_at(points: Array, rows: Array) -> Step:
            moves = tol.DIFFERENCE * (np.abs(points) + np.sqrt(tol.SMALL))
            trials = points[:, None] + np.eye(len(scales) + 1, len(scales), -1) * moves[:, None]
            known = {k: v[rows, None] if np.ndim(v) else v for k, v in values.items()}
            known |= self.named(self._whole(trials * scales)) | {"t": np.zeros(trials.shape[:2])}
            found = table(self._feeding_growth, known) / scales
            jacobian = (found[:, 1:] - found[:, :1]).swapaxes(1, 2) / moves[:, None]
            return newton_step(points, found[:, 0], jacobian, tol.SMALL)

        points, converged = newton(step_at, near[:, self.feeding] / scales, tol.ROOT, _NEWTON_STEPS)
        roots = self._whole(np.where(converged[:, None], points * scales, np.nan))
        known = {**values, **self.named(roots), "t": np.zeros(len(roots))}
        if count := len(self._constants_growth):
            slopes = table(self._constants_slopes, known).reshape(-1, count, count)
            # A cell with no discounting has no such constants.
            regular = np.where(np.linalg.det(slopes)[:, None, None] == 0, np.nan, slopes)
            flows = table(self._constants_growth, known)[..., None]
            roots[:, ~self.feeding] = -np.linalg.solve(regular, flows)[..., 0]
        return roots

    def finite(self, roots: Array, values: Mapping[str, Any]) -> Array:
        """For each row, whether no term of a guess outgrows its discount rate (transversality)."""
        known = {**values, **self.named(roots), "t": np.zeros(len(roots))}
        good = np.isfinite(roots).all(axis=1)
        for guess, matrix in (self.coupled.generators or {}).items():
            entries = [entry for row in matrix for entry in row]
            *numbers, rho = table([*entries, guess.objective.discount], known).T
            matrices = np.transpose(numbers).reshape(len(roots), len(matrix), len(matrix))
            good &= np.isfinite(matrices).all(axis=(1, 2))
            fastest = np.linalg.eigvals(np.where(good[:, None, None], matrices, 0)).real.max(axis=1)
            good &= fastest < rho * (1 - tol.FINITE)
        return np.asarray(good)

    def backwards(self, end: float, last: Array) -> tuple[float, Callable[[Array], Array]]:
        """From the coefficients at that time towards 0: how far they last, and rows by time."""
        coefficients = self.coefficients

        def slope(time: float, now: Array, latest: float) -> Array:
            known = coefficients.values(min(time, latest)) | self.named(now)
            return -np.array(evaluate(self.growth, known), dtype=float)

        def escapes(_: float, now: Array, latest: float) -> float:
            return float(np.abs(now / self.scales).max() - tol.ESCAPED)

        escapes.terminal = True  # type: ignore[attr-defined]
        times = [end]
        pieces: list[Any] = []
        for span in pairwise([end, *coefficients.knots[coefficients.knots < end][::-1]]):
            latest = coefficients.just_before(span[0])
            if not np.isfinite(slope(span[0], last, latest)).all():
                break
            floor = tol.BACKWARDS_FLOOR * self.scales
            run = solve_ivp(
                slope,
                span,
                last,
                "DOP853",
                dense_output=True,
                events=escapes,
                args=(latest,),
                rtol=tol.BACKWARDS,
                atol=floor,
            )
            if len(run.t) > 1:
                times += list(run.sol.ts[1:])
                pieces += run.sol.interpolants
            last = run.y[:, -1]
            if run.status != 0:
                break
        if not pieces:
            return end, lambda moments: np.tile(last, (len(moments), 1))
        flow = OdeSolution(times, pieces)
        return times[-1], lambda moments: flow(moments).T
