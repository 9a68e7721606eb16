"""The canonical system: the optimality conditions as numeric functions.

Given states and costates z and an *active set* (the branch of the follower's reply, then a 0 or 1
for each limit that binds), the algebraic conditions fix the controls and multipliers a. That leaves
an ordinary differential equation in z.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp

from game.derivation.conditions import Conditions, Regime
from game.numbers import Array
from game.reformulation.relaxation import SHARE, twin
from solvers.canonical.singular_arcs import SingularArcs, singular_rate
from solvers.numeric import tolerances as tol
from solvers.numeric.convert import MappedFunction, column, jacobian, solve_each, to_casadi

ActiveSet = tuple[int, ...]


@lru_cache(maxsize=32)
def compile_system(conditions: Conditions) -> "CanonicalSystem":
    """Built once for a game's equations, whatever its parameter values."""
    return CanonicalSystem(conditions)


class CanonicalSystem:
    """casadi functions of (z, a, coefficients, active set), all generated from the conditions."""

    def __init__(self, conditions: Conditions) -> None:
        self.conditions, self.problem = conditions, conditions.problem
        self.model, self.limits = self.problem.model, conditions.limits
        self.states, self.size = len(self.problem.states), len(conditions.differential)
        self.controls = len(conditions.controls)
        self.first_multiplier = len(conditions.algebraic) - len(self.limits)
        self.on_states = np.array([bool(limit.chain) for limit in self.limits], dtype=bool)
        # For each limit that stands for a singular arc, the position of its control.
        self.singular = {
            k: conditions.controls.index(limit.singular)
            for k, limit in enumerate(self.limits)
            if limit.singular
        }
        self.mixing = next((k for k in self.singular if self.limits[k].singular == SHARE), None)
        # The limits whose binding is a matter of spans, and cannot be told at a point.
        self.lasting = self.on_states | np.isin(np.arange(len(self.limits)), list(self.singular))
        self.interior: ActiveSet = (0,) * (1 + len(self.limits))
        self.z, z_symbols = column("z", conditions.differential)
        self.a, a_symbols = column("a", conditions.algebraic)
        self.theta, theta_symbols = column("theta", self.model.coefficients)
        self.active_set = ca.SX.sym("mode", len(self.interior))
        self.w = ca.vertcat(self.z, self.a)
        self.inputs = [self.z, self.a, self.theta, self.active_set]
        self.symbols = z_symbols | a_symbols | theta_symbols
        self._binds, self._prices = self.active_set[1:, 0], self.a[self.first_multiplier :, 0]
        self._held = [1 if k == self.mixing else self._binds[k] for k in range(len(self.limits))]
        for k, limit in enumerate(self.limits):
            self.symbols[limit.multiplier] = self._held[k] * self._prices[k]
        self._compile()

    def __reduce__(self) -> tuple[Any, ...]:
        return compile_system, (self.conditions,)

    def _each(self, pick: Callable[[Regime], Iterable[Any]]) -> list[ca.SX]:
        return [to_casadi(pick(regime), self.symbols) for regime in self.conditions.regimes]

    def _chosen(self, options: list[ca.SX]) -> ca.SX:
        """The option of the active set's branch. Derivatives are taken before this choice."""
        result = options[0]
        for k, option in enumerate(options[1:], start=1):
            result = ca.if_else(self.active_set[0] == k, ca.densify(option), ca.densify(result))
        return result

    def _slopes(self, options: list[ca.SX], unknowns: ca.SX) -> ca.SX:
        return self._chosen([jacobian(option, unknowns) for option in options])

    def _either(self, binding: ca.SX, loose: ca.SX) -> ca.SX:
        entries = [
            ca.if_else(self._binds[k], binding[k], loose[k]) for k in range(len(self.limits))
        ]
        return ca.vertcat(ca.SX(0, 1), *entries)

    def _compile(self) -> None:
        chosen, prices, response = self._chosen, self._prices, self.problem.response
        rates = self._rates = self._each(lambda r: r.rates)
        stationarity = self._each(lambda r: r.stationarity)
        gaps = self._each(lambda r: r.slacks)
        # The distance to each bound itself; for a state, `gaps` holds a time derivative of it.
        rooms = self._each(
            lambda r: (
                k.chain[0] if k.chain else g for k, g in zip(self.limits, r.slacks, strict=True)
            )
        )
        algebra, self._steady_algebra = (
            [
                ca.vertcat(s, -self._either(g, prices))
                for s, g in zip(stationarity, kind, strict=True)
            ]
            for kind in (gaps, rooms)
        )
        slacks = [self._either(prices, g) for g in gaps]
        level = self._each(lambda r: [sp.Add(*r.hamiltonians)])
        self._losses = self._each(
            lambda r: (p.loss.xreplace(r.branch.reply) for p in self.model.players)
        )
        controls = self._each(lambda r: (u.xreplace(r.branch.reply) for u in self.model.controls))
        bends = self._each(
            lambda r: response.curvature.xreplace(r.branch.reply) if response else ()
        )
        watched = to_casadi((bound.slack for bound in self.conditions.watched), self.symbols)
        margins = [self._either(prices, g) for g in rooms]
        for parts in zip(algebra, self._steady_algebra, slacks, margins, strict=True):
            self._allow_singular_arcs(*parts)
        first = self.first_multiplier
        self._arcs = SingularArcs(
            self.inputs,
            rates,
            algebra,
            to_casadi([singular_rate(self.model)], self.symbols),
            {k: (control, first + k) for k, control in self.singular.items()},
            self.differentiated,
        )
        reported = (rates, slacks, margins, level, self._losses, controls, bends, algebra)
        self._algebra = MappedFunction(
            self.inputs, [chosen(algebra), chosen(level)], [self._slopes(algebra, self.a)]
        )
        self._evaluate = MappedFunction(self.inputs, [*map(chosen, reported), watched])
        steered = [ca.vertcat(*parts) for parts in zip(rates, slacks, level, strict=True)]
        self._gradients = MappedFunction(
            self.inputs, [], [self._slopes(algebra, self.w), self._slopes(steered, self.w)]
        )
        self.algebra_is_affine = not self.singular and not any(
            ca.depends_on(jacobian(e, self.a), self.a) for e in algebra
        )
        self.affine = [
            not ca.depends_on(jacobian(ca.vertcat(f, s), self.w), self.w)
            for f, s in zip(rates, algebra, strict=True)
        ]

    def _allow_singular_arcs(
        self, algebra: ca.SX, steady: ca.SX, slacks: ca.SX, margins: ca.SX
    ) -> None:
        """Off its arc such a limit has no slack to mind, and a share idles at one half.

        In a mixture on a state's bound, the bound fixes the share and its multiplier makes φ = 0.
        """
        for k, control in self.singular.items():
            row, price, binds = self.first_multiplier + k, self._prices[k], self._binds[k]
            if k == self.mixing:
                pinned = binds * (ca.dot(self._binds, ca.DM(self.on_states * 1.0)) > 0)
                algebra[row] = ca.if_else(pinned, -price, 1 / 2 - self.a[control])
            steady[row] = ca.if_else(binds, price, algebra[row])
            slacks[k], margins[k] = ca.if_else(binds, price, 1), 1

    def differentiated(self, active_sets: Array) -> Array:
        """For each row of active sets and each singular limit, whether φ'' fixes its control."""
        binds = np.atleast_2d(active_sets)[:, 1:] > 0
        if self.mixing is not None:
            binds[:, self.mixing] &= ~binds[:, self.on_states].any(axis=1)
        return binds[:, list(self.singular)]

    def algebra(self, *point: Array) -> list[Array]:
        """The algebraic conditions, the Hamiltonian, and the conditions' slopes in a."""
        residuals, level, slopes = self._algebra(*point)
        for rows, k, value, gradient in self._arcs(*point) if self.singular else ():
            row = self.first_multiplier + k
            residuals[rows, row], slopes[rows, row] = value, gradient[:, self.size :]
        return [residuals, level, slopes]

    def evaluate(self, *point: Array) -> list[Array]:
        """The fields of `Points` from `rates` on. A singular arc's margin is Kelley's (1964)."""
        found = self._evaluate(*point)
        for rows, k, value, gradient in self._arcs(*point) if self.singular else ():
            found[2][rows, k] = -gradient[:, self.size + self.singular[k]]
            found[7][rows, self.first_multiplier + k] = value
        return found

    def slopes(self, *point: Array) -> list[Array]:
        """The slopes in (z, a) of the algebraic conditions, and of (rates, slacks, Hamiltonian)."""
        algebra, steered = self._gradients(*point)
        for rows, k, _, gradient in self._arcs(*point) if self.singular else ():
            algebra[rows, self.first_multiplier + k] = gradient
        return [algebra, steered]

    @cached_property
    def _steady(self) -> list[ca.SX]:
        return [ca.vertcat(f, s) for f, s in zip(self._rates, self._steady_algebra, strict=True)]

    @cached_property
    def steady_equations(self) -> MappedFunction:
        """The equations of a steady state, the losses (NaN outside their domain), the Jacobian."""
        vectors = [self._chosen(self._steady), self._chosen(self._losses)]
        return MappedFunction(self.inputs, vectors, [self._slopes(self._steady, self.w)])

    @cached_property
    def steady_shifts(self) -> MappedFunction:
        """The slopes of those equations in the coefficients."""
        return MappedFunction(self.inputs, [], [self._slopes(self._steady, self.theta)])

    @cached_property
    def _loss_gradients(self) -> list[ca.SX]:
        return [ca.vec(jacobian(losses, self.w).T) for losses in self._losses]

    @cached_property
    def loss_expansion(self) -> MappedFunction:
        """Every player's loss gradient in (z, a), stacked, and their Hessians."""
        gradients = self._loss_gradients
        return MappedFunction(
            self.inputs, [self._chosen(gradients)], [self._slopes(gradients, self.w)]
        )

    @cached_property
    def linear_quadratic(self) -> list[bool]:
        """For each branch, whether an expansion about any point is exact."""
        return [
            affine and self.problem.autonomous and not ca.depends_on(jacobian(g, self.w), self.w)
            for affine, g in zip(self.affine, self._loss_gradients, strict=True)
        ]

    @cached_property
    def chains(self) -> dict[int, MappedFunction]:
        """For each bound on a state: its chain of slacks, with their slopes in z and in time."""
        chains = {
            k: to_casadi(limit.chain, self.symbols)
            for k, limit in enumerate(self.limits)
            if limit.chain
        }
        return {
            k: MappedFunction(
                [self.z, self.theta], [e, jacobian(e, self.theta[0])], [jacobian(e, self.z)]
            )
            for k, e in chains.items()
        }

    @cached_property
    def ending(self) -> MappedFunction:
        """The conditions at a finite horizon, and their slopes in z and their multipliers."""
        kappa, kappa_symbols = column("kappa", self.conditions.ending_multipliers)
        equations = to_casadi(self.conditions.endings, self.symbols | kappa_symbols)
        slopes = jacobian(equations, ca.vertcat(self.z, kappa))
        return MappedFunction([self.z, kappa, self.theta], [equations], [slopes])

    @cached_property
    def blocks(self) -> list[tuple[Array, int]]:
        """Each agent's positions among the algebraic unknowns, and how many are controls.

        The multiplier of a limit that several keep is a price that each takes as given.
        """
        unknowns, found = self.conditions.algebraic, []
        for k, agent in enumerate(self.problem.agents):
            own = [*agent.controls, *self.conditions.equality_multipliers]
            own += [limit.multiplier for limit in self.limits if limit.agents == (k,)]
            found.append((np.array([unknowns.index(x) for x in own]), len(agent.controls)))
        return found

    def keepers_normals(self, limit: int, normals: Array) -> Array:
        """Gradients in the states, along the last axis, as moves of the keepers' costates."""
        moves = np.zeros((*normals.shape[:-1], self.size - self.states))
        for k in self.limits[limit].agents:
            for x, price in self.problem.agents[k].costates.items():
                place = self.conditions.costates.index(price)
                moves[..., place] = normals[..., self.problem.states.index(x)]
        return moves

    def at(self, z: Array, guess: Array, theta: Array, active_sets: Any) -> "Points":
        """Solve for the controls and multipliers at each row of z, starting from `guess`."""
        active_sets = np.asarray(active_sets, dtype=float)
        guess = self.parted(z, guess, theta, active_sets)
        a, slope = self._solve_algebra(z, guess, theta, active_sets)
        if self.mixing is not None and (joined := self._joined(a, active_sets)) is not None:
            a, slope = self._solve_algebra(z, joined, theta, active_sets)
        return Points(
            self, z, a, theta, active_sets, slope, *self.evaluate(z, a, theta, active_sets)
        )

    @cached_property
    def levels(self) -> tuple[list[int], list[int]]:
        """In a relaxed game, the positions in a of the controls and of their twins."""
        controls = self.conditions.controls
        first = [k for k, u in enumerate(controls) if twin(u) in controls]
        return first, [controls.index(twin(controls[k])) for k in first]

    def apart(self, a: Array) -> Array:
        """In which rows of a relaxed game's a the two levels differ."""
        first, second = (a[:, own] for own in self.levels)
        return np.asarray(
            (np.abs(first - second) > tol.SMALL * (tol.SMALL + np.abs(first))).any(axis=1)
        )

    def parted(self, z: Array, guess: Array, theta: Array, active_sets: Array) -> Array:
        """A guess in which the levels of a mixture differ, as Newton's method needs."""
        if self.mixing is None:
            return guess
        guess, theta, sets = (
            np.array(np.broadcast_to(v, (len(z), v.shape[-1]))) for v in (guess, theta, active_sets)
        )
        if (rows := ~self.apart(guess) & (sets[:, 1 + self.mixing] > 0)).any():
            sets[:, 1 + self.mixing] = 0
            guess[rows] = self._solve_algebra(z[rows], guess[rows], theta[rows], sets[rows])[0]
        return guess

    def _joined(self, a: Array, active_sets: Array) -> Array | None:
        """Outside a mixture, two levels in different wells both go to the deeper one."""
        assert self.mixing is not None
        (first, second), gap = self.levels, a[:, [self.first_multiplier + self.mixing]]
        apart = (self.apart(a) & (active_sets[..., 1 + self.mixing] == 0))[:, None]
        if not apart.any():
            return None
        a, better = a.copy(), np.where(gap > 0, a[:, first], a[:, second])
        a[:, first], a[:, second] = (np.where(apart, better, a[:, own]) for own in (first, second))
        return a

    def _solve_algebra(
        self, z: Array, guess: Array, theta: Array, active_sets: Array
    ) -> tuple[Array, Array]:
        residual, level, slope = self.algebra(z, guess, theta, active_sets)
        step = solve_each(slope, residual[..., None])[..., 0]
        if self.algebra_is_affine:
            return guess - step, slope
        a = np.broadcast_to(guess, step.shape).copy()
        found, size = np.full_like(a, np.nan), np.abs(residual).max(axis=1)
        theta, active_sets = (
            np.broadcast_to(v, (len(z), v.shape[-1])) for v in (theta, active_sets)
        )
        live, damping = np.arange(len(z)), np.ones(len(z))
        for count in range(60):
            length = (np.abs(step[live]) / (tol.SMALL + np.abs(a[live]))).max(axis=1)
            done = live[length < tol.ALGEBRA_STEP]
            found[done] = a[done] - step[done]
            live = live[(length >= tol.ALGEBRA_STEP) & (damping[live] > tol.LEAST_DAMPING)]
            if not len(live):
                break
            trial = a[live] - damping[live, None] * step[live]
            residual, level, new_slope = self.algebra(
                z[live], trial, theta[live], active_sets[live]
            )
            new_size = np.abs(residual).max(axis=1)
            # Plain Newton steps first; if they have not converged, only steps that make progress.
            good = np.isfinite(new_size + level[:, 0]) & ((new_size < size[live]) | (count < 6))
            moved = live[good]
            damping[live] = np.where(good, 1.0, damping[live] / 4)
            a[moved], size[moved], slope[moved] = trial[good], new_size[good], new_slope[good]
            step[moved] = solve_each(new_slope[good], residual[good][..., None])[..., 0]
        return found, slope


