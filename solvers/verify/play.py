"""One player's view of a candidate: its own control problem, compiled, with the others as data."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from game.model.copies import OTHERS
from game.model.equations import Model
from game.numbers import Array
from solvers.numeric.cells import columns, table
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convert import MappedFunction, column, jacobian, solve_each, to_casadi
from solvers.numeric.transcription import SMOOTHING, ControlProblem
from solvers.problem.candidate import Path
from solvers.verify import tolerances as tol
from solvers.verify.players import PENALTY, PLANNED, Role
from solvers.verify.sample import BASIS, Known, Sample

_REPLY_STEPS = 12
_VISIBLE = 16  # times the discount rate: what happens later changes no objective


class Functions:
    """A control problem in casadi. Each function takes rows of (states, controls) and of inputs."""

    def __init__(self, problem: ControlProblem) -> None:
        self.problem = problem
        self.states = len(problem.states)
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
        live = np.arange(len(points) * bool(ties))
        solved = np.full(len(points), not ties)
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
    plain = {name: name.removesuffix(PLANNED).removesuffix(OTHERS) for name in names}
    lacking = {name: known.get(own, 0.0) for name, own in plain.items()}
    return lacking | known | {SMOOTHING.name: tol.SHARP}


def on_bounds(model: Model, known: Known) -> Array:
    """For each time and each of the model's states: 1 on its lower bound, -1 on its upper."""
    sides = np.zeros((*np.shape(known["t"]), len(model.states)))
    for bound in model.bounds_on(model.state_symbols):
        on = table([bound.slack], known)[..., 0] < tol.ACTIVE
        sides[on, model.state_symbols.index(bound.variable)] = -1 if bound.upper else 1
    return sides


def variation(problem: ControlProblem, sample: Sample, discount: Any) -> tuple[Array, Array]:
    """An objective's variation when its own variables move by 1, and its mean over time."""
    own = problem.states + problem.controls
    sizes = {x.name: 1.0 for x in own if x in sample.model.variables}
    total = sample.variation(problem.loss, problem.terminal, discount, sizes)
    span = sample.discounted(np.ones_like(sample.nodes["t"]), discount).sum(axis=-1)
    total = np.where(total == 0, span, total)
    return total, total / span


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
        self.role = role
        self.coefficients = coefficients
        self.path = path
        self.problem = role.problem
        self.functions = compiled(role.problem)
        self.variables = role.problem.states + role.problem.controls
        self.closed = coefficients.horizon is not None and edges[-1] >= coefficients.horizon
        if coefficients.horizon is not None and not self.closed:
            self.problem = replace(role.problem, terminal=sp.S.Zero, endings=())
        self.discount = rho = role.discount(coefficients)
        self.last_edge = edges[-1]
        if coefficients.horizon is None:
            known = self.at(edges)
            grown = np.abs(table(coefficients.model.variables, known)).max(axis=1)
            seen = (rho * edges <= _VISIBLE) & (grown <= tol.WINDOW) & self._resolved(known)
            edges = edges[: max(2, int(np.argmin(np.append(seen, False))))]
        self.edges = edges
        self.times = BASIS.times(edges)
        self.weights = BASIS.quadrature(edges, rho)
        self.discount_factor = np.exp(-rho * edges[-1])
        self.nodes = self.at(self.times)
        self.end = self.at(edges[-1:])
        # Only the nodes and the last end count for these.
        window = Sample(
            coefficients.model,
            edges,
            self.nodes,
            {},
            self.end,
            coefficients.initial,
            coefficients.discounts,
        )
        self.variation, self.spread = map(float, variation(self.problem, window, rho))

    def at(self, times: Array) -> dict[str, Any]:
        """Everything by name."""
        return as_seen(self.role, self.coefficients.values(times) | self.path.variables(times))

    def _resolved(self, known: Known) -> Array:
        """Whether each root's base still has digits, as 1 - x does not once x is all but 1."""
        good = np.ones(len(known["t"]), dtype=bool)
        for base in (base for base in self.coefficients.domain if base.is_Add):
            terms = table(base.args, known)
            good &= ~(np.abs(terms.sum(axis=1)) < tol.CANCELLED * np.abs(terms).max(axis=1))
        return good

    def facing(self, leader: "Play", tried: Known) -> dict[str, Any]:
        """Everything by name at the times `t`, while that leader tries those values."""
        replies = leader.problem.controls[len(leader.role.choices) :]
        alike = {f"{v}{OTHERS}": tried[v.name] for v in replies}
        return self.at(tried["t"]) | tried | alike

    def until(self, end: float) -> "Play":
        """The same with the window cut short, if a deviation could rejoin the candidate there."""
        if end >= self.edges[-1] or (self.closed and self.follower_costates):
            return self
        edges = np.append(self.edges[self.edges < end], end)
        return Play(self.role, self.coefficients, self.path, edges, self.mixed)

    @property
    def follower_costates(self) -> bool:
        """Whether followers' costates are among the states."""
        return any(x not in self.coefficients.model.variables for x in self.problem.states)

    def rows(self, known: dict[str, Any]) -> tuple[Array, Array]:
        """The arguments of `functions`."""
        return columns(self.variables, known), columns(self.problem.inputs, known)

    @cached_property
    def sample(self) -> Sample:
        """Its panels' ends are read from inside, as a costate may jump at an edge."""
        inside = tol.INSIDE * np.diff(self.edges)
        starts = np.append(self.edges[0], (self.edges[:-1] + inside)[1:])
        ends = np.append((self.edges[1:] - inside)[:-1], self.edges[-1])
        given = self.coefficients
        return Sample(
            given.model,
            self.edges,
            self.nodes,
            self.at(starts),
            self.at(ends),
            given.initial,
            given.discounts,
        )

    @cached_property
    def value(self) -> float:
        """The role's loss over the window."""
        if (mixed := self.mixed) is not None:
            return Play(mixed.role, mixed.coefficients, mixed.path, self.edges).value
        terminal = self.discount_factor * table([self.problem.terminal], self.end)[0, 0]
        return float(self.weights @ table([self.problem.loss], self.nodes)[:, 0] + terminal)


