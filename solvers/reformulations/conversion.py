"""A method's result, converted between the user's units and the scaled ones."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from game.numbers import Array
from game.reformulation.relaxation import twin
from solvers.numeric.cells import Cells
from solvers.problem.candidate import Domain, MethodResult, Neighbours, Policy
from solvers.problem.problem import RoughPath
from solvers.problem.records import Binding, Mixture, Moments, Rule, Trend
from solvers.problem.stability import Stability
from solvers.reformulations.units import Scaling


class Conversion:
    """Every value in the user's units is a scaled one times its factor."""

    def __init__(self, scaling: Scaling) -> None:
        units, self.model = scaling.units, scaling.coefficients.model
        self.scaling, self.time = scaling, units.time
        self.payoffs = {"coalition": max(units.payoffs.values())} | units.payoffs
        self.factors = dict(units.variables)
        self.factors |= {twin(u).name: units.variables[u.name] for u in self.model.controls}
        for price, meaning in self.model.costates.items():
            worth = self.payoffs[meaning.owner.name] * units.time
            self.factors[price.name] = worth / self.factors[meaning.priced.name]
        self.bounds = {b.name: units.variables[b.variable.name] for b in self.model.bounds}
        self.bounds |= scaling.constraint_units

    def to_users(self, result: MethodResult) -> MethodResult:
        """The result of a scaled game, as that of the game itself."""

        def objectives(found: Mapping[str, float]) -> dict[str, float]:
            constants = self.scaling.constants
            return {k: v * self.payoffs[k] * self.time + constants[k] for k, v in found.items()}

        steady_states = [
            replace(
                state,
                values=self.values(state.values, 1),
                stability=self.stability(state.stability),
                objectives=state.objectives and objectives(state.objectives),
            )
            for state in result.steady_states
        ]
        return replace(
            self._paths(result, 1),
            objectives=objectives(result.objectives),
            steady_states=steady_states,
            stability=result.stability and self.stability(result.stability),
            candidates=[replace(c, objectives=objectives(c.objectives)) for c in result.candidates],
            limits=lambda: list(map(self._limit, result.limits())),
            switches=[time * self.time for time in result.switches],
            mixtures=list(map(self._mixture, result.mixtures)),
            trends={name: self._trend(name, trend) for name, trend in result.trends.items()},
            shadow_prices=self._shadow_prices(result.shadow_prices),
            runner_up=lambda: (other := result.runner_up()) and self.to_users(other),
            policy=result.policy and partial(self._policy, result.policy),
            domain=result.domain and self._domain(result.domain),
            stationary=result.stationary
            and {
                name: Moments(long.mean * self.factors[name], long.sd * self.factors[name])
                for name, long in result.stationary.items()
            },
            neighbours=result.neighbours and partial(self._neighbours, result.neighbours),
        )

    def _policy(self, scaled: Policy, states: Array, times: Array) -> tuple[Array, Array]:
        model, given = self.model, self.scaling.coefficients
        units = np.array([self.factors[x.name] for x in model.variables])
        controls, losses = scaled(states / units[: len(model.states)], times / self.time)
        constants = self.scaling.constants_at(given.long_run, times)
        own = [
            loss * self.payoffs[p.name] * self.time + p.sign * constants[p.name]
            for p, loss in zip(model.players, losses.T, strict=True)
        ]
        return controls * units[len(model.states) :], np.column_stack(own)

    def _domain(self, scaled: Domain) -> Domain:
        units = np.array([self.factors[state.name] for state in self.model.states])
        return Domain(
            low=scaled.low * units,
            high=scaled.high * units,
            covers=lambda x: scaled.covers(x / units),
            doubt=lambda x: scaled.doubt(x / units),
            ends=scaled.ends * units,
        )

    def _neighbours(self, scaled: Any, changes: Mapping[str, Array]) -> Iterator[Neighbours]:
        for found in scaled(changes):
            cells = Cells(self.scaling.coefficients, changes)[found.chosen]
            constants = self.scaling.constants_at(cells.long_run)
            objectives = {
                name: value * self.payoffs[name] * self.time + np.ravel(constants[name])
                for name, value in found.objectives.items()
            }
            yield replace(self.neighbours(found, 1), objectives=objectives)

    def neighbours(self, found: Neighbours, way: int) -> Neighbours:
        """All but their objectives in the user's units, or with `way` -1 in the scaled ones."""
        return replace(
            found,
            edges=found.edges * self.time**way,
            variables=lambda fractions: self.values(found.variables(fractions), way),
            steady=self.values(found.steady, way),
            rate=found.rate / self.time**way,
            controls=lambda known: self.values(found.controls(self.values(known, -way)), way),
        )

    def to_scaled(self, result: MethodResult) -> MethodResult:
        """The paths and rules of a result, in the scaled units. The rest is left as it is."""
        return self._paths(result, -1)

    def rough(self, path: RoughPath, scaled: bool) -> RoughPath:
        """A rough path in the scaled units, or else in the user's."""
        way = -1 if scaled else 1
        return RoughPath(path.times * self.time**way, self.values(path.values, way))

    def values(self, values: Mapping[str, Any], way: int) -> dict[str, Any]:
        """Variables and costates in the user's units, or with `way` -1 in the scaled ones."""
        return {name: value * self.factors.get(name, 1.0) ** way for name, value in values.items()}

    def _paths(self, result: MethodResult, way: int) -> MethodResult:
        time = self.time**way
        return replace(
            result,
            variables=lambda times: self.values(result.variables(times / time), way),
            mesh=result.mesh * time,
            probes=result.probes * time,
            probed=lambda: self.values(result.probed(), way),
            rules=lambda: {u: self._rule(u, rule, way) for u, rule in result.rules().items()},
        )

    def _rule(self, control: str, rule: Rule, way: int) -> Rule:
        unit, states = self.factors[control] ** way, self.model.state_symbols
        formula = unit * rule.formula.xreplace({x: x / self.factors[x.name] ** way for x in states})
        if rule.constant is None or rule.slopes is None:
            return Rule(formula, None, None)
        slopes = {name: unit * slope for name, slope in self.values(rule.slopes, -way).items()}
        return Rule(formula, unit * rule.constant, slopes)

    def stability(self, stability: Stability) -> Stability:
        """Eigenvalues in the user's unit of time."""
        own, system = stability.eigenvalues, stability.system_eigenvalues
        return Stability(
            tuple(v / self.time for v in own),
            tuple(v / self.time for v in system),
            stability.singular,
        )

    def _mixture(self, mixture: Mixture) -> Mixture:
        unit, (low, high) = self.factors[mixture.control], mixture.levels
        start, end = mixture.start * self.time, mixture.end * self.time
        return replace(mixture, start=start, end=end, levels=(low * unit, high * unit))

    def _trend(self, name: str, trend: Trend) -> Trend:
        unit = self.factors[name]
        return Trend(
            trend.level * unit,
            trend.growth / self.time,
            trend.drift * unit / self.time,
            trend.offset * unit,
        )

    def _limit(self, limit: Binding) -> Binding:
        price = limit.shadow_price * self.payoffs[limit.player] / self.bounds[limit.limit]
        lump = self.time if limit.start == limit.end else 1
        return replace(
            limit,
            start=limit.start * self.time,
            end=limit.end * self.time,
            shadow_price=price * lump,
        )

    def _shadow_prices(
        self, prices: Callable[[Array], dict[str, Array]]
    ) -> Callable[[Array], dict[str, Array]]:
        factors = {
            f"{player}: {bound}": payoff / unit
            for player, payoff in self.payoffs.items()
            for bound, unit in self.bounds.items()
        }
        return lambda times: {k: v * factors[k] for k, v in prices(times / self.time).items()}
