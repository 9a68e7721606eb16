"""What only a change of units carries back: a policy, and the paths of neighbouring cells."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from game.numbers import Array
from solvers.numeric.cells import Cells
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Domain, Neighbours, Path, Policy
from solvers.problem.records import Value
from solvers.problem.tangent import Tangent
from solvers.reformulations.change import Change, ChangedPath

if TYPE_CHECKING:
    from solvers.problem.directions import Directions

# From parameters and a time, the part of each objective from then on that no choice affects.
Constants = Callable[[dict[str, Any], Any], dict[str, Any]]


class RescaledPath(ChangedPath):
    """A scaled game's path in the user's units.

    `flows` are the parts of the players' running terms that the scaled game leaves out.
    """

    def __init__(
        self,
        base: Path,
        change: Change,
        coefficients: Coefficients,
        constants: Constants,
        flows: Sequence[sp.Expr],
    ) -> None:
        super().__init__(base, change)
        self.flows = flows
        self.coefficients = coefficients
        self.constants = constants

    def values(self) -> dict[str, Value]:
        model = self.change.model
        constants = self.constants(self.coefficients.long_run, 0.0)
        signs = {player.name: player.sign for player in model.players}
        found = {}
        for name, value in super().values().items():
            constant = value.terms[sp.S.One] + signs[name] * float(constants[name])
            if np.isfinite(constant):
                found[name] = Value.polynomial(
                    model.state_symbols, value.terms | {sp.S.One: constant}
                )
        return found

    def neighbours(self, changes: Mapping[str, Array]) -> Iterator[Neighbours]:
        for found in map(self.change.neighbours, self.base.neighbours(changes)):
            cells = Cells(self.coefficients, changes)[found.chosen]
            constants = self.constants(cells.long_run, 0.0)
            objectives = {k: v + np.ravel(constants[k]) for k, v in found.objectives.items()}
            yield replace(found, objectives=objectives)

    def tangent(self, directions: "Directions") -> Tangent | None:
        """Units are held fixed. Only endless games have methods that both scale and give values."""
        if (found := self.base.tangent(directions)) is None:
            return None
        change = self.change
        objectives = None
        if found.objectives is not None:
            model = change.model
            worth = [flow / rho for flow, rho in zip(self.flows, model.discounts, strict=True)]
            left_out = directions.of_numbers(worth, self.coefficients)
            varying = change.objectives(found.objectives)
            objectives = {
                p.name: varying[p.name] + v for p, v in zip(model.players, left_out, strict=True)
            }
        return Tangent(
            variables=lambda times: change.values(found.variables(times / change.time)),
            steady=change.values(found.steady),
            rate=None if found.rate is None else found.rate / change.time,
            switches=[shift * change.time for shift in found.switches],
            objectives=objectives,
        )


class RescaledPolicy(Policy):
    """A scaled game's policy in the user's units."""

    def __init__(
        self, base: Policy, change: Change, coefficients: Coefficients, constants: Constants
    ) -> None:
        self.base = base
        self.change = change
        self.coefficients = coefficients
        self.constants = constants
        model = change.model
        self.state_units = np.array([change.factor(x.name) for x in model.state_symbols])
        self.control_units = np.array([change.factor(u.name) for u in model.controls])
        if base.domain is not None:
            self.domain = _RescaledDomain(base.domain, self.state_units)

    def __call__(self, states: Array, times: Array) -> tuple[Array, Array]:
        players = self.change.model.players
        controls, losses = self.base(states / self.state_units, times / self.change.time)
        varying = self.change.objectives(
            {p.name: v for p, v in zip(players, losses.T, strict=True)}
        )
        constants = self.constants(self.coefficients.long_run, times)
        whole = [varying[p.name] + p.sign * constants[p.name] for p in players]
        return controls * self.control_units, np.column_stack(whole)


class _RescaledDomain(Domain):
    def __init__(self, base: Domain, units: Array) -> None:
        self.base = base
        self.units = units
        self.low = base.low * units
        self.high = base.high * units
        self.ends = base.ends * units

    def covers(self, states: Array) -> Array:
        return self.base.covers(states / self.units)

    def doubt(self, states: Array) -> Array:
        return self.base.doubt(states / self.units)