def hamiltonian_slopes(
    role: Role, known: dict[str, Any], inverse: Callable[[Array], Array] = np.linalg.pinv
) -> tuple[Array, Array]:
    """The Hamiltonian's gradient less the pull of the limits, and the terms that cancel in it.

    Each has the states, then the controls, along its last axis. `inverse` is a pseudo-inverse.
    """
    problem, further = role.penalised
    n = len(role.problem.states)
    own = role.problem.states + role.problem.controls
    costates = columns(role.costates, known)
    point = np.concatenate([columns(own, known), np.maximum(table(further, known), 0)], axis=-1)
    inputs = columns(problem.inputs, known | {PENALTY.name: 0.0})
    shape = point.shape
    count = np.size(known["t"])
    _, limits, slopes, normals = compiled(problem).running(
        point.reshape(count, -1), inputs.reshape(count, -1)
    )
    terms = np.column_stack([np.ones(count), costates.reshape(count, n)])[..., None] * slopes
    gradient = np.einsum("tkj->tj", terms)
    size = np.einsum("tkj->tj", np.abs(terms))
    inequality = np.arange(limits.shape[1]) >= len(problem.equalities)
    active = ~inequality | (limits < tol.ACTIVE)
    signed = inequality & active
    # Of a follower's slack and multiplier, one that is 0 alone must stay so.
    if pairs := len(further):
        signed[:, -2 * pairs :] = np.tile(active[:, -2 * pairs : -pairs] & active[:, -pairs:], 2)
    used = active.any(axis=0)
    normals = np.where(active[:, used, None], normals[:, used], 0)
    for _ in range(2):  # of two limits that pin a control, only the one that pushes has a price
        prices = np.einsum("tj,tjk->tk", gradient[:, n:], inverse(np.nan_to_num(normals[..., n:])))
        if not (pulling := signed[:, used] & (prices < 0)).any():
            break
        normals = np.where(pulling[..., None], 0, normals)
    gradient -= np.einsum("tk,tkj->tj", prices, normals)
    size += np.einsum("tk,tkj->tj", np.abs(prices), np.abs(normals))
    return gradient.reshape(shape), size.reshape(shape)
