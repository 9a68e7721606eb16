"""A game in units in which its states, controls, payoffs and time are of order one.

With x = X·x̃, t = T·t̃ and L = P·L̃ + c, the scaled rates are T·f/X and the discount rate is T·ρ.
Units are symbols, so a game is derived and compiled once for all of them. Their values are powers
of two, so converting loses no digit.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from game.evaluation import evaluate
from game.model.components import Constraint, State
from game.model.copies import OTHERS, others
from game.model.equations import Bound, Model, with_rates
from game.model.expressions import TIME, UNIT, symbol
from game.reformulation.relaxation import twin
from solvers.numeric import tolerances as tol
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import log
from solvers.numeric.magnitudes import Sizes, varying
from solvers.problem.candidate import Candidate, Path
from solvers.problem.problem import Problem, RoughPath
from solvers.reformulations.change import Change, ChangedPath, Scale
from solvers.reformulations.reformulation import Reformulation
from solvers.reformulations.scaled import RescaledPath, RescaledPolicy


class Scaling(Reformulation):
    """The user's `coefficients`, and the `units` in which they are to be measured."""

    def __init__(self, coefficients: Coefficients, units: Sizes) -> None:
        super().__init__(Problem(coefficients))
        self.coefficients = coefficients
        self.units = units

    def apply(self) -> Problem:
        log.info("Units: %s", self.units)
        return Problem(self.scaled)

    def invert(self, candidate: Candidate) -> Candidate:
        return Candidate.of_regimes(map(self._inverted, candidate.regimes))

    def _inverted(self, candidate: Candidate) -> Candidate:
        changed = self.change.candidate(candidate)
        carried = (self.change, self.coefficients, self.constants_at)

        def whole(objectives: Mapping[str, float]) -> dict[str, float]:
            return {name: value + self.constants[name] for name, value in objectives.items()}

        steady_states = [
            replace(state, objectives=state.objectives and whole(state.objectives))
            for state in changed.long_run.steady_states
        ]
        rivals = [replace(r, objectives=whole(r.objectives)) for r in changed.diagnostics.rivals]
        return Candidate(
            path=RescaledPath(candidate.path, *carried, flows=self._models[1][::2]),
            objectives=whole(changed.objectives),
            long_run=replace(changed.long_run, steady_states=steady_states),
            diagnostics=replace(changed.diagnostics, rivals=rivals),
            policy=candidate.policy and RescaledPolicy(candidate.policy, *carried),
        )

    def carry(self, guess: RoughPath) -> RoughPath:
        return self.change.inverse.rough(guess)

    def scaled_path(self, path: Path) -> Path:
        """A path of the user's game in these units."""
        return ChangedPath(path, self.change.inverse)

    @cached_property
    def change(self) -> Change:
        """From these units to the user's."""
        model = self.coefficients.model
        units = self.units
        variables = {name: Scale(unit) for name, unit in units.variables.items()}
        variables |= {twin(u).name: variables[u.name] for u in model.controls}
        slacks = {bound.name: variables[bound.variable.name] for bound in model.bounds}
        slacks |= {name: Scale(unit) for name, unit in self.constraint_units.items()}
        losses = {name: Scale(unit) for name, unit in units.payoffs.items()}
        return Change(model, units.time, variables, losses, slacks)

    @cached_property
    def scaled(self) -> Coefficients:
        """The game in these units. Its outputs stay in the user's."""
        old = self.coefficients
        units = self.units
        values = {_unit(name).name: unit for name, unit in units.variables.items()}
        values |= {_payoff_unit(name).name: unit for name, unit in units.payoffs.items()}
        values[_unit(TIME).name] = units.time
        values |= {_unit(name).name: unit for name, unit in self.constraint_units.items()}
        return old.of_model(
            self._models[0],
            values,
            time_unit=old.time_unit * units.time,
            outputs={name: _measured(e, old.model.variables) for name, e in old.outputs.items()},
            guess={name: value / units.variables[name] for name, value in old.guess.items()},
        )

    @cached_property
    def constraint_units(self) -> dict[str, float]:
        """For each constraint, the size of its largest term."""
        known = self.coefficients.values(0.0) | self.units.variables
        return {
            c.name: _unit_near(np.abs(evaluate(sp.Add.make_args(c.slack), known)).max())
            for c in self.coefficients.model.constraints
        }

    @cached_property
    def constants(self) -> dict[str, float]:
        """The part of each player's objective that no choice affects, which `scaled` leaves out."""
        return {k: float(v) for k, v in self.constants_at(self.coefficients.long_run).items()}

    def constants_at(self, values: dict[str, Any], since: Any = 0.0) -> dict[str, Any]:
        """`constants` at other values of the parameters, or from a later time; arrays will do."""
        model = self.coefficients.model
        constants = {}
        found = iter(evaluate(self._models[1], values))
        end = 0.0 if model.horizon is None else evaluate([model.horizon], values)[0] - since
        for player, rho in zip(model.players, evaluate(model.discounts, values), strict=True):
            faded = 1.0 if model.horizon is None else -np.expm1(-rho * end)
            annuity = np.where(rho == 0, end, faded / np.where(rho == 0, 1, rho))
            constants[player.name] = annuity * next(found) + np.exp(-rho * end) * next(found)
        return constants

    @cached_property
    def _models(self) -> tuple[Model, tuple[sp.Expr, ...]]:
        old = self.coefficients
        # A constant that differs by regime makes one regime better than another.
        summable = bool(old.discounts.all() or old.horizon) and not old.model.regimes
        return _scaled_model(old.model, summable)

    def accepts(self) -> bool:
        """False for a game that is of order one as it is written, costates included."""
        units = self.units
        span = tol.ORDER_ONE
        states = [units.variables[state.name] for state in self.coefficients.model.states]
        values = {name: payoff * units.time for name, payoff in units.payoffs.items()}
        prices = [value / state for value in values.values() for state in states]
        ordinary = all(
            1 / span <= size <= span
            for size in (*units.variables.values(), *self.constraint_units.values())
        )
        ordinary &= all(1 / span**2 <= size <= span**2 for size in (units.time, *prices))
        return not ordinary or any(abs(self.constants[k]) > span**2 * v for k, v in values.items())


