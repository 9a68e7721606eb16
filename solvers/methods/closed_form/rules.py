"""Formulas at their coefficients: rules, values and motion at any states and times."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from game.algebra.fractions import by_monomial
from game.derivation.feedback.guesses import Matched
from game.derivation.feedback.stage_game import Condition, slope
from game.model.equations import Bound
from game.model.order import costate
from game.numbers import Array
from solvers.methods.closed_form import tolerances as tol
from solvers.methods.closed_form.roots import CoefficientEquations
from solvers.motion.grids import Grid
from solvers.motion.loop import ClosedLoop, Motion
from solvers.motion.ranges import StateRange
from solvers.numeric.cells import table
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.magnitudes import Sizes
from solvers.problem.candidate import Domain, Held, Policy, Variables

Pick = Callable[[Matched], Sequence[sp.Expr]]


@dataclass(frozen=True, eq=False)
class Phase:
    """From `start` until the next phase, one corner's formulas hold, with these `roots` by time.

    The roots are those of all regimes, and the formulas those of one.
    """

    start: float
    equations: CoefficientEquations
    roots: Callable[[Array], Array]
    regime: int = 0

    @classmethod
    def lasting(cls, start: float, equations: CoefficientEquations, root: Array) -> "Phase":
        """One in which the coefficients never change."""
        return cls(start, equations, lambda times: np.broadcast_to(root, (len(times), len(root))))

    @property
    def matched(self) -> Matched:
        return self.equations.coupled.regimes[self.regime]

    @property
    def regimes(self) -> list["Phase"]:
        """The same phase in each regime."""
        return [replace(self, regime=own.regime) for own in self.equations.coupled.regimes]

    def known(self, states: Array, times: Array) -> dict[str, Any]:
        """Parameters, coefficients and states by name."""
        named = {x.name: v for x, v in zip(self.matched.model.state_symbols, states.T, strict=True)}
        return (
            self.equations.coefficients.values(times)
            | self.equations.named(self.roots(times))
            | named
        )

    def kept(self, states: Array, times: Array, sizes: Sizes) -> Array:
        """By row and condition, whether it holds."""
        return conditions_kept(self.matched, self.known(states, times), sizes)


def conditions_kept(matched: Matched, known: dict[str, Any], sizes: Sizes) -> Array:
    """Along a last axis. A second-order condition may be 0, as where a stock or an effort is."""
    conditions = matched.conditions
    units = [
        sizes.variables[c.limit.variable.name]
        if c.kind == "slack" and isinstance(c.limit, Bound)
        else 0.0
        for c in conditions
    ]
    return np.asarray(table([c.margin for c in conditions], known) >= -tol.KEPT * np.array(units))


@dataclass(eq=False)
class FormulaRules(ClosedLoop):
    """The `phases` are in order of time."""

    phases: Sequence[Phase]
    sizes: Sizes
    state_ranges: tuple[StateRange, ...]
    settled: float
    carrier: Grid | None = None

    @property
    def grid(self) -> Grid:  # type: ignore[override]
        assert self.carrier is not None
        return self.carrier

    @property
    def coefficients(self) -> Coefficients:
        first = self.phases[0]
        return first.equations.coefficients.regimes[first.regime]

    @cached_property
    def regimes(self) -> list["FormulaRules"]:
        """The rules of each regime."""
        by_regime = zip(*(phase.regimes for phase in self.phases), strict=True)
        return [replace(self, phases=phases) for phases in by_regime]

    @property
    def ranges(self) -> tuple[StateRange, ...]:
        return self.state_ranges

    @property
    def fastest_rate(self) -> float:
        return 1 / self.phases[0].equations.span

    def by_phase(self, times: Array) -> Iterator[tuple[Phase, Array | slice]]:
        """Each phase, with the rows of the times that lie in it."""
        if len(self.phases) == 1:
            yield self.phases[0], slice(None)
            return
        places = np.searchsorted([phase.start for phase in self.phases[1:]], times, side="right")
        for k in np.unique(places):
            yield self.phases[k], places == k

    def inside(self, times: Array) -> Array:
        """At the horizon all marginal values may vanish, so a share there is its limit."""
        horizon = self.coefficients.horizon
        return times if horizon is None else np.minimum(times, horizon * (1 - tol.LAST_MOMENT))

    def at(self, pick: Pick, states: Array, times: Array) -> Array:
        """The formulas that are picked, as columns."""
        times = self.inside(times)
        found = np.empty((len(states), len(pick(self.phases[0].matched))))
        for phase, rows in self.by_phase(times):
            found[rows] = table(pick(phase.matched), phase.known(states[rows], times[rows]))
        return found

    def motion(self, states: Array, times: Array, guess: Array | None = None) -> Motion:
        n = states.shape[1]
        drift, variance, controls = np.split(self.at(_moving, states, times), [n, 2 * n], axis=1)

        def variables() -> Variables:
            names = [*self.coefficients.model.variables, *costates(self.phases[0].matched)]
            prices = self.at(lambda matched: list(costates(matched).values()), states, times)
            return dict(zip(map(str, names), np.hstack([states, controls, prices]).T, strict=True))

        return Motion(drift, variance, controls, variables)

    def prices(self, states: Array, times: Array) -> dict[Held, Array]:
        times = self.inside(times)
        found = {_held(c): np.zeros(len(times)) for phase in self.phases for c in _priced(phase)}
        for phase, rows in self.by_phase(times):
            for condition in _priced(phase):
                known = phase.known(states[rows], times[rows])
                found[_held(condition)][rows] = table([condition.margin], known)[:, 0]
        return found

    def holds(self, states: Array, times: Array) -> Array:
        """By row, whether the formulas are defined and meet all their conditions."""
        times = self.inside(times)
        good = np.asarray(np.isfinite(self.at(_moving, states, times)).all(axis=1))
        for phase, rows in self.by_phase(times):
            good[rows] &= phase.kept(states[rows], times[rows], self.sizes).all(axis=1)
        return np.asarray(good)

    def broken(self, states: Array, times: Array) -> list[Condition]:
        """The conditions that fail at some row."""
        times = self.inside(times)
        found = []
        for phase, rows in self.by_phase(times):
            conditions = phase.matched.conditions
            kept = phase.kept(states[rows], times[rows], self.sizes).T
            found += [
                condition
                for condition, good in zip(conditions, kept, strict=True)
                if not good.all()
            ]
        return found


def _moving(matched: Matched) -> tuple[sp.Expr, ...]:
    return (*matched.rates, *matched.variances, *matched.controls.values())


def _priced(phase: Phase) -> list[Condition]:
    return [condition for condition in phase.matched.conditions if condition.kind == "price"]


def _held(condition: Condition) -> Held:
    assert condition.limit is not None
    return Held(condition.agent.name, condition.limit.name)


@lru_cache(maxsize=64)
def costates(matched: Matched) -> dict[sp.Symbol, sp.Expr]:
    """Those of the agents' losses."""
    model = matched.model
    return {
        costate(agent.name, x): model.sign(agent) * matched.derivatives[slope(agent.payoff, x)]
        for agent in filter(model.looks_ahead, model.agents)
        for x in model.state_symbols
    }


