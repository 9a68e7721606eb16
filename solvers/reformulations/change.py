"""A change of variables between a game and its reformulation.

With a tilde for the reformulated game, time is t = T·t̃, and each variable, running loss and slack
of a limit is

    y(t) = factor·exp(growth·t)·ỹ(t/T) + offset + drift·t.

Units have only factors, a trend has growth and drift, and a free horizon has a time T and the
growth of its discount factor. All prices follow from those: a costate is T times its owner's loss
over the stock that it prices, and a shadow price is the loss over the slack.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from game.model.equations import Model
from game.numbers import Array
from solvers.problem.candidate import Candidate, Held, LongRun, Neighbours, Path, Variables
from solvers.problem.problem import RoughPath
from solvers.problem.records import Binding, Mixture, Moments, Rule, Trend, Value
from solvers.problem.stability import Stability

_MOST_FOLDS = 100  # a path is probed until something in it has changed by exp(100)


@dataclass(frozen=True)
class Scale:
    """How one quantity changes, as in this module's formula."""

    factor: float = 1.0
    growth: float = 0.0
    drift: float = 0.0
    offset: float = 0.0

    def __call__(self, value: Any, times: Any = 0.0) -> Any:
        moved = value * self.factor
        if self.growth:
            moved = moved * np.exp(self.growth * times)
        if self.drift or self.offset:
            moved = moved + self.offset + self.drift * times
        return moved

    def per(self, other: "Scale", time: float = 1.0) -> "Scale":
        """The scale of a price: this over that, for so long."""
        return Scale(self.factor * time / other.factor, self.growth - other.growth)


_SAME = Scale()


@dataclass(frozen=True, eq=False)
class Change:
    """From a reformulated game's numbers to those of the `model`. What has no scale stays.

    Attributes:
        variables: The scales of states and controls.
        losses: Those of the players' running losses. A coalition's is its most patient member's.
        slacks: Those of the limits, by name.
    """

    model: Model
    time: float = 1.0
    variables: Mapping[str, Scale] = field(default_factory=dict)
    losses: Mapping[str, Scale] = field(default_factory=dict)
    slacks: Mapping[str, Scale] = field(default_factory=dict)

    @cached_property
    def inverse(self) -> "Change":
        """The change the other way. It is needed only where nothing drifts."""

        def inverted(scales: Mapping[str, Scale]) -> dict[str, Scale]:
            return {k: Scale(1 / s.factor, -s.growth * self.time) for k, s in scales.items()}

        return Change(
            self.model, 1 / self.time, *map(inverted, (self.variables, self.losses, self.slacks))
        )

    @cached_property
    def _agents_losses(self) -> dict[str, Scale]:
        found = dict(self.losses)
        for agent in self.model.agents:
            own = [self.losses[name] for name in agent.members if name in self.losses]
            found[agent.name] = min(own, key=lambda scale: abs(scale.growth), default=_SAME)
        return found

    @cached_property
    def scales(self) -> dict[str, Scale]:
        """Of the variables and of all costates."""
        scales = dict(self.variables)
        for price, meaning in self.model.costates.items():
            stock = scales.get(meaning.priced.name, _SAME)
            scales[price.name] = self._agents_losses[meaning.owner.name].per(stock, self.time)
        return scales

    def factor(self, name: str) -> float:
        """That of a variable or a costate."""
        return self.scales.get(name, _SAME).factor

    def price(self, held: Held) -> Scale:
        """The scale of a limit's shadow price."""
        return self._agents_losses[held.agent].per(self.slacks.get(held.limit, _SAME))

    def values(self, values: Mapping[str, Any], times: Any = 0.0) -> dict[str, Any]:
        """Variables and costates, at those of the model's times."""
        return {name: self.scales.get(name, _SAME)(value, times) for name, value in values.items()}

    def objectives(self, objectives: Mapping[str, Any]) -> dict[str, Any]:
        return {k: v * self.losses.get(k, _SAME).factor * self.time for k, v in objectives.items()}

    def rough(self, path: RoughPath) -> RoughPath:
        times = path.times * self.time
        return RoughPath(times, self.values(path.values, times))

    def stability(self, stability: Stability) -> Stability:
        """Eigenvalues are rates, so they change with the unit of time alone."""
        return replace(
            stability,
            eigenvalues=tuple(v / self.time for v in stability.eigenvalues),
            system_eigenvalues=tuple(v / self.time for v in stability.system_eigenvalues),
        )

    def neighbours(self, found: Neighbours) -> Neighbours:
        """Many cells' candidates, under a change of units."""
        return replace(
            found,
            edges=found.edges * self.time,
            variables=lambda fractions: self.values(found.variables(fractions)),
            objectives=self.objectives(found.objectives),
            steady=self.values(found.steady),
            rate=found.rate / self.time,
            controls=lambda known: self.values(found.controls(self.inverse.values(known))),
        )

    def candidate(self, candidate: Candidate) -> Candidate:
        """All of it but the policy, which only a change of units carries over."""
        diagnostics = candidate.diagnostics
        rivals = [replace(r, objectives=self.objectives(r.objectives)) for r in diagnostics.rivals]
        return Candidate(
            path=ChangedPath(candidate.path, self),
            objectives=self.objectives(candidate.objectives),
            long_run=self._long_run(candidate.long_run),
            diagnostics=replace(diagnostics, rivals=rivals),
        )

    def _long_run(self, long_run: LongRun) -> LongRun:
        steady_states = [
            replace(
                state,
                values=self.values(state.values),
                stability=self.stability(state.stability),
                objectives=state.objectives and self.objectives(state.objectives),
            )
            for state in long_run.steady_states
        ]
        stationary = {
            name: Moments(moments.mean * self.factor(name), moments.sd * self.factor(name))
            for name, moments in (long_run.stationary or {}).items()
        }
        return LongRun(
            steady_states=steady_states,
            stability=long_run.stability and self.stability(long_run.stability),
            trends={name: self._trend(name, trend) for name, trend in long_run.trends.items()},
            stationary=stationary or None,
        )

    def _trend(self, name: str, trend: Trend) -> Trend:
        unit = self.factor(name)
        return Trend(
            level=trend.level * unit,
            growth=trend.growth / self.time,
            drift=trend.drift * unit / self.time,
            offset=trend.offset * unit,
        )


