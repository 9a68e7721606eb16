"""`verify`: the one judge of every method's candidates, under every concept."""

import numpy as np

from game.reformulation.relaxation import SHARE, twin
from solvers.numeric.magnitudes import Sizes, natural_sizes
from solvers.problem.candidate import AmendedPath, Candidate
from solvers.problem.problem import Problem
from solvers.problem.records import Checks
from solvers.reformulations.relaxation import Relaxation
from solvers.reformulations.units import Scaling, scale
from solvers.verify import tolerances as tol
from solvers.verify.feasibility import SampledPath, check_feasible, check_objectives, path_sizes
from solvers.verify.horizon import check_horizon
from solvers.verify.judge import Judge
from solvers.verify.play import Play
from solvers.verify.players import roles
from solvers.verify.verdict import Verdict, joint_verdict, require

_MOST_SIZE = 4  # a variable's size is its natural one, up to this many times its largest value


def verify(
    problem: Problem,
    candidate: Candidate,
    tolerance: float | None = None,
    typical: Sizes | None = None,
) -> Verdict:
    """Accept the candidate, or raise `Rejected`. A NaN, or a check that cannot run, rejects it.

    `tolerance` is the error that the user allows in the path, if one was given. `typical` are the
    game's natural sizes, if they are at hand.
    """
    regimes = problem.coefficients.regimes
    require(len(candidate.regimes) == len(regimes), "it does not cover every regime")
    if not candidate.others:
        return _verify_regime(problem, candidate, tolerance, typical)
    from solvers.verify.rules.simulated import check_values_by_simulation

    verdicts = [_verify_regime(Problem(own), candidate, tolerance, typical) for own in regimes]
    check_values_by_simulation(problem.coefficients, candidate)
    return joint_verdict(verdicts)


def _verify_regime(
    problem: Problem, whole: Candidate, tolerance: float | None, typical: Sizes | None
) -> Verdict:
    """The part of the `whole` candidate that is for the problem's regime."""
    candidate = whole.regimes[problem.coefficients.regime]
    path = candidate.path
    problem = problem.until(path.horizon)
    coefficients = problem.coefficients
    loose = tol.LOOSENING * (tolerance or 0)
    residuals = dict(candidate.diagnostics.residuals)
    require(
        np.max(list(residuals.values())) <= max(tol.RESIDUAL, loose),
        "it misses the equations that it was solved from",
    )
    supplied = frozenset(path.variables(np.zeros(1)))
    if SHARE.name in supplied:
        coefficients = Relaxation(problem).apply().coefficients
        typical = None
    natural = (typical or natural_sizes(coefficients)).variables
    sizes = {
        name: float(np.clip(natural[name], size, _MOST_SIZE * size))
        for name, size in path_sizes(coefficients, path, natural).items()
    }
    for u in problem.coefficients.model.controls:  # both levels of a control have one unit
        if (other := twin(u).name) in sizes:
            sizes[u.name] = sizes[other] = max(sizes[u.name], sizes[other])
    scaling = scale(coefficients, natural_sizes(coefficients, sizes))
    # Rules that change, or those of several leaders, are no part of a problem of optimal control.
    by_instants = problem.order.feedback and not (path.rules() and problem.order.plain)
    policy = candidate.policy
    if policy is not None and (coefficients.model.random or by_instants or policy.domain):
        from solvers.verify.rules.verifier import verify_rules

        best, errors = verify_rules(problem, whole, sizes, natural, loose)
        return Verdict("global" if best else "local", Checks(residuals | errors, {}), scaling)
    require(not coefficients.model.noisy, "with shocks it needs rules, and it has none")
    require(not coefficients.model.regimes, "with regimes it needs rules, and it has none")
    scaled = scaling.scaled_path(path)
    rules = scaled.rules() if problem.order.feedback else {}
    cast = roles(
        scaling.scaled.model,
        supplied,
        tuple((u, rules[u.name].formula) for u in coefficients.model.controls if rules),
    )
    sampled = SampledPath(coefficients, candidate, sizes)
    residuals["feasibility"] = check_feasible(sampled, max(tol.FEASIBLE, loose))
    optimisers = {p.name for role in cast if role.problem.states for p in role.players}
    residuals["objectives"] = check_objectives(sampled, optimisers, max(tol.OBJECTIVE, loose))

    edges = sampled.edges / scaling.units.time
    plays = [Play(role, scaling.scaled, scaled, edges) for role in cast]
    judge = Judge(scaling, natural, max(tol.CONDITIONS, loose))
    rivals = plays if coefficients is problem.coefficients else _unmixed(problem, scaling, plays)
    proved = [judge.optimal(plays, rivals, k) for k in range(len(plays))]
    residuals["maximum_principle"] = judge.worst
    if coefficients.model.free_horizon:
        check_horizon(sampled, judge.tolerance)
        proved.append(False)
    gains = {role.name: 0.0 for role in cast if role.replying}
    return Verdict("global" if all(proved) else "local", Checks(residuals, gains), scaling)


def _unmixed(problem: Problem, scaling: Scaling, plays: list[Play]) -> list[Play]:
    """A mixed candidate as seen from the ordinary game, in which better paths are sought.

    In the relaxed game IPOPT only merges the two levels, and takes long over it.
    """
    given = Scaling(problem.coefficients, scaling.units).scaled
    mixed = plays[0].path
    means = AmendedPath(mixed, lambda known, times: known | given.report(known, times))

    names = frozenset(mixed.variables(np.zeros(1)))
    return [
        Play(role, given, means, play.edges, play)
        for role, play in zip(roles(given.model, names), plays, strict=True)
    ]
