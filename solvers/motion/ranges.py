"""The range of each state: where the game's equations let it go."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from game.errors import InputError
from game.model.components import State
from game.model.expressions import TIME, kinks
from game.numbers import Array
from solvers.motion import tolerances as tol
from solvers.numeric.cells import table
from solvers.numeric.coefficients import Coefficients
from solvers.reformulations.units import in_users_units

_OUTWARD = np.append(0, np.geomspace(1e-6, 1e6, 241))  # in the state's size
_GENERIC = (1.0, 0.731)  # shares of their own values, for the other variables


@dataclass(frozen=True)
class End:
    """A state may rest on an end that `constrains` it, and cannot pass. No other end is reached.

    An end is `implied` if only the need to pay for a control sets it.
    """

    at: float
    constrains: bool = False
    implied: bool = False


@dataclass(frozen=True)
class StateRange:
    """A state's ends, its initial value and its natural size.

    At its `kinks` a rate, an objective or a hazard has one, whatever the other variables are.
    """

    low: End
    high: End
    start: float
    size: float
    kinks: tuple[float, ...] = ()

    def constraint_sides(self, values: Array) -> Array:
        """1 on a lower state constraint, -1 on an upper one, and 0 elsewhere."""
        near = tol.TOUCH * self.size
        low = self.low.constrains & (values <= self.low.at + near)
        return low * 1.0 - (self.high.constrains & (values >= self.high.at - near))

    def cut(self, down: float, up: float) -> tuple[float, float]:
        """The range up to its constraints, or that many e-folds towards the other ends."""

        def towards(end: End, reach: float) -> float:
            if math.isinf(end.at):
                return self.start + math.copysign(self.size * math.sinh(reach), end.at)
            share = max(math.exp(-reach), tol.VANISHING * abs(end.at) / self.size)
            return end.at + (0 if end.constrains else (self.start - end.at) * min(share, 0.5))

        return towards(self.low, down), towards(self.high, up)


def state_ranges(coefficients: Coefficients, sizes: dict[str, float]) -> tuple[StateRange, ...]:
    """From the bounds, the domains of logs and roots, and where a state cannot come back from."""
    ranges = []
    for state, start in zip(coefficients.model.states, coefficients.initial, strict=True):
        below, above = (
            [_Side(own, sizes, state, float(start), side) for own in coefficients.regimes]
            for side in (-1, 1)
        )
        low = _end(below)
        high = _end(above)
        inner = {at for side in (*below, *above) for at in side.kinks() if low.at < at < high.at}
        own = StateRange(low, high, float(start), sizes[state.name], tuple(sorted(inner)))
        ranges.append(_with_jumps(coefficients, sizes, state, own))
    return tuple(ranges)


def _end(regimes: list["_Side"]) -> End:
    """The farthest of any regime."""
    side = regimes[0].side
    return max((own.end() for own in regimes), key=lambda end: (side * end.at, end.constrains))


def _with_jumps(
    coefficients: Coefficients, sizes: dict[str, float], state: State, own: StateRange
) -> StateRange:
    """An end that only the state's own motion keeps to is no end for a jump."""
    model = coefficients.model
    ends = {-1: own.low, 1: own.high}
    for way, side in product(model.transitions, ends):
        line = _Side(coefficients.regimes[way.origin], sizes, state, own.start, side)
        points = np.clip(own.start + own.size * np.append(-_OUTWARD, _OUTWARD), *own.cut(20, 20))
        landings = line.along(way.landing[model.states.index(state)], points)
        past = side * (landings - ends[side].at) > tol.TOUCH * own.size
        if not (past & (line.along(way.hazard, points) > 0)).any():
            continue
        if ends[side].implied or ends[side].at in line.limits():
            at = in_users_units(coefficients, state.symbol, ends[side].at)
            raise InputError(
                f"The jump into {model.regimes[way.target]} can carry {state.name} past {at:.6g}, "
                f"the end of its range. Stop it there with {'min' if side > 0 else 'max'}(...), or "
                "make it proportional to the distance from that end."
            )
        ends[side] = End(side * math.inf)
    return replace(own, low=ends[-1], high=ends[1])


