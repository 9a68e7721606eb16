"""Whether a candidate and its costates meet one player's maximum principle.

The derivatives are casadi's own, of the declared rates and losses. With H = L + λ·f, and c the
equalities and the limits that hold a control:

    ∂H/∂u = μ·∂c/∂u,    λ' = ρλ - ∂H/∂x + μ·∂c/∂x + η·∂g/∂x,    λ(T) = ∂S/∂x + κ·∂e/∂x,

where a bound's μ is positive only while it holds, η likewise for a limit g on states alone, and e
are the final conditions (Hartl, Sethi and Vickson 1995, direct adjoining).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from game.numbers import Array
from solvers.numeric.cells import columns, table
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convert import MappedFunction, column, jacobian, solve_each, to_casadi
from solvers.numeric.transcription import SMOOTHING, ControlProblem
from solvers.problem.candidate import Path
from solvers.verify import tolerances as tol
from solvers.verify.feasibility import BASIS, spread
from solvers.verify.players import PENALTY, Role

_REPLY_STEPS = 12
_VISIBLE = 16  # times the discount rate: what happens later changes no objective


class Functions:
    """A control problem in casadi. Each function takes rows of (states, controls) and of inputs."""

    def __init__(self, problem: ControlProblem) -> None:
        self.problem, self.states = problem, len(problem.states)
        self.point, symbols = column("point", problem.states + problem.controls)
        self.given, inputs = column("given", problem.inputs)
        self.symbols = symbols | inputs
        slacks = [*problem.inequalities, *(bound.slack for bound in problem.bounds)]
        self.limits = [slack for slack in slacks if slack.has(*problem.controls)]
        self.state_limits = [slack for slack in slacks if slack not in self.limits]

    def _with_slopes(self, *groups: Any) -> MappedFunction:
        values = [to_casadi(group, self.symbols) for group in groups]
        return MappedFunction(
            [self.point, self.given], values, [jacobian(v, self.point) for v in values]
        )

    @cached_property
    def running(self) -> MappedFunction:
        """(L, f) and c, then their Jacobians."""
        problem = self.problem
        return self._with_slopes(
            [problem.loss, *problem.rates], [*problem.equalities, *self.limits]
        )

    def replied(self, points: Array, inputs: Array) -> tuple[Array, Array]:
        """Move the followers' controls in `points` to their replies, by Newton's method.

        Returns (L, f), and where the replies were found and the limits on controls are kept.
        """
        ties = len(self.problem.equalities)
        flows, limits, _, normals = self.running(points, inputs)
        live, solved = np.arange(len(points) * bool(ties)), np.full(len(points), not ties)
        for _ in range(_REPLY_STEPS if ties else 0):
            step = solve_each(normals[:, :ties, -ties:], limits[live, :ties, None])[..., 0]
            length = (np.abs(step) / (1 + np.abs(points[live, -ties:]))).max(axis=1)
            solved[live[length < tol.REPLY]] = True
            points[live[length >= tol.REPLY], -ties:] -= step[length >= tol.REPLY]
            if not len(live := live[length >= tol.REPLY]):
                break
            flows[live], limits[live], _, normals = self.running(points[live], inputs[live])
        return flows, solved & (limits[:, ties:] >= -tol.REPLY).all(axis=1)

    @cached_property
    def fences(self) -> MappedFunction:
        """g, then its Jacobian."""
        return self._with_slopes(self.state_limits)

    @cached_property
    def final(self) -> MappedFunction:
        """(S, e), then its Jacobian."""
        return self._with_slopes([self.problem.terminal, *self.problem.endings])


@lru_cache(maxsize=64)
def compiled(problem: ControlProblem) -> Functions:
    """Built once for a problem's equations."""
    return Functions(problem)


def as_seen(role: Role, known: dict[str, Any]) -> dict[str, Any]:
    """`known`, with all that the role's problem names. A costate that the candidate lacks is 0."""
    names = (x.name for x in (*role.problem.states, *role.problem.inputs, *role.costates))
    lacking = {name: known.get(name.removesuffix(".planned"), 0.0) for name in names}
    return lacking | known | {SMOOTHING.name: tol.SHARP}


