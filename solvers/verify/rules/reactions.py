"""How the later tiers reply to other controls of an earlier one, at given values.

Let G = 0 be the conditions of all tiers after some tier, in their controls v. They react to its
controls u by R = -G_v⁻¹·G_u, so its own conditions are H_u + H_v·R = 0, or else a bound.
Each tier's reply is found by a projected Newton method, with the later ones solved anew at every
step. The derivatives are casadi's own, of the declared rates and losses. Identical players reply
alike, each taking the other copies' controls as given.
"""

from functools import lru_cache, reduce

import casadi as ca
import numpy as np
import sympy as sp

from game.model.copies import others
from game.model.equations import Model
from game.model.order import Agent
from game.numbers import Array
from solvers.numeric.convert import MappedFunction, column, jacobian, solve_each, to_casadi
from solvers.verify import tolerances as tol
from solvers.verify.rules.equations import Instants

_MOST_STEPS = 60
_CURVED = 1e-9  # the least curvature of an aim, relative to its slope over a control's scale


class _Conditions:
    """Functions of rows of (controls, data, sides).

    A side is -1 on a lower bound, 1 on an upper. The data end with the candidate's controls, to
    which the other copies of a `deviating` player keep.
    """

    def __init__(
        self, model: Model, poles: tuple[sp.Expr, ...], deviating: tuple[sp.Symbol, ...]
    ) -> None:
        self.model = model.unilateral
        self.controls, symbols = column("u", model.controls)
        given, known = column("given", (*model.state_symbols, *model.coefficients))
        self.others, copies = column("others", [others(u) for u in model.controls])
        self.symbols = symbols | known | copies
        shape = (len(model.states), len(model.players))
        self.slopes = ca.SX.sym("slope", *shape)
        self.curvatures = ca.SX.sym("curvature", len(model.covariances), shape[1])
        kept = ca.SX.sym("kept", len(model.controls))
        data = ca.vertcat(given, ca.vec(self.slopes), ca.vec(self.curvatures), kept)
        sides = ca.SX.sym("side", len(model.controls))
        played = ca.vertcat(
            *((kept if u in deviating else self.controls)[j] for j, u in enumerate(model.controls))
        )
        low = self._ends(upper=False)
        high = self._ends(upper=True)
        limits = ca.substitute([low, high, to_casadi(poles, self.symbols)], [self.others], [played])
        self.limits = MappedFunction([self.controls, data], limits)
        self.places = [
            [model.controls.index(u) for a in tier for u in a.controls]
            for tier in model.order.tiers
        ]
        self.tiers: dict[int, MappedFunction] = {}
        later = conditions = ca.SX(0, 1)
        for k in range(len(self.places) - 1, 0, -1):
            own = self.controls[self.places[k]]
            tier = model.order.tiers[k]
            gradients = {a: _total(self._aim(a), own, later, conditions) for a in tier}
            owners = [agent for agent in tier for _ in agent.controls]
            slope = ca.vertcat(*(gradients[agent][j] for j, agent in enumerate(owners)))
            slope, conditions = ca.substitute(
                [slope, conditions], [self.others[self.places[k]]], [own]
            )
            hessian = _total(slope, own, later, conditions)
            found = ca.substitute([slope, hessian], [self.others], [played])
            self.tiers[k] = MappedFunction([self.controls, data, sides], found[:1], found[1:])
            held = [
                ca.if_else(
                    sides[j] == 0,
                    slope[i],
                    self.controls[j] - ca.if_else(sides[j] < 0, low[j], high[j]),
                )
                for i, j in enumerate(self.places[k])
            ]
            later = ca.vertcat(own, later)
            conditions = ca.vertcat(*held, conditions)

    def _ends(self, upper: bool) -> ca.SX:
        ends = []
        for u in self.model.controls:
            own = [bound.end for bound in self.model.bounds_on((u,)) if bound.upper == upper]
            pick, none = (ca.fmin, np.inf) if upper else (ca.fmax, -np.inf)
            ends.append(reduce(pick, (to_casadi([e], self.symbols) for e in own), ca.SX(none)))
        return ca.vertcat(*ends)

    def _aim(self, agent: Agent) -> ca.SX:
        model = self.model
        (player,) = model.members(agent)
        k = model.players.index(player)
        rates = to_casadi([state.rate for state in model.states], self.symbols)
        shocks = to_casadi([own.weight * own.formula for own in model.covariances], self.symbols)
        rise = ca.dot(self.slopes[:, k], rates) + ca.dot(self.curvatures[:, k], shocks)
        return to_casadi([player.loss], self.symbols) + rise * (not player.myopic)


