"""Judge a candidate by its rules and values: their equations, and play under those rules."""

import numpy as np

from game.numbers import Array
from solvers.numeric.cells import columns, table
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Candidate, Policy
from solvers.problem.problem import Problem
from solvers.problem.simulation import at_states, walk
from solvers.verify import tolerances as tol
from solvers.verify.deviations.convexity import Rules
from solvers.verify.feasibility import SampledPath, check_feasible, check_objectives
from solvers.verify.rules.equations import Instants
from solvers.verify.rules.replies import check_replies
from solvers.verify.verdict import require

_POINTS = 24
_TICK = 1e-3
_MATTERS = 3  # times 1/ρ: points are drawn about the path until then
_PATHS = 1_000
_STEPS = 60


def verify_rules(
    problem: Problem,
    candidate: Candidate,
    policy: Policy,
    sizes: dict[str, float],
    natural: dict[str, float],
    loose: float,
) -> tuple[bool, dict[str, float]]:
    """Whether the rules are proved best, and the errors. Raises `Rejected`."""
    coefficients = problem.coefficients
    model = problem.coefficients.model
    size = np.array([max(sizes[x.name], natural[x.name]) for x in model.variables])
    mesh = candidate.path.mesh
    n = len(model.states)
    states, times = _points(coefficients, candidate, policy, size[:n])
    instants = Instants(coefficients, policy, states, times, size, _TICK * np.diff(mesh).min())
    tolerance = max(tol.CONDITIONS, loose)
    errors = {"hjb": instants.check_values(tolerance)}
    errors["best_reply"] = check_replies(instants, tolerance)
    _check_ends(coefficients, candidate, policy, instants)
    if model.noisy:
        _check_by_simulation(coefficients, candidate, policy, size[:n])
    else:
        path = SampledPath(coefficients, candidate, sizes)
        errors["feasibility"] = check_feasible(path, max(tol.FEASIBLE, loose))
        optimisers = {player.name for player in model.active if not player.myopic}
        errors["objectives"] = check_objectives(path, optimisers, max(tol.OBJECTIVE, loose))
    return policy.domain is None and (model.horizon is not None or _convex(coefficients)), errors


def _points(
    coefficients: Coefficients, candidate: Candidate, policy: Policy, sizes: Array
) -> tuple[Array, Array]:
    """Seeded states about the path, near and far, where the rules claim to hold; and times."""
    random = np.random.default_rng(0)
    mesh = candidate.path.mesh
    domain = policy.domain
    count = (
        len(mesh) - 1
        if coefficients.horizon
        else np.sum(mesh[:-1] * coefficients.discount <= _MATTERS)
    )
    panels = np.linspace(0, count - 1, _POINTS).astype(int)
    times = mesh[panels] + np.diff(mesh)[panels] * random.uniform(0.1, 0.9, _POINTS)
    centres = columns(
        coefficients.model.state_symbols, candidate.path.variables(times) | {"t": times}
    )
    states = np.full_like(centres, np.nan)
    for reach in np.geomspace(1, 1e-3, 40):
        trial = centres + reach * sizes * random.standard_normal(centres.shape)
        taken = np.isnan(states[:, 0]) & (domain.covers(trial) if domain else True)
        states[taken] = trial[taken]
    require(np.isfinite(states).all(), "its rules are not known about its path")
    return states, times


def _check_ends(
    coefficients: Coefficients, candidate: Candidate, policy: Policy, instants: Instants
) -> None:
    """The values start at the objectives, and end at the terminal terms."""
    model = coefficients.model
    finite = instants.finite
    allowance = tol.OBJECTIVE * np.ptp(instants.values, axis=0) + tol.ROUNDING * np.abs(
        instants.values
    ).max(axis=0)
    first = policy(coefficients.initial[None], np.zeros(1))[1][0]
    claimed = [player.sign * candidate.objectives[player.name] for player in model.players]
    require(
        ((first == claimed) | (np.abs(first - claimed) <= allowance)).all(),
        "an objective is not its value",
    )
    if coefficients.horizon is not None:
        end = np.full(len(instants.times), coefficients.horizon)
        controls, last = policy(instants.states, end)
        terminal = table(
            [p.sign * p.terminal for p in model.players],
            at_states(coefficients, instants.states, controls, end),
        )
        require(
            (np.abs(last - terminal) <= allowance)[:, finite].all(),
            "a value misses its terminal term",
        )


def _check_by_simulation(
    coefficients: Coefficients, candidate: Candidate, policy: Policy, sizes: Array
) -> None:
    """Losses so far plus the value left, and the states, against their claimed means."""
    model = coefficients.model
    stability = candidate.long_run.stability
    fastest_rate = max(map(abs, stability.eigenvalues)) if stability else 0
    end = min(
        coefficients.horizon or np.inf,
        2 / max(fastest_rate, coefficients.discount, 1e-300),
        candidate.path.mesh[2],
    )
    start = policy(coefficients.initial[None], np.zeros(1))[1][0]
    wanted = np.append(
        start,
        columns(model.state_symbols, candidate.path.variables(np.array([end])) | {"t": [end]}),
    )
    found = []
    for steps in (_STEPS // 2, _STEPS):
        times = coefficients.with_steps(np.linspace(0, end, steps + 1))
        walked = list(walk(coefficients, policy, times, _PATHS, steps))
        discount_factor = np.exp(-np.outer(times, coefficients.discounts))
        states = columns(model.state_symbols, walked[-1])
        flows = np.array([table([p.loss for p in model.players], known) for known in walked])
        losses = np.trapezoid(flows * discount_factor[:, None], times, axis=0)
        found.append(
            np.hstack([losses + discount_factor[-1] * policy(states, walked[-1]["t"])[1], states])
        )
    rough, fine = (values.mean(axis=0) for values in found)
    allowance = tol.STANDARD_ERRORS * found[1].std(axis=0) / np.sqrt(_PATHS) + np.abs(fine - rough)
    allowance += tol.SIMULATED * np.append(np.abs(start), sizes)
    require(
        ((np.abs(fine - wanted) <= allowance) | ~np.isfinite(wanted)).all(),
        "simulated play does not give its values and expected states",
    )


def _convex(coefficients: Coefficients) -> bool:
    """Then no deviation gains by letting the states run away."""
    model = coefficients.model
    known = coefficients.values(coefficients.sample_times())
    rules = Rules(model.variables, known | {x.name: np.nan for x in model.variables}, set())
    return all(bool(rules.convex(player.loss, 1)) for player in model.active)