class Play:
    """One role's view of a candidate, in units in which each variable has the size 1.

    `edges` are the panels of the *window*: the span in which a deviation can change an objective.
    It is `closed` if it ends at a finite horizon. A candidate that holds only the means of a
    mixture takes its value from the `mixed` play.
    """

    def __init__(
        self,
        role: Role,
        coefficients: Coefficients,
        path: Path,
        edges: Array,
        mixed: "Play | None" = None,
    ) -> None:
        self.mixed = mixed
        self.role, self.coefficients, self.path = role, coefficients, path
        self.problem, self.functions = role.problem, compiled(role.problem)
        self.variables = role.problem.states + role.problem.controls
        self.closed = coefficients.horizon is not None and edges[-1] >= coefficients.horizon
        if coefficients.horizon is not None and not self.closed:
            self.problem = replace(role.problem, terminal=sp.S.Zero, endings=())
        self.discount = rho = role.discount(coefficients)
        self.last_edge = edges[-1]
        if coefficients.horizon is None:
            grown = np.abs(table(coefficients.model.variables, self.at(edges))).max(axis=1)
            seen = (rho * edges <= _VISIBLE) & (grown <= tol.WINDOW)
            edges = edges[: max(2, int(np.argmin(np.append(seen, False))))]
        self.edges, self.times = edges, BASIS.times(edges)
        self.weights, self.fading = BASIS.quadrature(edges, rho), np.exp(-rho * edges[-1])
        self.nodes, self.end = self.at(self.times), self.at(edges[-1:])
        sizes = {x.name: 1.0 for x in self.variables if x in coefficients.model.variables}
        self.variation = float(
            self.weights @ spread(self.problem.loss, self.nodes, sizes)
            + self.fading * spread(self.problem.terminal, self.end, sizes)[0]
        ) or float(self.weights.sum())
        self.spread = self.variation / self.weights.sum()

    def at(self, times: Array) -> dict[str, Any]:
        """Everything by name."""
        return as_seen(self.role, self.coefficients.values(times) | self.path.variables(times))

    def until(self, end: float) -> "Play":
        """The same with the window cut short, if a deviation could rejoin the candidate there."""
        if end >= self.edges[-1] or (self.closed and self.promises):
            return self
        edges = np.append(self.edges[self.edges < end], end)
        return Play(self.role, self.coefficients, self.path, edges, self.mixed)

    @property
    def promises(self) -> bool:
        """Whether followers' costates are among the states."""
        return any(x not in self.coefficients.model.variables for x in self.problem.states)

    def rows(self, known: dict[str, Any]) -> tuple[Array, Array]:
        """The arguments of `functions`."""
        return columns(self.variables, known), columns(self.problem.inputs, known)

    def on_bounds(self, known: dict[str, Any]) -> Array:
        """For each time and each of the model's states: 1 on its lower bound, -1 on its upper."""
        model = self.coefficients.model
        sides = np.zeros((len(known["t"]), len(model.states)))
        for bound in model.bounds_on(model.state_symbols):
            on = table([bound.slack], known)[:, 0] < tol.ACTIVE
            sides[on, model.state_symbols.index(bound.variable)] = -1 if bound.upper else 1
        return sides

    @cached_property
    def value(self) -> float:
        """The role's loss over the window."""
        if (mixed := self.mixed) is not None:
            return Play(mixed.role, mixed.coefficients, mixed.path, self.edges).value
        terminal = self.fading * table([self.problem.terminal], self.end)[0, 0]
        return float(self.weights @ table([self.problem.loss], self.nodes)[:, 0] + terminal)


def hamiltonian_slopes(
    role: Role, known: dict[str, Any], inverse: Callable[[Array], Array] = np.linalg.pinv
) -> tuple[Array, Array]:
    """The Hamiltonian's gradient less the pull of the limits, and the terms that cancel in it.

    Each has the states, then the controls, along its last axis. `inverse` is a pseudo-inverse.
    """
    (problem, further), n = role.penalised, len(role.problem.states)
    own, costates = role.problem.states + role.problem.controls, columns(role.costates, known)
    point = np.concatenate([columns(own, known), np.maximum(table(further, known), 0)], axis=-1)
    inputs = columns(problem.inputs, known | {PENALTY.name: 0.0})
    shape, count = point.shape, np.size(known["t"])
    _, limits, slopes, normals = compiled(problem).running(
        point.reshape(count, -1), inputs.reshape(count, -1)
    )
    terms = np.column_stack([np.ones(count), costates.reshape(count, n)])[..., None] * slopes
    gradient, size = np.einsum("tkj->tj", terms), np.einsum("tkj->tj", np.abs(terms))
    inequality = np.arange(limits.shape[1]) >= len(problem.equalities)
    active = ~inequality | (limits < tol.ACTIVE)
    signed = inequality & active
    # Of a follower's slack and multiplier, one that is 0 alone must stay so.
    if pairs := len(further):
        signed[:, -2 * pairs :] = np.tile(active[:, -2 * pairs : -pairs] & active[:, -pairs:], 2)
    used = active.any(axis=0)
    normals = np.where(active[:, used, None], normals[:, used], 0)
    prices = np.einsum("tj,tjk->tk", gradient[:, n:], inverse(np.nan_to_num(normals[..., n:])))
    prices = np.where(signed[:, used], np.maximum(prices, 0), prices)
    gradient -= np.einsum("tk,tkj->tj", prices, normals)
    size += np.einsum("tk,tkj->tj", np.abs(prices), np.abs(normals))
    return gradient.reshape(shape), size.reshape(shape)


