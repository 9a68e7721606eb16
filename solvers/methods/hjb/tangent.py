"""The derivatives of stationary value functions in the parameters.

The values V at the nodes solve H(V, θ) - ρ·V = 0. With the Jacobian J of Newton's method, they move
by dV = -J⁻¹·(∂H/∂θ - V·dρ). The stage game's own derivatives then give the moves of the rules.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from game.numbers import Array
from solvers.methods.hjb.equations import Equations
from solvers.methods.hjb.powers import Powers
from solvers.methods.hjb.rules import Rules
from solvers.motion.course import Course
from solvers.motion.generator import factorised
from solvers.motion.tangent import MovingCourse
from solvers.numeric.coefficients import LONG_RUN
from solvers.problem.directions import Directions, applied
from solvers.problem.tangent import Tangent

_NUDGE = 1e-5  # of a state's size, in the slopes of the rules


def tangent_of(rules: Rules, course: Course, directions: Directions) -> Tangent | None:
    """None if the values change with time or by regime, or if a parameter may move their basis.

    It may move a state constraint or an exponent. With shocks only the objectives are given.
    """
    hjb = rules.hjb
    powers = isinstance(rules.basis, Powers) and set(rules.basis.exponents) != {None}
    bounds = [bound.end for bound in hjb.model.bounds_on(hjb.model.state_symbols)]
    shifting = directions.of_numbers(bounds, hjb.coefficients).any()
    shifting |= any(end.implied and end.at for own in hjb.ranges for end in (own.low, own.high))
    if rules.settled or shifting or powers or hjb.model.regimes:
        return None
    moving = _MovingRules(rules, directions)
    coefficients = hjb.coefficients
    start = coefficients.initial[None]
    initial = directions.of_numbers([state.initial for state in hjb.model.states], coefficients)
    losses = moving.read(start)[0][0] + rules.read(start, np.zeros(1))[1][0, 0] @ initial
    objectives = {p.name: p.sign * own for p, own in zip(hjb.model.players, losses, strict=True)}
    if hjb.model.noisy:
        return Tangent(lambda _: {}, objectives=objectives)
    followed = MovingCourse(rules, course, directions, moving.response).tangent()
    return replace(followed, objectives=objectives)


class _MovingRules:
    def __init__(self, rules: Rules, directions: Directions) -> None:
        self.rules = rules
        self.hjb = hjb = rules.hjb
        self.shifts = directions.of_coefficients(hjb.coefficients, np.array([LONG_RUN]))
        basis = rules.basis
        values = rules.values(np.zeros(1))[0]
        equations = Equations(hjb, basis, rules.grid.linear(rules.starts, basis.nodes))
        central = equations.at(values, LONG_RUN, patient=True)
        found = equations.at(values, LONG_RUN, equations.scheme(values, central.play), patient=True)
        slopes = hjb.slopes(basis.nodes, found.derivatives, found.play.choices)
        effects = applied(slopes.in_coefficients[:, : hjb.players], self.shifts)
        effects -= values[..., None] * directions.of_numbers(hjb.model.discounts, hjb.coefficients)
        scales = found.scales.ravel()
        matrix = sparse.diags_array(1 / scales) @ equations.jacobian(found)
        solve = factorised(matrix @ sparse.diags_array(scales))
        right = np.nan_to_num(effects).reshape(len(scales), -1) / scales[:, None]
        self.values = -(solve(right) * scales[:, None]).reshape(effects.shape)

    def read(self, states: Array) -> tuple[Array, Array]:
        """The moves of the values, and of their derivatives in the stage game's order."""
        nodes, weights = self.rules.basis.reading(states)
        found = np.einsum("drn,rnpk->rdpk", weights, self.values[nodes])
        derivatives = found[:, 1:].reshape(len(states), 2, self.hjb.n, *found.shape[2:])
        return found[:, 0], derivatives.swapaxes(2, 3).reshape(len(states), -1, found.shape[-1])

    def response(self, states: Array, times: Array, moves: Array) -> Array:
        hjb = self.hjb
        _, derivatives, play = self.rules.play(states, times)
        slopes = hjb.slopes(states, derivatives, play.choices)
        found = applied(slopes.in_coefficients, self.shifts)
        found += applied(slopes.in_derivatives, self.read(states)[1])
        found = found[:, hjb.players :]
        for k, own in enumerate(hjb.ranges):
            step = _NUDGE * own.size * np.eye(hjb.n)[k]
            ahead, behind = (
                self.rules.motion(states + s, times, play.choices) for s in (step, -step)
            )
            rise = np.hstack(
                [ahead.drift - behind.drift, (ahead.choices - behind.choices)[:, : hjb.m]]
            )
            found += rise[..., None] / (2 * step[k]) * moves[:, None, k]
        return np.asarray(found)
