"""The canonical system: the optimality conditions as numeric functions.

Given states and costates z and an *active set* (the branch of the follower's reply, then a 0 or 1
for each limit that binds), the algebraic conditions fix the controls and multipliers a. That leaves
an ordinary differential equation in z.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import sympy as sp

from game.derivation.conditions import Conditions, Regime
from game.numbers import Array
from game.reformulation.relaxation import SHARE, twin
from solvers.canonical.singular_arcs import SingularArcs, singular_rate
from solvers.numeric import tolerances as tol
from solvers.numeric.convert import MappedFunction, column, jacobian, solve_each, to_casadi
from solvers.numeric.newton import Step, newton, newton_step
from solvers.problem.directions import applied

ActiveSet = tuple[int, ...]

_PLAIN_STEPS = 6
_MOST_STEPS = 60


def branch_of(active_set: ActiveSet) -> int:
    """The branch of the follower's reply."""
    return active_set[0]


def binds_in(active_sets: Any) -> Array:
    """For each limit, 1 if it binds. It takes one active set, or rows of them; of those, a view."""
    return np.asarray(active_sets)[..., 1:]


class Algebra(NamedTuple):
    """The algebraic conditions at several points, the Hamiltonian, and ∂(conditions)/∂a."""

    residual: Array
    hamiltonian: Array
    slopes: Array


class Evaluation(NamedTuple):
    """The system at given z and a. `Points` describes the fields."""

    rates: Array
    slacks: Array
    margins: Array
    hamiltonian: Array
    losses: Array
    controls: Array
    follower_curvature: Array
    residuals: Array
    watched: Array


class Derivatives(NamedTuple):
    """With a following z: ∂a/∂z, and ∂(rates, slacks, Hamiltonian)/∂z."""

    controls: Array
    outcomes: Array


class Moved(NamedTuple):
    """What the coefficients do at a given z: to a, and to (rates, slacks, Hamiltonian)."""

    controls: Array
    outcomes: Array


@lru_cache(maxsize=32)
def compile_system(conditions: Conditions) -> "CanonicalSystem":
    """Built once for a game's equations, whatever its parameter values."""
    return CanonicalSystem(conditions)


