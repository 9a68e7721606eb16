"""Smooth values with no shocks, as polynomials of rising degree on a box that holds the path."""

from contextlib import suppress

import numpy as np

from game.model.expressions import is_kinked
from game.numbers import Array
from solvers.methods.hjb import tolerances as tol
from solvers.methods.hjb.chebyshev import Chebyshev
from solvers.methods.hjb.equations import Equations, value_scales
from solvers.methods.hjb.march import last_values, settle
from solvers.methods.hjb.problem import HJBProblem
from solvers.methods.hjb.rules import Answer, Rules
from solvers.methods.hjb.search.once import lasting
from solvers.motion.grids import Grid
from solvers.motion.path import follow
from solvers.numeric.coefficients import LONG_RUN
from solvers.numeric.convergence import NotConverged, log

_FIRST_BOXES = (0.5, 1.0, 0.25)  # on each side of the start, in the coordinates
_DEGREES = (3, 5, 7, 10, 14)
_MARGINS = (0.15, 0.3)  # about the path: of the box that is used, and of one that tests it
_REACH = 6  # e-folds, of the grid that bounds where the rules are read


def suits(hjb: HJBProblem) -> bool:
    """Whether the game never changes, and nothing in it makes a kink."""
    model = hjb.model
    changing = model.horizon is not None or hjb.coefficients.game.paths or model.random
    kinked = model.limits or any(is_kinked(e, model.variables) for e in model.equations)
    return not (changing or kinked)


def by_projection(hjb: HJBProblem, tolerance: float | None) -> Answer:
    """Raises `NotConverged`."""
    rough, path = _rough(hjb)
    accepted = tolerance or tol.ACCEPTED
    aim = tolerance or tol.AIM[hjb.n - 1]
    (rules, mesh_error), (wider, _) = (
        _refined(rough, _about(rough, path, margin), path, aim) for margin in _MARGINS
    )
    cut_error = _gap(rules, wider, path)
    if not max(mesh_error, cut_error) <= accepted:
        raise NotConverged(f"polynomials leave an error of {max(mesh_error, cut_error):.1g}")
    basis = rules.basis
    assert isinstance(basis, Chebyshev)

    def outside(states: Array) -> Array:
        return np.asarray(~basis.holds(states) * 1.0)

    return Answer(rules, rules.grid, mesh_error, cut_error, outside, outside, basis.holds)


def _rough(hjb: HJBProblem) -> tuple[Rules, Array]:
    """Rules of low degree, as the limit of long horizons; and the states along their path."""
    for half in _FIRST_BOXES:
        basis = Chebyshev(hjb.ranges, np.outer([-half, half], np.ones(hjb.n)), _DEGREES[0])
        equations = Equations(hjb, basis)
        for last in last_values(equations):
            with suppress(NotConverged):
                settled = settle(equations, last, 0.1 / hjb.fastest_rate, tol.SETTLED)
                rules = lasting(equations, settled, Grid.over(hjb.ranges, 1, _REACH))
                course = follow(rules, lambda states: np.zeros(len(states)))
                if course.steady is not None:
                    known = course.variables(course.mesh)
                    return rules, np.column_stack([known[s.name] for s in hjb.model.states])
    raise NotConverged("no polynomial rules lead to a steady state")


def _about(rules: Rules, path: Array, margin: float) -> Array:
    assert isinstance(rules.basis, Chebyshev)
    levels = rules.basis.coordinates(path)
    return np.array([levels.min(axis=0) - margin, levels.max(axis=0) + margin])


def _refined(rules: Rules, box: Array, path: Array, aim: float) -> tuple[Rules, float]:
    """Each degree starts from the one before. The error is that of the last but one."""
    hjb = rules.hjb
    error = np.inf
    for degree in _DEGREES:
        equations = Equations(hjb, Chebyshev(hjb.ranges, box, degree))
        nodes = equations.basis.nodes
        start = equations.at(rules.read(nodes, np.zeros(len(nodes)))[0], LONG_RUN)
        try:
            finer = lasting(equations, settle(equations, start, np.inf, tol.SETTLED), rules.grid)
        except NotConverged:
            break
        error = _gap(finer, rules, path) if degree > _DEGREES[0] else np.inf
        rules = finer
        log.info("Degree %d: error %.2g", degree, error)
        if error <= aim:
            break
    return rules, error


def _gap(new: Rules, old: Rules, path: Array) -> float:
    """The largest along the path, in values and controls, relative to their scales."""
    hjb = new.hjb
    times = np.zeros(len(path))
    (controls, values), (was, worth) = (own.policy(path, times) for own in (new, old))
    nodes = new.basis.nodes
    scales = value_scales(hjb, new.basis, *new.read(nodes, np.zeros(len(nodes)))).max(axis=0)
    gaps = np.hstack([(values - worth) / scales, (controls - was) / (np.abs(controls) + hjb.sizes)])
    return float(np.nan_to_num(np.abs(gaps), nan=np.inf).max())
