"""The derivatives of a closed form in the parameters.

In time to go s, the values' coefficients obey dA/ds = g(A, θ). So their moves obey
d(dA)/ds = (∂g/∂A)·dA + ∂g/∂θ, whose right side is 0 where nothing changes with time. Rules and
values are formulas in A, θ and the states, and the chain rule gives the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import sympy as sp
from scipy.integrate import OdeSolution, solve_ivp

from game.algebra.fractions import degree
from game.derivation.feedback.guesses import Matched
from game.numbers import Array
from solvers.methods.closed_form import tolerances as tol
from solvers.methods.closed_form.moments import has_affine_drift
from solvers.methods.closed_form.rules import FormulaRules, Phase, Pick, rule_coefficients
from solvers.motion.course import Course
from solvers.motion.tangent import MovingCourse
from solvers.numeric.coefficients import LONG_RUN
from solvers.numeric.convergence import NotConverged
from solvers.problem.directions import Directions, Moves, chain_rule
from solvers.problem.tangent import Tangent

Roots = Callable[[Array], Array]  # from times to the moves of a phase's coefficients


def tangent_of(rules: FormulaRules, course: Course, directions: Directions) -> Tangent:
    """With shocks, only the means that are linear in the states' own have their moves."""
    coefficients = rules.coefficients
    model = coefficients.model
    formulas = _MovingFormulas(rules, directions)
    start = (
        coefficients.initial[None],
        np.zeros(1),
        directions.of_numbers([state.initial for state in model.states], coefficients)[None],
    )
    values = formulas.moves(_values, *start)[0]
    objectives = {player.name: own for player, own in zip(model.players, values, strict=True)}
    if model.noisy and not has_affine_drift(rules):
        return Tangent(lambda _: {}, objectives=objectives)
    curved = [
        len(model.states) + k
        for phase in rules.phases
        for k, rule in enumerate(phase.matched.controls.values())
        if model.noisy and degree(rule, model.state_symbols) not in (0, 1)
    ]

    def response(states: Array, times: Array, moves: Array) -> Array:
        found = formulas.moves(_motion, states, times, moves)
        found[:, curved] = np.nan
        return found

    further = {}
    if not rules.settled:
        terms = rule_coefficients(rules.phases[0].matched)
        further = dict(
            zip(terms, formulas.moves(lambda _: [*terms.values()], *start)[0], strict=True)
        )
    moving = MovingCourse(rules, course, directions, response).tangent()
    return replace(moving, objectives=objectives, further=further)


def _values(matched: Matched) -> list[sp.Expr]:
    return [matched.values[player.name].formula for player in matched.model.players]


def _motion(matched: Matched) -> Sequence[sp.Expr]:
    return (*matched.rates, *matched.controls.values())


class _MovingFormulas:
    """The phases' coefficients are differentiated from the last phase back to the first."""

    def __init__(self, rules: FormulaRules, directions: Directions) -> None:
        self.rules = rules
        self.directions = directions
        self.coefficients = coefficients = rules.coefficients
        self.roots: dict[Phase, Roots] = {}
        phases = list(rules.phases)
        if (end := coefficients.horizon) is None:
            lasting = phases.pop()
            end = lasting.start
            last = self._lasting(lasting)
            self.roots[lasting] = lambda times: np.broadcast_to(last, (len(times), *last.shape))
            known = dict(zip(lasting.equations.names, last, strict=True))
        else:
            terminal = phases[-1].equations.coupled.terminal
            moves = directions.of_parameters(coefficients, np.array([end]))
            found = chain_rule(list(terminal.values()), coefficients.values(end), moves)[0]
            known = dict(zip(map(str, terminal), found, strict=True))
        for phase in reversed(phases):
            names = phase.equations.names
            final = np.array([known.get(name, np.zeros(directions.count)) for name in names])
            self.roots[phase] = self._backwards(phase, end, final)
            end = phase.start
            known = dict(zip(names, self.roots[phase](np.array([end]))[0], strict=True))

    def moves(self, pick: Pick, states: Array, times: Array, moves: Array) -> Array:
        """Those of the picked formulas, at rows of states that have these moves."""
        times = self.rules.inside(times)
        names = map(str, self.coefficients.model.state_symbols)
        of_states = dict(zip(names, moves.swapaxes(0, 1), strict=True))
        width = len(pick(self.rules.phases[0].matched))
        found = np.empty((len(times), width, self.directions.count))
        for phase, rows in self.rules.by_phase(times):
            own = self._named(phase, times[rows], self.roots[phase](times[rows]))
            own |= {name: move[rows] for name, move in of_states.items()}
            found[rows] = chain_rule(
                pick(phase.matched), phase.known(states[rows], times[rows]), own
            )
        return found

    def _named(self, phase: Phase, times: Array, roots: Array) -> Moves:
        own = dict(zip(phase.equations.names, roots.swapaxes(0, 1), strict=True))
        return self.directions.of_parameters(self.coefficients, times) | own

    def _growth(self, phase: Phase, time: float, moves: Moves) -> Array:
        known = phase.known(self.coefficients.initial[None], np.array([time]))
        return np.asarray(chain_rule(phase.equations.growth, known, moves)[0])

    def _lasting(self, phase: Phase) -> Array:
        names = phase.equations.names
        slopes = self._growth(
            phase, LONG_RUN, dict(zip(names, np.eye(len(names))[:, None], strict=True))
        )
        effects = self._growth(phase, LONG_RUN, self.directions.of_parameters(self.coefficients))
        return np.asarray(-np.linalg.solve(slopes, effects))

    def _backwards(self, phase: Phase, end: float, final: Array) -> Roots:
        def slope(time: float, flat: Array) -> Array:
            moment = self.rules.inside(np.array([time]))
            moves = self._named(phase, moment, flat.reshape(1, *final.shape))
            return -self._growth(phase, moment[0], moves).ravel()

        knots = self.coefficients.knots
        inner = knots[(knots > phase.start) & (knots < end)][::-1]
        floor = np.repeat(tol.BACKWARDS_FLOOR * phase.equations.scales, self.directions.count)
        now = final.ravel()
        times = [end]
        pieces = []
        for span in pairwise([end, *inner, phase.start]):
            if not np.isfinite(slope(span[0], now)).all():
                raise NotConverged("the coefficients have no derivatives")
            run = solve_ivp(
                slope, span, now, "DOP853", dense_output=True, rtol=tol.BACKWARDS, atol=floor
            )
            times += list(run.sol.ts[1:])
            pieces += run.sol.interpolants
            now = run.y[:, -1]
        flow = OdeSolution(times, pieces)
        return lambda moments: flow(moments).T.reshape(-1, *final.shape)