def scale(coefficients: Coefficients, sizes: Sizes) -> Scaling:
    """Take the nearest powers of two as units.

    Payoffs share theirs if they are added up, or if the players may share a shadow price.
    """
    order = coefficients.model.order
    shared = order.cooperative or (order.first_mover is None and _contested(coefficients.model))
    largest = max(sizes.payoffs.values())
    return Scaling(
        coefficients,
        Sizes(
            {name: _unit_near(size) for name, size in sizes.variables.items()},
            {name: _unit_near(largest if shared else size) for name, size in sizes.payoffs.items()},
            _unit_near(sizes.time),
        ),
    )


def _unit_near(size: float) -> float:
    return 2.0 ** round(math.log2(size)) if 0 < size < math.inf else 1.0


@lru_cache(maxsize=64)
def _contested(model: Model) -> bool:
    """Whether several players keep one constraint, or move a state that is limited or a pool."""
    for state in model.states:
        x = state.symbol
        pool = not any(player.loss.has(x) for player in model.players)
        if (pool or model.bounds_on((x,)) or state.final is not None) and model.movers(x)[1:]:
            return True
    return sum(len(player.constraints) for player in model.players) > len(model.constraints)


def in_users_units(coefficients: Coefficients, name: object, value: float) -> float:
    """A value of a variable or of time in a game that may be scaled, for a message."""
    return float(value * coefficients.long_run.get(_unit(name).name, 1.0))


def as_written(expression: sp.Expr) -> sp.Expr:
    """An expression of a game that may be scaled, without its units, for a message."""
    return expression.xreplace(
        {x: sp.S.One for x in expression.free_symbols if x.name.startswith(UNIT)}
    )


def _unit(name: object) -> sp.Symbol:
    return symbol(f"{UNIT}{str(name).removesuffix(OTHERS)}")


def _payoff_unit(player: str) -> sp.Symbol:
    return symbol(f"{UNIT}payoff.{player}")


@lru_cache(maxsize=1024)
def _measured(expression: sp.Expr, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
    """The expression in scaled variables. Powers are split, so that they keep their form."""
    changed = expression.xreplace({x: _unit(x) * x for x in (*variables, TIME)})
    return changed.replace(
        lambda e: e.is_Pow and e.base.is_Mul, lambda e: sp.expand_power_base(e, deep=False)
    )


@lru_cache(maxsize=64)
def _scaled_model(model: Model, summable: bool) -> tuple[Model, tuple[sp.Expr, ...]]:
    """Also each player's running and terminal constant, which are left out if `summable`."""
    time = _unit(TIME)
    variables = (*model.variables, *(others(u) for u in model.controls))
    moving = model.following | {*variables, TIME}

    def over(expression: sp.Expr | None, unit: sp.Expr) -> sp.Expr | None:
        return None if expression is None else _measured(expression, variables) / unit

    states = []
    for state in model.states:
        unit = _unit(state.name)
        parts = over(state.initial, unit), over(state.rate, unit / time), over(state.final, unit)
        states.append(State(state.name, *parts, over(state.volatility, unit / sp.sqrt(time))))
    players = []
    constants = []
    for player in model.players:
        unit = _payoff_unit(player.name)
        aim = "minimize" if player.sign > 0 else "maximize"
        (running, constant), (terminal, last) = (
            varying(e, moving) if summable else (e, sp.S.Zero)
            for e in (getattr(player, aim), player.terminal)
        )
        changes: dict = {aim: over(running, unit), "terminal": over(terminal, unit * time)}
        changes["constraints"] = [
            Constraint(over(c.slack, _unit(c.name)), c.name) for c in player.constraints
        ]
        players.append(replace(player, **changes))
        constants += [constant, last]
    bounds = tuple(
        Bound(b.variable, over(b.end, _unit(b.variable)), b.upper, b.name) for b in model.bounds
    )
    transitions = tuple(
        replace(
            own,
            hazard=over(own.hazard, 1 / time),
            landing=tuple(map(over, own.landing, map(_unit, model.state_symbols))),
        )
        for own in model.transitions
    )
    horizon = over(model.horizon, time)
    scaled = replace(
        model,
        states=tuple(states),
        players=tuple(players),
        horizon=horizon,
        bounds=bounds,
        transitions=transitions,
        apart=model.apart and _scaled_model(model.apart, summable)[0],
    )
    return with_rates(scaled, [rate * time for rate in model.discounts]), tuple(constants)
