"""One player's control problem as a nonlinear programme, solved by IPOPT.

States are polynomials on each interval, and meet their rates at its Gauss nodes. The objective is
the quadrature of the discounted loss at those nodes (Biegler 2010, chapter 10).
"""

import io
import logging
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp

from game.evaluation import evaluate
from game.model.equations import Bound
from game.model.expressions import symbol
from game.numbers import Array
from solvers.numeric import tolerances as tol
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import NotConverged, interruptible, log
from solvers.numeric.convert import column, to_casadi
from solvers.numeric.gauss import Basis, gauss_basis
from solvers.watch import has_expired, is_limited

SMOOTHING = symbol(".smoothing")

_MOST_EXPANDED = 400_000  # about the operations in a Hessian

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt.sb": "yes",
    "ipopt.option_file_name": "",  # ignore a stray ipopt.opt in the working folder
    "ipopt.tol": tol.IPOPT,
    "ipopt.acceptable_tol": tol.IPOPT_ACCEPTABLE,
    "ipopt.max_iter": 250,
    "ipopt.bound_relax_factor": 0.0,
    "ipopt.mu_init": tol.IPOPT_BARRIER,
}
_STAGES: dict[str, dict[str, Any]] = {
    "plain": {},
    "rough": {"ipopt.tol": tol.IPOPT_ROUGH, "ipopt.max_iter": 80},
    # A strong barrier would pull a good start away wherever discounting leaves little weight.
    "polish": {
        "ipopt.mu_init": tol.IPOPT_POLISH,
        "ipopt.bound_push": tol.IPOPT_POLISH_PUSH,
        "ipopt.bound_frac": tol.IPOPT_POLISH_PUSH,
        "ipopt.bound_mult_init_method": "mu-based",
    },
}


@dataclass(frozen=True)
class ControlProblem:
    """Minimise ∫ exp(-ρt)·loss + terminal. `inputs` are known functions of time."""

    states: tuple[sp.Symbol, ...]
    controls: tuple[sp.Symbol, ...]
    inputs: tuple[sp.Symbol, ...]
    rates: tuple[sp.Expr, ...]
    loss: sp.Expr
    bounds: tuple[Bound, ...]
    equalities: tuple[sp.Expr, ...] = ()
    terminal: sp.Expr = sp.S.Zero
    endings: tuple[sp.Expr, ...] = ()
    inequalities: tuple[sp.Expr, ...] = ()  # none may be negative
    final_bounds: tuple[Bound, ...] = ()  # on the final state alone

    def is_simple(self, bound: Bound) -> bool:
        """Whether IPOPT can keep every iterate inside the bound."""
        return bound.end.free_symbols <= set(self.inputs)

    def limits(self, variables: tuple[sp.Symbol, ...], inputs: Array) -> Array:
        """The simple lower and upper limits of the variables, at each row of inputs."""
        limits = np.full((2, len(inputs), len(variables)), np.inf)
        limits[0] *= -1
        known = {x.name: values for x, values in zip(self.inputs, inputs.T, strict=True)}
        for bound in self.bounds:
            if bound.variable in variables and self.is_simple(bound):
                column = limits[int(bound.upper), :, variables.index(bound.variable)]
                column[:] = (np.minimum if bound.upper else np.maximum)(
                    column, evaluate([bound.end], known)[0]
                )
        return limits


def kept_in_domain(
    problem: ControlProblem, coefficients: Coefficients, known: dict[str, Any], end: dict[str, Any]
) -> ControlProblem:
    """The problem, with each root and pole kept on the side that it is on at `known` values.

    Past a pole, as of -1/c, lies another problem that the user did not mean. `end` are the values
    for the terminal term.
    """
    bounds, inequalities = _barriers(problem, coefficients.domain, known)
    last = _barriers(problem, coefficients.final_domain, end)[0] if problem.terminal != 0 else ()
    return replace(
        problem,
        bounds=problem.bounds + bounds,
        inequalities=problem.inequalities + inequalities,
        final_bounds=last,
    )


def _barriers(
    problem: ControlProblem, domain: Sequence[sp.Expr], known: dict[str, Any]
) -> tuple[tuple[Bound, ...], tuple[sp.Expr, ...]]:
    own = {*problem.states, *problem.controls}
    bounds = []
    inequalities = []
    for base in domain:
        if (moving := base.free_symbols & own) and base.free_symbols <= {*own, *problem.inputs}:
            slope = base.diff(x := min(moving, key=str))
            value, steepness = (np.median(v) for v in evaluate([base, slope], known))
            if len(moving) == 1 and slope.free_symbols <= set(problem.inputs):
                bounds.append(
                    Bound(x, -base.xreplace({x: sp.S.Zero}) / slope, bool(value * steepness < 0))
                )
            else:
                inequalities.append(-base if value < 0 else base)
    return tuple(bounds), tuple(inequalities)


