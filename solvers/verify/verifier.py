"""`verify`: the one judge of every method's candidates, under every concept."""

from dataclasses import replace

import numpy as np

from game.numbers import Array
from game.reformulation.relaxation import SHARE, relax, twin
from solvers.numeric.magnitudes import Sizes, natural_sizes
from solvers.problem.candidate import MethodResult
from solvers.problem.problem import Problem
from solvers.problem.records import Checks
from solvers.reformulations.conversion import Conversion
from solvers.reformulations.units import Scaling, scale
from solvers.verify import tolerances as tol
from solvers.verify.feasibility import SampledPath, check_feasible, check_objectives, path_sizes
from solvers.verify.horizon import check_horizon
from solvers.verify.judge import Judge
from solvers.verify.maximum_principle import Play
from solvers.verify.players import roles
from solvers.verify.verdict import Verdict, require

_MOST_SIZE = 4  # a variable's size is its natural one, up to this many times its largest value


def verify(
    problem: Problem,
    candidate: MethodResult,
    tolerance: float | None = None,
    typical: Sizes | None = None,
) -> Verdict:
    """Accept the candidate, or raise `Rejected`. A NaN, or a check that cannot run, rejects it.

    `tolerance` is the error that the user allows in the path, if one was given. `typical` are the
    game's natural sizes, if they are at hand.
    """
    problem = problem.until(candidate.horizon)
    coefficients, loose = problem.coefficients, tol.LOOSENING * (tolerance or 0)
    residuals = candidate.residuals()
    require(
        np.max(list(residuals.values())) <= max(tol.RESIDUAL, loose),
        "it misses the equations that it was solved from",
    )
    if SHARE.name in candidate.variables(np.zeros(1)):
        coefficients, typical = coefficients.of_model(relax(coefficients.model), {}), None
    natural = (typical or natural_sizes(coefficients)).variables
    sizes = {
        name: float(np.clip(natural[name], size, _MOST_SIZE * size))
        for name, size in path_sizes(coefficients, candidate, natural).items()
    }
    for u in problem.coefficients.model.controls:  # both levels of a control have one unit
        if (other := twin(u).name) in sizes:
            sizes[u.name] = sizes[other] = max(sizes[u.name], sizes[other])
    scaling = scale(coefficients, natural_sizes(coefficients, sizes))
    changing = problem.order.feedback and not candidate.rules()
    if candidate.policy is not None and (coefficients.model.noisy or changing or candidate.domain):
        from solvers.verify.rules.verifier import verify_rules

        best, errors = verify_rules(problem, candidate, candidate.policy, sizes, natural, loose)
        return Verdict("global" if best else "local", Checks(residuals | errors, {}), scaling)
    require(not coefficients.model.noisy, "with shocks it needs rules, and it has none")
    scaled = Conversion(scaling).to_scaled(candidate)
    rules = scaled.rules() if problem.order.feedback else {}
    cast = roles(
        scaling.scaled.model,
        frozenset(candidate.variables(np.zeros(1))),
        tuple((u, rules[u.name].formula) for u in coefficients.model.controls if rules),
    )
    path = SampledPath(coefficients, candidate, sizes)
    residuals["feasibility"] = check_feasible(path, max(tol.FEASIBLE, loose))
    optimisers = {p.name for role in cast if role.problem.states for p in role.players}
    residuals["objectives"] = check_objectives(path, optimisers, max(tol.OBJECTIVE, loose))

    plays = [Play(role, scaling.scaled, scaled, path.edges / scaling.units.time) for role in cast]
    judge = Judge(scaling, natural, max(tol.CONDITIONS, loose))
    rivals = plays if coefficients is problem.coefficients else _unmixed(problem, scaling, plays)
    proved = [judge.optimal(plays, rivals, k) for k in range(len(plays))]
    residuals["maximum_principle"] = judge.worst
    if coefficients.model.free_horizon:
        check_horizon(path, judge.tolerance)
        proved.append(False)
    gains = {role.name: 0.0 for role in cast if role.replying}
    return Verdict("global" if all(proved) else "local", Checks(residuals, gains), scaling)


def _unmixed(problem: Problem, scaling: Scaling, plays: list[Play]) -> list[Play]:
    """A mixed candidate as seen from the ordinary game, in which better paths are sought.

    In the relaxed game IPOPT only merges the two levels, and takes long over it.
    """
    given, mixed = Scaling(problem.coefficients, scaling.units).scaled, plays[0].candidate

    def means(times: Array) -> dict[str, Array]:
        known = mixed.variables(times)
        return known | given.report(known, times)

    names = frozenset(mixed.variables(np.zeros(1)))
    return [
        Play(role, given, replace(mixed, variables=means), play.edges, play)
        for role, play in zip(roles(given.model, names), plays, strict=True)
    ]