class _Side:
    """One state on one side of its initial value: -1 is below."""

    def __init__(
        self,
        coefficients: Coefficients,
        sizes: dict[str, float],
        state: State,
        start: float,
        side: int,
    ) -> None:
        self.coefficients = coefficients
        self.model = coefficients.model
        self.state = state
        self.start = start
        self.side = side
        self.size = sizes[state.name]
        firsts = zip(self.model.states, coefficients.initial, strict=True)
        self.others = sizes | {s.name: x or sizes[s.name] for s, x in firsts}
        self.line = start + side * self.size * _OUTWARD
        needed = (b.free_symbols & set(self.model.variables) for b in coefficients.domain)
        self.needed = {u for own in needed if len(own) == 1 for u in own & {*self.model.controls}}

    def limits(self) -> list[float]:
        """The bounds on this side, and where a log or a root ends."""
        bounds = self.model.bounds_on((self.state.symbol,))
        ends = [self.coefficients.number(b.end) for b in bounds if b.upper == (self.side > 0)]
        return ends + self._poles

    @cached_property
    def _poles(self) -> list[float]:
        bases = (base for base in self.coefficients.domain if base.has(self.state.symbol))
        return [at for base in bases for at in self._roots(base)]

    def kinks(self) -> list[float]:
        terms = sp.Tuple(*self.model.equations, *self.model.switching)
        gaps = {gap for own in kinks(terms).values() for gap in own if gap.has(self.state.symbol)}
        return [at for gap in gaps for at in self._roots(gap)]

    def end(self) -> End:
        x = self.state.symbol
        rate = self.state.rate
        noise = self.state.volatility
        moved = rate.has(*self.model.controls) or noise != 0
        stuck = [at for at in self._roots(rate) if moved and self._vanishes(noise, at)]
        if not (ends := self.limits() + stuck + [0.0] * self._keeps_its_sign()):
            at = self._last_affordable()
            return End(self.side * math.inf) if at is None else End(at, implied=True)
        at = self.side * min(self.side * end for end in ends)
        defined = all(np.isfinite(self.along(e, at)).all() for e in self.model.equations)
        repelled = at in self._poles and at == 0 and self._keeps_its_sign()
        repelled |= self._pushed_back(at)
        if at != self.start and (at in stuck or repelled or not defined or self._unaffordable(at)):
            return End(at)
        if not self._vanishes(noise, at):
            raise InputError(
                f"Shocks carry {x} past {in_users_units(self.coefficients, x, at):.6g}, the end of "
                "its range, whatever the players do. Make its volatility 0 there, or replace the "
                "bound by a cost."
            )
        return End(at, constrains=True)

    def along(self, expression: sp.Expr, values: Array | float, share: float = 1.0) -> Array:
        """At those values of the state, and typical ones of the other variables."""
        known = {name: share ** (k + 1) * v for k, (name, v) in enumerate(self.others.items())}
        own = {self.state.name: values, "t": np.zeros(np.size(values))}
        return table([expression], self.coefficients.values(0.0) | known | own)[:, 0]

    def _vanishes(self, expression: sp.Expr, at: float) -> bool:
        """Whatever the other variables are."""
        points = np.array([at, at - self.side * self.size / 7])
        found = np.abs([self.along(expression, points, share) for share in _GENERIC])
        return bool((found[:, 0] <= tol.VANISHING * np.nan_to_num(found[:, 1])).all())

    def _roots(self, expression: sp.Expr) -> list[float]:
        """The points on this side at which it vanishes, whatever the other variables are."""
        values = self.along(expression, self.line)
        crossings = np.flatnonzero(values[:-1] * values[1:] < 0)
        roots = [
            brentq(lambda x: self.along(expression, x)[0], *self.line[k : k + 2], xtol=1e-300)
            for k in crossings[:4]
        ]
        roots = [0.0 if abs(root) < tol.TOUCH * self.size else root for root in roots]
        roots += [0.0] * (self.side * self.start < 0)
        roots += [self.start] * bool(
            values[0] == 0 and values[1] < 0 and expression != self.state.rate
        )
        return [root for root in roots if self._vanishes(expression, root)]

    @property
    def _starved(self) -> sp.Expr | None:
        """The rate without the controls that cannot be done without, if those push outwards."""
        rate = self.state.rate
        pushing = [
            u for u in self.needed if self.side * self.along(rate.diff(u), self.start)[0] > 0
        ]
        risky = self.state.volatility.free_symbols & set(self.model.controls)
        return rate.xreplace(dict.fromkeys({*pushing, *risky}, sp.S.Zero)) if pushing else None

    def _keeps_its_sign(self) -> bool:
        """Whether it cannot pass 0, since controls that are never negative only push it back."""
        model = self.model
        rate = self.state.rate
        lows = {b.variable for b in model.bounds if not b.upper and b.end == 0} | self.needed
        own = [u for u in model.controls if rate.has(u)]
        inward = all(u in lows and self.side * self.along(rate.diff(u), 0.0)[0] < 0 for u in own)
        least = rate.xreplace(dict.fromkeys(own, sp.S.Zero))
        still = self._vanishes(least, 0.0) and self._vanishes(self.state.volatility, 0.0)
        return bool(own) and inward and still and self.side * self.start <= 0

    def _pushed_back(self, at: float) -> bool:
        """Whether its own drift keeps it from an end, against its shocks (Feller 1951)."""
        own = {self.state.symbol, *self.model.coefficients} - {TIME, *self.model.following}
        if not (self.state.rate + self.state.volatility).free_symbols <= own:
            return False
        gap = tol.VANISHING * self.size
        near = at - self.side * gap
        inward = -self.side * self.along(self.state.rate, near)[0]
        return bool(
            inward > 0 and 2 * inward * gap >= self.along(self.state.volatility, near)[0] ** 2
        )

    def _unaffordable(self, at: float) -> bool:
        return (starved := self._starved) is not None and self._vanishes(starved, at)

    def _last_affordable(self) -> float | None:
        """An empty stock, or the natural limit on borrowing (Aiyagari 1994)."""
        if (starved := self._starved) is None:
            return None
        relevant = any(player.loss.has(self.state.symbol) for player in self.model.players)
        roots = [root for root in self._roots(starved) if root == 0 or not relevant]
        return min(roots, key=abs, default=None)