def rounded_reply(
    control: sp.Symbol, slope: sp.Expr, bounds: Sequence[Bound], curvature: sp.Expr | None = None
) -> sp.Expr:
    """What vanishes where a control with that first-order condition is best within its bounds.

    IPOPT needs smoothness, so the corner at each bound is rounded over the width `SMOOTHING`.
    """
    if not bounds:
        return slope
    target = control - slope / (slope.diff(control) if curvature is None else curvature)
    for bound in bounds:
        gap = sp.sqrt((target - bound.end) ** 2 + SMOOTHING**2)
        target = (target + bound.end + (-gap if bound.upper else gap)) / 2
    return control - target


def rough_mesh(end: float, intervals: int, knee: float | None) -> Array:
    """A mesh that is finer at both ends or, given a `knee`, grows steadily from that time on."""
    shares = np.linspace(0, 1, intervals + 1)
    if knee is None:
        return end * (shares + (1 - np.cos(np.pi * shares)) / 2) / 2
    return np.append(knee * np.expm1(shares[:-1] * np.log1p(end / knee)), end)


@dataclass(frozen=True, eq=False)
class Instance:
    """The numbers of one programme.

    `initial` is NaN for a state that is free at time 0. `closing` is a point, a gradient and a
    Hessian: the quadratic value of the final state. `scale` multiplies the objective, and no
    variable leaves ±`box`.
    """

    mesh: Array
    degree: int
    discount: float
    inputs: Callable[[Array], Array]
    initial: Array
    closing: tuple[Array, Array, Array] | None = None
    scale: float = 1.0
    box: Array | float = np.inf
    stage: str = (
        "plain"  # or "rough" to find the right neighbourhood, or "polish" from a good start
    )
    last_limits: Array | None = None  # further lower and upper limits of the final state


@dataclass(frozen=True, eq=False)
class Optimum:
    """IPOPT's answer at the nodes, and its objective in the problem's own units."""

    times: Array
    states: Array
    controls: Array
    costates: Array
    mesh_states: Array
    objective: float


class Unfinished(NotConverged):
    """IPOPT ran out of iterations on a `path` that is feasible, though not yet optimal."""

    def __init__(self, message: str, path: Optimum) -> None:
        super().__init__(message)
        self.path = path


def optimise(
    problem: ControlProblem, instance: Instance, start: Callable[[Array], tuple[Array, Array]]
) -> Optimum:
    """Run IPOPT from the path `start(times) -> (states, controls)`, or raise `NotConverged`."""
    basis = gauss_basis(instance.degree)
    mesh = instance.mesh
    n = len(problem.states)
    verbose = log.isEnabledFor(logging.DEBUG)
    solver, lower_g, upper_g = _programme(
        problem, len(mesh) - 1, instance.degree, instance.stage, verbose, is_limited()
    )
    times = basis.times(mesh)
    weights = basis.quadrature(mesh, instance.discount)
    scale = instance.scale / weights.max()
    at_nodes = instance.inputs(times)
    at_mesh = instance.inputs(mesh)
    centre, slope, hessian = instance.closing or (np.zeros(n), np.zeros(n), np.zeros((n, n)))
    discount_factor = scale * np.exp(-instance.discount * mesh[-1])
    numbers = [
        np.repeat(np.diff(mesh), basis.degree),
        scale * weights,
        at_nodes,
        at_mesh[-1],
        discount_factor,
        centre,
        slope,
        hessian,
    ]
    edges = problem.limits(problem.states, at_mesh)
    box = np.broadcast_to(instance.box, n + len(problem.controls))
    edges = np.clip(edges, -box[:n], box[:n])
    last = replace(problem, bounds=problem.final_bounds).limits(problem.states, at_mesh[-1:])
    edges[:, -1] = np.clip(edges[:, -1], *last[:, 0])
    if instance.last_limits is not None:
        edges[:, -1] = np.clip(edges[:, -1], *instance.last_limits)
    edges[:, 0] = np.where(np.isnan(instance.initial), edges[:, 0], instance.initial)
    inner = np.clip(problem.limits(problem.states + problem.controls, at_nodes), -box, box)
    lower, upper = (_flat([edges[k], inner[k]]) for k in (0, 1))
    guess = _flat([start(mesh)[0], np.hstack(start(times))])
    if not (np.isfinite(guess).all() and (lower <= upper).all()):
        raise NotConverged("the starting path or its bounds are undefined")
    said = sys.stderr if verbose else io.StringIO()  # standard output may be JSON
    with interruptible(), redirect_stdout(said), redirect_stderr(said):
        found = solver(x0=guess, p=_flat(numbers), lbx=lower, ubx=upper, lbg=lower_g, ubg=upper_g)
    unknowns = found["x"].full().ravel()
    multipliers = found["lam_g"].full().ravel()
    nodes = unknowns[len(mesh) * n :].reshape(len(times), -1)
    lengths = np.repeat(np.diff(mesh), basis.degree)
    costates = (
        multipliers[: len(times) * n].reshape(len(times), n)
        * (lengths / (scale * weights))[:, None]
    )
    mesh_states = unknowns[: len(mesh) * n].reshape(len(mesh), n)
    path = Optimum(
        times, nodes[:, :n], nodes[:, n:], costates, mesh_states, float(found["f"]) / scale
    )
    _require_success(solver.stats(), path)
    return path