class CanonicalSystem:
    """casadi functions of (z, a, coefficients, active set), all generated from the conditions."""

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self.problem = conditions.problem
        self.model = self.problem.model
        self.limits = conditions.limits
        self.states = len(self.problem.states)
        # The number of values that are given at time 0: one for each state, with one leader.
        self.predetermined = len(conditions.starts)
        self.size = len(conditions.differential)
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
        self._binds = self.active_set[1:, 0]
        self._prices = self.a[self.first_multiplier :, 0]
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
        chosen = self._chosen
        prices = self._prices
        response = self.problem.response
        rates = self._rates = self._each(lambda r: r.rates)
        stationarity = self._each(lambda r: r.stationarity)
        gaps = self._each(lambda r: r.slacks)
        # The distance to each bound itself; for a state, `gaps` holds a time derivative of it.
        distances = self._each(
            lambda r: (
                k.chain[0] if k.chain else g for k, g in zip(self.limits, r.slacks, strict=True)
            )
        )
        algebra, self._steady_algebra = (
            [
                ca.vertcat(s, -self._either(g, prices))
                for s, g in zip(stationarity, kind, strict=True)
            ]
            for kind in (gaps, distances)
        )
        slacks = [self._either(prices, g) for g in gaps]
        level = self._each(lambda r: [sp.Add(*r.hamiltonians)])
        self._losses = self._each(
            lambda r: (p.loss.xreplace(r.branch.reply) for p in self.model.players)
        )
        controls = self._each(lambda r: (u.xreplace(r.branch.reply) for u in self.model.controls))
        hessians = self._each(
            lambda r: response.curvature.xreplace(r.branch.reply) if response else ()
        )
        unkept = self.conditions.watched
        watched = chosen(self._each(lambda r: (b.slack.xreplace(r.branch.reply) for b in unkept)))
        margins = [self._either(prices, g) for g in distances]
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
        reported = (rates, slacks, margins, level, self._losses, controls, hessians, algebra)
        self._algebra = MappedFunction(
            self.inputs, [chosen(algebra), chosen(level)], [self._slopes(algebra, self.a)]
        )
        self._evaluate = MappedFunction(self.inputs, [*map(chosen, reported), watched])
        steered = [ca.vertcat(*parts) for parts in zip(rates, slacks, level, strict=True)]
        self._terms = (algebra, steered, controls)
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
            row = self.first_multiplier + k
            price = self._prices[k]
            binds = self._binds[k]
            if k == self.mixing:
                pinned = binds * (ca.dot(self._binds, ca.DM(self.on_states * 1.0)) > 0)
                algebra[row] = ca.if_else(pinned, -price, 1 / 2 - self.a[control])
            steady[row] = ca.if_else(binds, price, algebra[row])
            slacks[k] = ca.if_else(binds, price, 1)
            margins[k] = 1

    def differentiated(self, active_sets: Array) -> Array:
        """For each row of active sets and each singular limit, whether φ'' fixes its control."""
        binds = np.atleast_2d(active_sets)[:, 1:] > 0
        if self.mixing is not None:
            binds[:, self.mixing] &= ~binds[:, self.on_states].any(axis=1)
        return binds[:, list(self.singular)]

    def algebra(self, *point: Array) -> Algebra:
        residuals, level, slopes = self._algebra(*point)
        for rows, k, value, gradient in self._arcs(*point) if self.singular else ():
            row = self.first_multiplier + k
            residuals[rows, row] = value
            slopes[rows, row] = gradient[:, self.size :]
        return Algebra(residuals, level, slopes)

    def evaluate(self, *point: Array) -> Evaluation:
        """A singular arc's margin is Kelley's (1964)."""
        found = Evaluation(*self._evaluate(*point))
        for rows, k, value, gradient in self._arcs(*point) if self.singular else ():
            found.margins[rows, k] = -gradient[:, self.size + self.singular[k]]
            found.residuals[rows, self.first_multiplier + k] = value
        return found

    def slopes(self, *point: Array) -> list[Array]:
        """The slopes in (z, a) of the algebraic conditions, and of (rates, slacks, Hamiltonian)."""
        algebra, steered = self._gradients(*point)
        for rows, k, _, gradient in self._arcs(*point) if self.singular else ():
            algebra[rows, self.first_multiplier + k] = gradient
        return [algebra, steered]

    def coefficient_slopes(self, *point: Array) -> list[Array]:
        """`slopes` in the coefficients; then those of all controls in (z, a, coefficients)."""
        algebra, steered, controls = self._coefficient_gradients(*point)
        for rows, k, _, gradient in self._arcs.in_coefficients(*point) if self.singular else ():
            algebra[rows, self.first_multiplier + k] = gradient
        return [algebra, steered, controls]

    @cached_property
    def _coefficient_gradients(self) -> MappedFunction:
        unknowns = (self.theta, self.theta, ca.vertcat(self.w, self.theta))
        return MappedFunction(self.inputs, [], list(map(self._slopes, self._terms, unknowns)))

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
        unknowns = self.conditions.algebraic
        found = []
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
        if (rows := ~self.apart(guess) & (binds_in(sets)[:, self.mixing] > 0)).any():
            binds_in(sets)[:, self.mixing] = 0
            guess[rows] = self._solve_algebra(z[rows], guess[rows], theta[rows], sets[rows])[0]
        return guess

    def _joined(self, a: Array, active_sets: Array) -> Array | None:
        """Outside a mixture, two levels in different wells both go to the deeper one."""
        assert self.mixing is not None
        first, second = self.levels
        gap = a[:, [self.first_multiplier + self.mixing]]
        apart = (self.apart(a) & (binds_in(active_sets)[..., self.mixing] == 0))[:, None]
        if not apart.any():
            return None
        a, better = a.copy(), np.where(gap > 0, a[:, first], a[:, second])
        a[:, first], a[:, second] = (np.where(apart, better, a[:, own]) for own in (first, second))
        return a

    def _solve_algebra(
        self, z: Array, guess: Array, theta: Array, active_sets: Array
    ) -> tuple[Array, Array]:
        """The controls and multipliers, NaN where there are none; and the conditions' slopes."""
        first = self.algebra(z, guess, theta, active_sets)
        slopes = first.slopes
        if self.algebra_is_affine:
            return guess - solve_each(slopes, first.residual[..., None])[..., 0], slopes
        theta = np.broadcast_to(theta, (len(z), theta.shape[-1]))
        active_sets = np.broadcast_to(active_sets, (len(z), active_sets.shape[-1]))
        least = np.full(len(z), np.inf)
        steps = count()

        def step_at(a: Array, rows: Array) -> Step:
            taken = next(steps)
            found = self.algebra(z[rows], a, theta[rows], active_sets[rows]) if taken else first
            size = np.abs(found.residual).max(axis=1)
            # Plain Newton steps first; if they have not converged, only steps that make progress.
            good = (size < least[rows]) | (taken <= _PLAIN_STEPS)
            if taken:
                good &= np.isfinite(size + found.hamiltonian[:, 0])
            least[rows[good]] = size[good]
            slopes[rows[good]] = found.slopes[good]
            step = newton_step(a, found.residual, found.slopes, tol.SMALL)
            return Step(step.change, np.where(good, step.length, np.nan))

        starts = np.broadcast_to(guess, first.residual.shape)
        roots, converged = newton(step_at, starts, tol.ALGEBRA_STEP, _MOST_STEPS)
        return np.where(converged[:, None], roots, np.nan), slopes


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
    hamiltonian: Array
    losses: Array
    controls: Array  # all of the model's, the follower's included
    follower_curvature: Array
    residuals: Array
    watched: Array

    def row(self, k: int) -> "Points":
        """One of the points."""
        z, a, theta, active_sets = (
            np.broadcast_to(rows, (len(self.z), rows.shape[-1]))[[k]]
            for rows in (self.z, self.a, self.theta, self.active_sets)
        )
        return self.system.at(z, a, theta, active_sets)

    @property
    def named(self) -> dict[str, Array]:
        """The states, costates and controls, by name."""
        symbols = self.system.conditions.differential + self.system.model.controls
        columns = [*self.z.T, *self.controls.T]
        return {x.name: values for x, values in zip(symbols, columns, strict=True)}

    @cached_property
    def defined(self) -> Array:
        return np.isfinite(self.a.sum(axis=1) + self.rates.sum(axis=1) + self.hamiltonian[:, 0])

    @cached_property
    def derivatives(self) -> Derivatives:
        n = self.system.size
        algebra, steered = self.system.slopes(self.z, self.a, self.theta, self.active_sets)
        follow = -solve_each(algebra[..., n:], algebra[..., :n])
        return Derivatives(follow, steered[..., :n] + steered[..., n:] @ follow)

    @property
    def outcomes(self) -> Array:
        """The rates, the slacks and the Hamiltonian, side by side."""
        return np.hstack([self.rates, self.slacks, self.hamiltonian])

    def moved(self, shifts: Array) -> Moved:
        """`shifts` are the coefficients' moves, by point, coefficient and direction."""
        n = self.system.size
        point = (self.z, self.a, self.theta, self.active_sets)
        algebra, steered = self.system.slopes(*point)
        pushed, direct, _ = self.system.coefficient_slopes(*point)
        follow = -solve_each(algebra[..., n:], applied(pushed, shifts))
        return Moved(follow, applied(direct, shifts) + steered[..., n:] @ follow)

    def controls_moved(self, moves: Array, shifts: Array) -> Array:
        """The moves of all controls, given those of z and of the coefficients."""
        follow = self.moved(shifts).controls + self.derivatives.controls @ moves
        slopes = self.system.coefficient_slopes(self.z, self.a, self.theta, self.active_sets)[2]
        shifts = np.broadcast_to(shifts, (len(moves), *shifts.shape[1:]))
        return applied(slopes, np.concatenate([moves, follow, shifts], axis=1))

    @property
    def jacobian(self) -> Array:
        """∂z'/∂z."""
        return self.derivatives.outcomes[:, : self.system.size]

    @cached_property
    def minimises(self) -> Array:
        """Whether every player's second-order condition holds, by the inertia of its KKT matrix."""
        good = self.defined & np.isfinite(self.kkt.sum(axis=(1, 2)))
        system = self.system
        kkt = self.kkt.copy()
        sets = np.broadcast_to(self.active_sets, (len(kkt), len(system.interior)))
        for (k, control), held in zip(
            system.singular.items(), system.differentiated(sets).T, strict=True
        ):
            row = (
                system.first_multiplier + k
            )  # such a control counts as held, and so does an idle share
            kkt[held, row] = -np.eye(kkt.shape[-1])[control]
            kkt[~held & (binds_in(sets)[:, k] > 0), control, row] = 0
        if system.mixing is not None:
            good &= system.apart(self.a) | (binds_in(sets)[:, system.mixing] == 0)
        for own, controls in system.blocks:
            block = np.where(good[:, None, None], kkt[:, own[:, None], own], 0.0)
            good &= _positive_directions(block) == controls
        replies = round(self.follower_curvature.shape[1] ** 0.5)
        if replies:
            hessians = np.where(good[:, None], self.follower_curvature, 0.0).reshape(
                -1, replies, replies
            )
            good &= _positive_directions(hessians) == replies
        return good


def _positive_directions(matrices: Array) -> Array:
    """How many eigenvalues of each symmetric matrix are positive; -1 if it is singular."""
    if matrices.shape[-1] == 1:
        return (matrices[:, 0, 0] > 0).astype(int)
    scale = np.sqrt(np.abs(matrices).max(axis=2)) + tol.TINY
    values = np.linalg.eigvalsh(matrices / scale[:, :, None] / scale[:, None, :])
    return np.where((np.abs(values) > tol.SINGULAR).all(axis=1), (values > 0).sum(axis=1), -1)
