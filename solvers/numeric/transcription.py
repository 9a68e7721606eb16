"""One player's control problem as a nonlinear programme, solved by IPOPT."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp

from game.model.equations import Bound
from game.model.evaluation import evaluate
from game.numbers import Array
from solvers.numeric import tolerances as tol
from solvers.numeric.convergence import NotConverged
from solvers.numeric.convert import column, to_casadi
from solvers.numeric.gauss import Basis, gauss_basis

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    "ipopt.option_file_name": "",  # ignore a stray ipopt.opt in the working folder
    "ipopt.tol": tol.IPOPT,
    "ipopt.acceptable_tol": tol.IPOPT_ACCEPTABLE,
    "ipopt.max_iter": 250,
    "ipopt.bound_relax_factor": 0.0,
    "ipopt.mu_init": tol.IPOPT_BARRIER,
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

    def is_simple(self, bound: Bound) -> bool:
        """Whether IPOPT can keep every iterate inside the bound."""
        return bound.end.free_symbols <= set(self.inputs)


@dataclass(frozen=True, eq=False)
class Instance:
    """The numbers of one programme.

    `initial` is NaN for a state that is free at time 0. `closing` is a point, a gradient and a
    Hessian: the quadratic value of the final state. `scale` multiplies the objective.
    """

    mesh: Array
    degree: int
    discount: float
    inputs: Callable[[Array], Array]
    initial: Array
    closing: tuple[Array, Array, Array] | None = None
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Optimum:
    """IPOPT's answer at the nodes, and its objective in the problem's own units."""

    times: Array
    states: Array
    controls: Array
    costates: Array
    mesh_states: Array
    objective: float


def optimise(
    problem: ControlProblem, instance: Instance, start: Callable[[Array], tuple[Array, Array]]
) -> Optimum:
    """Run IPOPT from the path `start(times) -> (states, controls)`, or raise `NotConverged`."""
    basis, mesh, n = gauss_basis(instance.degree), instance.mesh, len(problem.states)
    solver, lower_g, upper_g = _programme(problem, len(mesh) - 1, instance.degree)
    times, weights = basis.times(mesh), basis.quadrature(mesh, instance.discount)
    scale = instance.scale / weights.max()
    at_nodes, at_mesh = instance.inputs(times), instance.inputs(mesh)
    centre, slope, bend = instance.closing or (np.zeros(n), np.zeros(n), np.zeros((n, n)))
    fading = scale * np.exp(-instance.discount * mesh[-1])
    numbers = [
        np.repeat(np.diff(mesh), basis.degree),
        scale * weights,
        at_nodes,
        at_mesh[-1],
        fading,
        centre,
        slope,
        bend,
    ]
    edges = _limits(problem, problem.states, at_mesh)
    edges[:, 0] = np.where(np.isnan(instance.initial), edges[:, 0], instance.initial)
    inner = _limits(problem, problem.states + problem.controls, at_nodes)
    lower, upper = (_flat([edges[k], inner[k]]) for k in (0, 1))
    guess = _flat([start(mesh)[0], np.hstack(start(times))])
    found = solver(x0=guess, p=_flat(numbers), lbx=lower, ubx=upper, lbg=lower_g, ubg=upper_g)
    if not solver.stats()["success"]:
        status = solver.stats()["return_status"].replace("_", " ").lower()
        raise NotConverged(f"IPOPT stopped with '{status}'")
    unknowns, multipliers = found["x"].full().ravel(), found["lam_g"].full().ravel()
    nodes = unknowns[len(mesh) * n :].reshape(len(times), -1)
    lengths = np.repeat(np.diff(mesh), basis.degree)
    costates = (
        multipliers[: len(times) * n].reshape(len(times), n)
        * (lengths / (scale * weights))[:, None]
    )
    mesh_states = unknowns[: len(mesh) * n].reshape(len(mesh), n)
    return Optimum(
        times, nodes[:, :n], nodes[:, n:], costates, mesh_states, float(found["f"]) / scale
    )


def _flat(parts: list[Any]) -> Array:
    return np.concatenate([np.ravel(part) for part in parts])


def _limits(problem: ControlProblem, variables: tuple[sp.Symbol, ...], inputs: Array) -> Array:
    """Lower and upper limits of the variables at each row of inputs."""
    limits = np.full((2, len(inputs), len(variables)), np.inf)
    limits[0] *= -1
    known = {x.name: values for x, values in zip(problem.inputs, inputs.T, strict=True)}
    for bound in problem.bounds:
        if bound.variable in variables and problem.is_simple(bound):
            end = evaluate([bound.end], known)[0]
            limits[int(bound.upper), :, variables.index(bound.variable)] = end
    return limits


@lru_cache(maxsize=32)
def _programme(problem: ControlProblem, intervals: int, degree: int) -> tuple[Any, Array, Array]:
    """IPOPT with the lower and upper limits of its constraints. All numbers are inputs."""
    basis, n, nodes = gauss_basis(degree), len(problem.states), intervals * degree
    point, symbols = column("point", problem.states + problem.controls)
    given, input_symbols = column("given", problem.inputs)
    symbols |= input_symbols
    slacks = [bound.slack for bound in problem.bounds if not problem.is_simple(bound)]
    parts = (problem.rates, [problem.loss], [*problem.equalities, *slacks])
    instant = ca.Function("instant", [point, given], [to_casadi(part, symbols) for part in parts])
    ending = [to_casadi(part, symbols) for part in ([problem.terminal], problem.endings)]
    final = ca.Function("final", [point[:n, 0], given], ending)

    edges, inner = ca.MX.sym("edges", n, intervals + 1), ca.MX.sym("inner", point.numel(), nodes)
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
    lengths, weights, at_nodes, at_end, fading, centre, slope, bend = numbers
    rates, losses, limits = instant.map(nodes)(inner, at_nodes)
    terminal, endings = final(edges[:, -1], at_end)
    away = edges[:, -1] - centre
    objective = ca.dot(weights, losses) + fading * (
        terminal + ca.dot(slope + bend @ away / 2, away)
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
    return ca.nlpsol("programme", "ipopt", programme, _OPTIONS), np.zeros_like(upper), upper


def _spread(rows: Array, basis: Basis, edges: ca.MX, inner: ca.MX) -> ca.MX:
    """Apply rows of weights on (start, nodes) to every interval."""
    each = ca.DM.eye(inner.shape[1] // basis.degree)
    first, later = (ca.kron(each, ca.DM(part.T)) for part in (rows[:, :1], rows[:, 1:]))
    return edges[:, :-1] @ first + inner @ later
