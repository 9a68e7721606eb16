"""A game with its trends taken out, so that balanced growth becomes a steady state.

Each variable is y = exp(growth·t)·ỹ + offset + drift·t. `game.reformulation.trends` finds the
families of such rates under which the game is homogeneous; this is one member of one family.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from game.evaluation import evaluate
from game.model.order import costate
from game.numbers import Array
from game.reformulation.homogeneity import drift_of, growth_of, payoff_growth
from game.reformulation.trends import Family, offset_of
from solvers.numeric.gauss import gauss_basis, graded
from solvers.problem.candidate import AmendedPath, Candidate, LongRun, Path, Variables
from solvers.problem.problem import Problem
from solvers.problem.records import Trend
from solvers.reformulations.change import Change, Scale
from solvers.reformulations.reformulation import Reformulation

_VANISHED = 45  # a term is integrated until discounting has shrunk it by exp(-45)
_NO_LEVEL = 1e-11  # a detrended variable is 0 in the long run; absolute


class Trends(Reformulation):
    """`rates` are the free rates that pick the member of the `family`."""

    def __init__(self, problem: Problem, family: Family, rates: Array) -> None:
        super().__init__(problem)
        self.family = family
        self.rates = rates
        self.detrended = problem.coefficients.of_model(family.model, family.values(rates))

    def accepts(self) -> bool:
        """Something must have a trend, objectives must be finite, and decaying terms must decay."""
        model = self.family.model
        number = self.detrended.number
        variables = self.family.trend_rows(model.variables) @ np.append(1, self.rates)
        payoffs = [number(payoff_growth(player.name)) for player in model.players]
        discounts = [number(model.discount_of(*model.members(a))) for a in model.order.tiers[0]]
        return (
            bool(np.round([*variables, *payoffs], 12).any())
            and min(discounts) > 0
            and all(number(rate) < 0 for rate in self.family.fading)
        )

    def apply(self) -> Problem:
        return Problem(self.detrended)

    @property
    def slowest_fade(self) -> float:
        """The least rate at which a term dies out; infinite if none does."""
        return min((-self.detrended.number(x) for x in self.family.fading), default=np.inf)

    @property
    def moving(self) -> list[str]:
        """The variables that have a trend."""
        return [name for name, own in self._change.variables.items() if own.growth or own.drift]

    def invert(self, candidate: Candidate) -> Candidate:
        objectives = self._objectives(candidate.path)
        restored = replace(self._change.candidate(candidate), objectives=objectives)
        if not self.moving:  # only the discounting has changed
            steady = [replace(s, objectives=objectives) for s in restored.long_run.steady_states]
            return replace(restored, long_run=replace(restored.long_run, steady_states=steady))
        return replace(
            restored,
            path=AmendedPath(restored.path, self._without_unknown_prices),
            long_run=LongRun(trends=self._trends(candidate.long_run.steady_state or {})),
        )

    @cached_property
    def _change(self) -> Change:
        model = self.family.model
        values = self.detrended.long_run
        variables = {
            x.name: Scale(
                growth=values.get(growth_of(x).name, 0.0),
                drift=values.get(drift_of(x).name, 0.0),
                offset=values.get(offset_of(x).name, 0.0),
            )
            for x in model.variables
        }
        losses = {p.name: Scale(growth=values[payoff_growth(p.name).name]) for p in model.players}
        limits = [bound.name for bound in model.bounds] + [c.name for c in model.constraints]
        slacks = {name: Scale(growth=values[growth_of(name).name]) for name in limits}
        return Change(model, 1.0, variables, losses, slacks)

    def _trends(self, levels: Mapping[str, float]) -> dict[str, Trend]:
        trends = {}
        for name, scale in self._change.variables.items():
            trend = Trend(levels.get(name, np.nan), scale.growth, scale.drift, scale.offset)
            if not abs(trend.level) > _NO_LEVEL:  # what is 0 has no growth rate of its own
                trend = replace(trend, level=0.0, growth=0.0)
            trends[name] = trend
        return trends

    def _without_unknown_prices(self, known: Variables, times: Array) -> Variables:
        """Terms that hold only unsteered states are left out of the detrended losses."""
        model = self.family.model
        unsteered = set(model.state_symbols) - set(model.reached_by(model.controls))
        unknown = {costate(agent.name, x).name for agent in model.agents for x in unsteered}
        return {name: values for name, values in known.items() if name not in unknown}

    def _objectives(self, path: Path) -> dict[str, float]:
        players = self.family.model.players
        parts = zip(
            players, self.family.structure.losses, self.problem.coefficients.discounts, strict=True
        )
        return {p.name: p.sign * self._loss(path, terms, rho) for p, terms, rho in parts}

    def _loss(self, path: Path, terms: list[tuple[sp.Expr, sp.Expr]], rho: float) -> float:
        """∫ exp(-ρt)·Σ exp(growth·t)·rest dt along the detrended path, where nothing overflows."""
        basis = gauss_basis(20)
        by_discount: dict[float, sp.Expr] = {}
        for growth, rest in terms:
            net = round(rho - self.detrended.number(growth), 14)
            by_discount[net] = by_discount.get(net, 0) + self.family.pruned(rest)
        total = 0.0
        for net, rest in sorted(by_discount.items()):
            mesh = path.mesh
            end = _VANISHED / net if net > 0 else 0.0
            if end > mesh[-1]:
                mesh = np.append(mesh[:-1], graded(mesh[-1], end, mesh[-1] - mesh[-2]))
            mesh = np.union1d(mesh, np.linspace(0, end, 10))
            times = basis.times(mesh)
            known = self.detrended.values(times) | path.variables(times)
            flow = evaluate([rest], known)[0] + 0 * times
            if net > 0:
                total += basis.quadrature(mesh, net) @ flow
            elif flow[-1]:
                return float(np.copysign(np.inf, flow[-1]))
        return float(total)