def principle_errors(play: Play) -> dict[str, float]:
    """The largest error in each part of the maximum principle, under the words for its failure."""
    n, costates = play.functions.states, columns(play.role.costates, play.nodes)
    gradient, size = hamiltonian_slopes(play.role, play.nodes)
    size += play.spread
    slips = np.abs(gradient / size)[:, n:]
    if play.role.myopic:  # a state's bound then limits its controls, at a price that it ignores
        slips[play.on_bounds(play.nodes).any(axis=1)] = 0
    errors = {"its controls are not stationary": float(slips.max())}
    if n:
        drift = play.discount * costates - gradient[:, :n]
        errors["its costates do not follow their equations"] = _costate_error(
            play, drift, size[:, :n]
        )
        errors["its costates miss their boundary conditions"] = _boundary_error(play)
    return errors


def _excess(play: Play, rise: Array, *moments: dict[str, Any]) -> Array:
    """What is left of each row of the costates' unexplained rise.

    It may be a positive sum of the normals of the limits on states that hold at all its moments.
    """
    left, count, n = np.abs(rise), len(play.functions.state_limits), rise.shape[1]
    if count:
        from scipy.optimize import nnls

        found = [play.functions.fences(*play.rows(known)) for known in moments]
        slacks = np.hstack([g.reshape(len(rise), -1, count) for g, _ in found])
        normals = np.hstack([v[..., :n].reshape(len(rise), -1, count, n) for _, v in found])
        held = slacks.max(axis=1) < tol.ACTIVE
        for k in np.flatnonzero(held.any(axis=1) & np.isfinite(left.sum(axis=1))):
            cone = np.unique(normals[k][:, held[k]].reshape(-1, n), axis=0).T
            left[k] = np.abs(rise[k] - cone @ nnls(cone, rise[k])[0])
    return left


def _costate_error(play: Play, drift: Array, size: Array) -> float:
    """Over each panel, and across each edge."""
    edges, weights = play.edges, BASIS.quadrature(play.edges, 0)[:, None]
    inside = tol.INSIDE * np.diff(edges)
    first, last = play.at(edges[:-1] + inside), play.at(edges[1:] - inside)
    before, after = (columns(play.role.costates, known) for known in (first, last))
    change, scale = (
        (weights * v).reshape(len(inside), BASIS.degree, -1).sum(axis=1) for v in (drift, size)
    )
    scale += np.abs(before) + play.variation
    jumps = np.diff(np.stack([after, np.vstack([before[1:], after[-1:]])]), axis=0)[0]
    excess = [
        _excess(play, after - before - change, first, last, play.nodes),
        _excess(play, jumps, last),
    ]
    return float((np.array(excess) / scale).max())


def _boundary_error(play: Play) -> float:
    """A state that is free at time 0 has no price then. At the end, transversality holds."""
    problem, model = play.problem, play.coefficients.model
    start = columns(play.role.costates, play.at(np.zeros(1)))[0]
    free = [x not in model.state_symbols for x in problem.states]
    errors = list(np.abs(start[free]) / (play.variation + np.abs(start).max()))
    if play.coefficients.horizon is None:
        times = play.last_edge * np.array([0.7, 1])
        known = play.at(times)
        worth = np.abs(columns(play.role.costates, known) * columns(problem.states, known)).sum(
            axis=1
        )
        earlier, later = worth * np.exp(-play.discount * times) / play.variation
        # With no discounting, the states' worth need only stay bounded.
        fades = later <= earlier * (1 + (tol.CONDITIONS if not play.discount else 0))
        return float(np.max([*errors, 0.0 if fades else later]))
    end, n = columns(play.role.costates, play.end), len(problem.states)
    slopes = play.functions.final(*play.rows(play.end))[1][0, :, :n]
    gap = slopes[:1] - end
    gap -= gap @ np.linalg.pinv(slopes[1:]) @ slopes[1:]
    return float(
        np.max([*errors, *(_excess(play, gap, play.end) / (play.variation + np.abs(end)))[0]])
    )