@lru_cache(maxsize=64)
def _policy(matched: Matched) -> tuple[sp.Expr, ...]:
    losses = (p.sign * matched.values[p.name].formula for p in matched.model.players)
    return (*matched.controls.values(), *losses)


@lru_cache(maxsize=64)
def rule_coefficients(matched: Matched) -> dict[str, sp.Expr]:
    """The coefficient of each term of each rule, by its column's name."""
    found = {}
    for u, rule in matched.controls.items():
        for term, coefficient in (by_monomial(rule, matched.model.state_symbols) or {}).items():
            words = re.findall(r"\w+", str(sp.powsimp(term))) if term != 1 else ["constant"]
            found["_".join(["rule", u.name, *words])] = coefficient
    return found


class FormulaPolicy(Policy):
    """The rules and each player's loss to come."""

    def __init__(self, rules: FormulaRules) -> None:
        self.rules = rules
        self.domain = _FormulaDomain(rules)

    def __call__(self, states: Array, times: Array) -> tuple[Array, Array]:
        count = len(self.rules.coefficients.model.controls)
        controls, losses = np.split(self.rules.at(_policy, states, times), [count], axis=1)
        return controls, losses


class _FormulaDomain(Domain):
    """Where the corner is the right one. Rules that change must hold at every time."""

    exact = True

    def __init__(self, rules: FormulaRules) -> None:
        self.rules = rules
        self.ends = np.array([[own.low.at, own.high.at] for own in rules.ranges]).T
        self.low, self.high = self.ends

    @cached_property
    def _times(self) -> Array:
        return np.unique(np.linspace(0, self.rules.settled, 5))

    def covers(self, states: Array) -> Array:
        good = ((self.low <= states) & (states <= self.high)).all(axis=1)
        for time in self._times:
            good &= self.rules.holds(states, np.full(len(states), time))
        return np.asarray(good)

    def doubt(self, states: Array) -> Array:
        return np.asarray(~self.covers(states) * 1.0)
