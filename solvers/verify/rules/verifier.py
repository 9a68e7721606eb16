"""Judge a candidate by its rules and values: their equations, and play under those rules."""

import numpy as np

from game.numbers import Array
from solvers.numeric.cells import columns, table
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Candidate, Policy
from solvers.problem.problem import Problem
from solvers.problem.simulation import at_states
from solvers.problem.switching import require_hazards
from solvers.verify import tolerances as tol
from solvers.verify.deviations.convexity import Rules
from solvers.verify.feasibility import SampledPath, check_feasible, check_objectives
from solvers.verify.rules.equations import Instants
from solvers.verify.rules.replies import check_replies
from solvers.verify.rules.simulated import check_path_by_simulation
from solvers.verify.verdict import require

_POINTS = 24
_TICK = 1e-3
_MATTERS = 3  # times 1/ρ: points are drawn about the path until then


def verify_rules(
    problem: Problem,
    whole: Candidate,
    sizes: dict[str, float],
    natural: dict[str, float],
    loose: float,
) -> tuple[bool, dict[str, float]]:
    """Whether the rules are proved best, and the errors. Raises `Rejected`.

    They are those of the problem's regime, among the `whole` candidate's.
    """
    coefficients = problem.coefficients
    candidate = whole.regimes[coefficients.regime]
    require(len(whole.policies) == len(whole.regimes), "some regime has no rules")
    policy = whole.policies[coefficients.regime]
    model = problem.coefficients.model
    size = np.array([max(sizes[x.name], natural[x.name]) for x in model.variables])
    mesh = candidate.path.mesh
    n = len(model.states)
    states, times = _points(coefficients, candidate, policy, size[:n])
    if model.regimes:
        _require_hazards_on_path(coefficients, candidate)
    instants = Instants(
        coefficients, whole.policies, states, times, size, _TICK * np.diff(mesh).min()
    )
    tolerance = max(tol.CONDITIONS, loose)
    errors = {"hjb": instants.check_values(tolerance)}
    errors["best_reply"] = check_replies(instants, tolerance)
    _check_ends(coefficients, candidate, policy, instants)
    if model.noisy:
        check_path_by_simulation(coefficients, whole, size[:n])
    else:
        path = SampledPath(coefficients, candidate, sizes)
        errors["feasibility"] = check_feasible(path, max(tol.FEASIBLE, loose))
    if not model.random:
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


def _require_hazards_on_path(coefficients: Coefficients, candidate: Candidate) -> None:
    times = candidate.path.probes
    states = columns(coefficients.model.state_symbols, candidate.path.probed() | {"t": times})
    require_hazards(coefficients, states, times)


def _convex(coefficients: Coefficients) -> bool:
    """Then no deviation gains by letting the states run away."""
    model = coefficients.model
    known = coefficients.values(coefficients.sample_times())
    rules = Rules(model.variables, known | {x.name: np.nan for x in model.variables}, set())
    return all(bool(rules.convex(player.loss, 1)) for player in model.active)