@dataclass(eq=False)
class Points:
    """The system at several points, one per row. A point with no solution holds NaN."""

    system: CanonicalSystem
    z: Array
    a: Array
    theta: Array
    active_sets: Array
    kkt: Array  # ∂(algebraic conditions)/∂a
    rates: Array
    slacks: Array  # for each limit: its multiplier if it binds, else g
    margins: Array  # the same, but for a state's bound the distance to it
    level: Array  # the Hamiltonian
    losses: Array
    controls: Array  # all of the model's, the follower's included
    follower_curvature: Array
    residuals: Array
    watched: Array

    @cached_property
    def defined(self) -> Array:
        return np.isfinite(self.a.sum(axis=1) + self.rates.sum(axis=1) + self.level[:, 0])

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """With a following z: ∂a/∂z, and ∂(rates, slacks, Hamiltonian)/∂z."""
        n = self.system.size
        algebra, steered = self.system.slopes(self.z, self.a, self.theta, self.active_sets)
        follow = -solve_each(algebra[..., n:], algebra[..., :n])
        return follow, steered[..., :n] + steered[..., n:] @ follow

    @property
    def jacobian(self) -> Array:
        """∂z'/∂z."""
        return self.derivatives[1][:, : self.system.size]

    @cached_property
    def minimises(self) -> Array:
        """Whether every player's second-order condition holds, by the inertia of its KKT matrix."""
        good = self.defined & np.isfinite(self.kkt.sum(axis=(1, 2)))
        system, kkt = self.system, self.kkt.copy()
        sets = np.broadcast_to(self.active_sets, (len(kkt), len(system.interior)))
        for (k, control), held in zip(
            system.singular.items(), system.differentiated(sets).T, strict=True
        ):
            row = (
                system.first_multiplier + k
            )  # such a control counts as held, and so does an idle share
            kkt[held, row] = -np.eye(kkt.shape[-1])[control]
            kkt[~held & (sets[:, 1 + k] > 0), control, row] = 0
        if system.mixing is not None:
            good &= system.apart(self.a) | (sets[:, 1 + system.mixing] == 0)
        for own, controls in system.blocks:
            block = np.where(good[:, None, None], kkt[:, own[:, None], own], 0.0)
            good &= _positive_directions(block) == controls
        count = round(self.follower_curvature.shape[1] ** 0.5)
        if count:
            bends = np.where(good[:, None], self.follower_curvature, 0.0).reshape(-1, count, count)
            good &= _positive_directions(bends) == count
        return good


def _positive_directions(matrices: Array) -> Array:
    """How many eigenvalues of each symmetric matrix are positive; -1 if it is singular."""
    if matrices.shape[-1] == 1:
        return (matrices[:, 0, 0] > 0).astype(int)
    scale = np.sqrt(np.abs(matrices).max(axis=2)) + tol.TINY
    values = np.linalg.eigvalsh(matrices / scale[:, :, None] / scale[:, None, :])
    return np.where((np.abs(values) > tol.SINGULAR).all(axis=1), (values > 0).sum(axis=1), -1)