def _total(expression: ca.SX, own: ca.SX, later: ca.SX, conditions: ca.SX) -> ca.SX:
    """The derivative in a tier's `own` controls, as the `later` ones keep to their conditions."""
    reaction = -ca.solve(jacobian(conditions, later), jacobian(conditions, own))
    return jacobian(expression, own) + jacobian(expression, later) @ reaction


_compiled = lru_cache(maxsize=32)(_Conditions)


def replied(instants: Instants, first_tier: int, trials: Array) -> Array:
    """The trials, with the replies of that tier and all later ones; NaN where there are none."""
    if first_tier == len(instants.model.order.tiers):
        return trials
    return _Replies(instants, len(trials)).of(first_tier, trials, np.arange(len(trials)))[0]


class _Replies:
    def __init__(self, instants: Instants, count: int) -> None:
        model = instants.coefficients.model
        poles = tuple(base for base in instants.coefficients.domain if base.has(*model.controls))
        self.model = model
        self.conditions = _compiled(model, poles, instants.deviating)
        self.sizes = instants.sizes[len(model.states) :]
        points = len(instants.times)
        derivatives = [v.reshape(points, -1) for v in (instants.slopes, instants.hessians)]
        numbers = instants.coefficients.rows(instants.times)
        data = np.hstack([instants.states, numbers, *derivatives, instants.controls])
        self.data = np.tile(data, (count // points, 1))
        self.pole_sides = np.tile(
            self.conditions.limits(instants.controls, data)[2], (count // points, 1)
        )

    def of(self, tier: int, controls: Array, rows: Array) -> tuple[Array, Array]:
        """The controls with these tiers' replies, and the sides of those that are on a bound."""
        found, found_sides = np.full_like(controls, np.nan), np.zeros_like(controls)
        if tier == len(self.conditions.places):
            return controls, found_sides
        own = self.conditions.places[tier]
        live = np.flatnonzero(np.isfinite(controls).all(axis=1))
        accepted = controls[live]
        step = np.zeros((len(live), len(own)))
        for _ in range(_MOST_STEPS):
            if not len(live):
                break
            data = self.data[rows[live]]
            trial = accepted.copy()
            low, high, _ = self.conditions.limits(trial, data)
            trial[:, own] = np.clip(trial[:, own] - step, low[:, own], high[:, own])
            trial, sides = self.of(tier + 1, trial, rows[live])
            slope, hessian = self.conditions.tiers[tier](trial, data, sides)
            poles = self.conditions.limits(trial, data)[2] * self.pole_sides[rows[live]]
            good = np.isfinite(slope.sum(axis=1) + hessian.sum(axis=(1, 2))) & (poles >= 0).all(
                axis=1
            )
            sides[:, own] = 1.0 * ((trial[:, own] >= high[:, own]) & (slope < 0)) - (
                (trial[:, own] <= low[:, own]) & (slope > 0)
            )
            scale = np.abs(trial[:, own]) + self.sizes[own]
            fresh, convex = self._step(
                tier,
                *(np.where(good[:, None], slope, 0), np.nan_to_num(hessian)),
                sides[:, own] == 0,
                scale,
            )
            accepted[good] = trial[good]
            step = np.where(good[:, None], fresh, step / 4)
            done = np.abs(step / scale).max(axis=1) <= tol.REPLY_STEP
            settled = done & good & convex
            trial[:, own] -= step
            found[live[settled]], found_sides[live[settled]] = trial[settled], sides[settled]
            going = ~done & (np.abs(accepted[:, own]) < tol.FAR * self.sizes[own]).all(axis=1)
            going &= np.isfinite(step).all(axis=1)
            live, accepted, step = live[going], accepted[going], step[going]
        return found, found_sides

    def _step(
        self, tier: int, slope: Array, hessian: Array, free: Array, scale: Array
    ) -> tuple[Array, Array]:
        """Newton's where every agent's aim is convex, and else downhill. Also where they are."""
        unit = np.eye(slope.shape[1])
        slope = slope * free
        hessian = np.where(free[:, :, None] & free[:, None], hessian, unit)
        owners = np.array(
            [k for k, agent in enumerate(self.model.order.tiers[tier]) for _ in agent.controls]
        )
        blocks = (
            np.where(owners[:, None] == owners, hessian, 0) * scale[:, :, None] * scale[:, None]
        )
        least = np.linalg.eigvalsh((blocks + blocks.swapaxes(1, 2)) / 2)[:, 0]
        strictly = least > _CURVED * np.abs(slope * scale).max(axis=1)
        newtons = solve_each(np.where(strictly[:, None, None], hessian, unit), slope[..., None])[
            ..., 0
        ]
        step = np.where(strictly[:, None], newtons, np.sign(slope) * scale)
        return step / np.maximum(1, np.abs(step / scale).max(axis=1))[:, None], least >= 0