class ChangedPath(Path):
    """A reformulated game's path, in the model's own variables and time."""

    def __init__(self, base: Path, change: Change) -> None:
        self.base = base
        self.change = change
        time = change.time
        self.mesh = base.mesh * time
        self._seen = np.ones(len(base.probes), dtype=bool)
        fastest = max((abs(scale.growth) for scale in change.scales.values()), default=0.0)
        if fastest and change.model.horizon is None:  # stop before anything overflows
            last = _MOST_FOLDS / fastest
            self._seen = base.probes * time <= last
            mesh = np.unique(np.minimum(self.mesh, last))
            self.mesh = np.union1d(mesh, np.linspace(0, mesh[-1], 2 + int(mesh[-1] * fastest / 2)))
        self.probes = base.probes[self._seen] * time
        self.switches = [moment * time for moment in base.switches]
        self.mixtures = list(map(self._mixture, base.mixtures))
        self.horizon = base.horizon
        self.warm_start = base.warm_start

    def variables(self, times: Array) -> Variables:
        return self.change.values(self.base.variables(times / self.change.time), times)

    def probed(self) -> Variables:
        seen = {name: values[self._seen] for name, values in self.base.probed().items()}
        return self.change.values(seen, self.probes)

    def limits(self) -> list[Binding]:
        return list(map(self._limit, self.base.limits()))

    def shadow_prices(self, times: Array) -> dict[Held, Array]:
        prices = self.base.shadow_prices(times / self.change.time)
        return {held: self.change.price(held)(price, times) for held, price in prices.items()}

    def rules(self) -> dict[str, Rule]:
        return {control: self._rule(control, rule) for control, rule in self.base.rules().items()}

    def values(self) -> dict[str, Value]:
        return {player: self._value(player, value) for player, value in self.base.values().items()}

    def _value(self, player: str, value: Value) -> Value:
        """Only polynomials come from methods that change the units."""
        states = self.change.model.state_symbols
        factor = self.change.objectives({player: 1.0})[player]
        units = {x: self.change.factor(x.name) for x in states}
        terms = {k: float(factor * v / k.xreplace(units)) for k, v in value.terms.items()}
        return Value.polynomial(states, terms)

    def unsteerable(self) -> bool | None:
        return self.base.unsteerable()

    def _mixture(self, mixture: Mixture) -> Mixture:
        unit = self.change.factor(mixture.control)
        low, high = mixture.levels
        return replace(
            mixture,
            start=mixture.start * self.change.time,
            end=mixture.end * self.change.time,
            levels=(low * unit, high * unit),
        )

    def _limit(self, limit: Binding) -> Binding:
        start = limit.start * self.change.time
        end = limit.end * self.change.time
        held = Held(limit.player, limit.limit)
        scale = self.change.price(held)
        if start == end:  # a lump sum, and no flow
            peak = scale(limit.shadow_price, start) * self.change.time
        elif not scale.growth:
            peak = scale(limit.shadow_price)
        elif np.isinf(end) and scale.growth > 0:
            peak = np.inf
        else:
            inside = self.probes[(self.probes > start) & (self.probes < end)]
            last = np.nextafter(min(end, self.probes[-1]), 0)
            peak = self.shadow_prices(np.append(inside, [start, last]))[held].max()
        return replace(limit, start=start, end=end, shadow_price=float(peak))

    def _rule(self, control: str, rule: Rule) -> Rule:
        factor = self.change.factor
        states = {x: x / factor(x.name) for x in self.change.model.state_symbols}
        formula = factor(control) * rule.formula.xreplace(states)
        if rule.constant is None or rule.slopes is None:
            return Rule(formula, None, None)
        slopes = {name: factor(control) * v / factor(name) for name, v in rule.slopes.items()}
        return Rule(formula, factor(control) * rule.constant, slopes)