def _require_success(stats: dict[str, Any], path: Optimum) -> None:
    if stats["success"]:
        return
    status = stats["return_status"]
    message = f"IPOPT stopped with '{status.replace('_', ' ').lower()}'"
    if status == "Search_Direction_Becomes_Too_Small":  # a step is lost in rounding on arrival
        if stats["iterations"]["inf_pr"][-1] < tol.IPOPT_ACCEPTABLE:
            return
    elif status == "Maximum_Iterations_Exceeded":
        size = np.abs(path.states).max(initial=1)
        if stats["iterations"]["inf_pr"][-1] < tol.IPOPT_ACCEPTABLE * size:
            raise Unfinished(message, path)
    raise NotConverged(message)


def _flat(parts: list[Any]) -> Array:
    return np.concatenate([np.ravel(part) for part in parts])


@lru_cache(maxsize=32)
def _programme(
    problem: ControlProblem, intervals: int, degree: int, stage: str, verbose: bool, limited: bool
) -> tuple[Any, Array, Array]:
    """IPOPT with the lower and upper limits of its constraints. All numbers are inputs."""
    basis = gauss_basis(degree)
    n = len(problem.states)
    nodes = intervals * degree
    point, symbols = column("point", problem.states + problem.controls)
    given, input_symbols = column("given", problem.inputs)
    symbols |= input_symbols
    slacks = [bound.slack for bound in problem.bounds if not problem.is_simple(bound)]
    slacks += problem.inequalities
    parts = (problem.rates, [problem.loss], [*problem.equalities, *slacks])
    instant = ca.Function("instant", [point, given], [to_casadi(part, symbols) for part in parts])
    ending = [to_casadi(part, symbols) for part in ([problem.terminal], problem.endings)]
    final = ca.Function("final", [point[:n, 0], given], ending)

    edges = ca.MX.sym("edges", n, intervals + 1)
    inner = ca.MX.sym("inner", point.numel(), nodes)
    shapes = [
        (1, nodes),
        (1, nodes),
        (given.numel(), nodes),
        (given.numel(), 1),
        (1, 1),
        (n, 1),
        (n, 1),
        (n, n),
    ]
    numbers = [ca.MX.sym("number", *shape) for shape in shapes]
    lengths, weights, at_nodes, at_end, discount_factor, centre, slope, hessian = numbers
    rates, losses, limits = instant.map(nodes)(inner, at_nodes)
    terminal, endings = final(edges[:, -1], at_end)
    away = edges[:, -1] - centre
    objective = ca.dot(weights, losses) + discount_factor * (
        terminal + ca.dot(slope + hessian @ away / 2, away)
    )
    slopes, ends = (
        _spread(rows, basis, edges, inner[:n, :]) for rows in (basis.slopes, basis.end[None])
    )
    defects = ca.repmat(lengths, n, 1) * rates - slopes
    constraints = ca.veccat(defects, ends - edges[:, 1:], endings, limits)
    programme = {
        "x": ca.veccat(edges, inner),
        "p": ca.veccat(*numbers),
        "f": objective,
        "g": constraints,
    }
    upper = np.zeros(constraints.numel())
    if limits.numel():
        upper[-limits.numel() :] = np.tile(
            [0] * len(problem.equalities) + [np.inf] * len(slacks), nodes
        )
    options = _OPTIONS | _STAGES[stage] | {"ipopt.print_level": 5 * verbose}
    # As scalar operations a small programme is evaluated seven times as fast, but a large one
    # takes long to write out.
    options["expand"] = nodes * point.numel() * (instant.n_instructions() + degree) < _MOST_EXPANDED
    if limited:
        options["iteration_callback"] = _deadline()
    return ca.nlpsol("programme", "ipopt", programme, options), np.zeros_like(upper), upper


class _Deadline(ca.Callback):
    """Stops IPOPT, between two iterations, once the time limit has passed."""

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        return [int(has_expired())]


@cache
def _deadline() -> _Deadline:
    """There is one, as it must outlive every solver that calls it."""
    callback = _Deadline()
    callback.construct("deadline", {})
    return callback


def _spread(rows: Array, basis: Basis, edges: ca.MX, inner: ca.MX) -> ca.MX:
    """Apply rows of weights on (start, nodes) to every interval."""
    each = ca.DM.eye(inner.shape[1] // basis.degree)
    first, later = (ca.kron(each, ca.DM(part.T)) for part in (rows[:, :1], rows[:, 1:]))
    return edges[:, :-1] @ first + inner @ later
