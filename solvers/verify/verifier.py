"""`verify`: the one judge of every method's candidates, under every concept."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from game.numbers import Array
from game.reformulation.relaxation import SHARE, relax
from solvers.numeric.convergence import log
from solvers.numeric.magnitudes import Sizes, natural_sizes
from solvers.numeric.scaling import Scaling, scale
from solvers.results.method_result import MethodResult
from solvers.results.problem import Problem, RoughPath
from solvers.results.records import Checks
from solvers.results.units import Conversion
from solvers.verify import tolerances as tol
from solvers.verify.convexity import is_convex
from solvers.verify.deviation import best_deviation
from solvers.verify.feasibility import SampledPath, check_feasible, check_objectives, path_sizes
from solvers.verify.instant import best_choices
from solvers.verify.maximum_principle import Play, principle_errors
from solvers.verify.players import roles
from solvers.verify.verdict import Rejected, Verdict, require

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
    scaling = scale(coefficients, natural_sizes(coefficients, sizes), problem.concept)
    scaled = Conversion(scaling).to_scaled(candidate)
    rules = scaled.rules() if problem.concept.startswith("feedback") else {}
    cast = roles(
        scaling.scaled.model,
        problem.concept,
        frozenset(candidate.variables(np.zeros(1))),
        tuple((u, rules[u.name].formula) for u in coefficients.model.controls if rules),
    )
    path = SampledPath(coefficients, candidate, sizes)
    residuals["feasibility"] = check_feasible(path, max(tol.FEASIBLE, loose))
    optimisers = {p.name for role in cast if role.problem.states for p in role.players}
    residuals["objectives"] = check_objectives(path, optimisers, max(tol.OBJECTIVE, loose))

    plays = [Play(role, scaling.scaled, scaled, path.edges / scaling.units.time) for role in cast]
    judge = _Judge(scaling, natural, max(tol.CONDITIONS, loose))
    rivals = plays if coefficients is problem.coefficients else _unmixed(problem, scaling, plays)
    proved = [judge.optimal(plays, rivals, k) for k in range(len(plays))]
    residuals["maximum_principle"] = judge.worst
    gains = {role.name: 0.0 for role in cast if role.replying}
    return Verdict("global" if all(proved) else "local", Checks(residuals, gains))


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
        for role, play in zip(roles(given.model, problem.concept, names), plays, strict=True)
    ]


class _Judge:
    def __init__(self, scaling: Scaling, natural: dict[str, float], tolerance: float) -> None:
        self.scaling, self.natural, self.tolerance, self.worst = scaling, natural, tolerance, 0.0

    def optimal(self, plays: list[Play], rivals: list[Play], k: int) -> bool:
        """True if play k is proved the best, and False if no better one was found.

        Whole paths are searched as the `rivals` of the plays see them.
        """
        play = plays[k]
        before = slice(0 if play.role.replying else -1)  # a leader's followers
        role, errors = play.role, principle_errors(play)
        stationary = bool(np.max(list(errors.values())) <= self.tolerance)
        for fault, error in errors.items() if role.priced else ():
            require(error <= self.tolerance, f"for {role.name}, {fault}")
        log.info(
            "%s: error in the maximum principle %.1e", role.name, np.max(list(errors.values()))
        )
        self.worst = max(self.worst, *errors.values()) if stationary else self.worst
        held = role.myopic and play.on_bounds(play.nodes).any()
        if stationary and not held and is_convex(play, play.variables):
            log.info("%s: the problem is convex, so the path is the best of all", role.name)
            return True
        if (stationary or not play.promises) and (
            held or not stationary or not is_convex(play, play.problem.controls)
        ):
            self._check_instants(play, plays[before])
        if play.problem.states:
            require(stationary or rivals is plays, f"the mixture of {role.name} is not stationary")
            self._check_paths(rivals[k], rivals[before], stationary)
        return False

    def _check_instants(self, play: Play, followers: Sequence[Play]) -> None:
        role, found = play.role, best_choices(play, play.nodes, followers)
        require(not np.isnan(found.gains).any(), f"the Hamiltonian of {role.name} is undefined")
        if found.gains.max() <= max(tol.INSTANT_GAIN, self.tolerance**2):
            return
        row, units = int(found.gains.argmax()), self.scaling.units
        moves = {
            u.name: v - found.known[u.name]
            for u, v in zip(play.problem.controls, found.controls.T, strict=True)
        }
        name = max((u.name for u in role.choices), key=lambda name: abs(moves[name][row]))
        old, new = units.variables[name] * (
            found.known[name][row] + np.array([0, moves[name][row]])
        )
        better = {
            key: found.known[key] + np.where(found.gains > tol.INSTANT_GAIN, move, 0)
            for key, move in moves.items()
        }
        raise Rejected(
            f"No path was found on which {role.name} makes its best "
            f"{'reply' if role.replying else 'choice'}: "
            f"at time {found.known['t'][row] * units.time:.3g} it gains by deviating from {name} "
            f"= {old:.4g} to {new:.4g}. "
            f"Its problem is not convex in {name}, so the best policy may switch ever faster. "
            f"Narrow the bounds of {name}, or check the objective.",
            self._rough(play, found.known["t"], better),
            replaceable=role.replying,
        )

    def _check_paths(self, play: Play, followers: Sequence[Play], stationary: bool) -> None:
        role, units = play.role, self.scaling.units
        states = [x.name for x in play.problem.states if x.name in self.natural]
        reach = np.array([max(1, self.natural[name] / units.variables[name]) for name in states])
        if (found := best_deviation(play, reach, stationary, followers)) is None:
            return
        path, gain = found.path, found.gain * units.payoffs[role.players[0].name] * units.time
        rows = np.hstack([path.states, path.controls, path.costates]).T
        values = {x.name: v for x, v in zip(play.variables + role.costates, rows, strict=True)}
        wild = [name for name in self.natural if np.abs(values.get(name, 0)).max() > tol.BOX / 2]
        if wild:
            cause = (
                f"and more as {wild[0]} grows, up to the edge of the search. Its objective seems "
                f"unbounded: bound {wild[0]}, or check the objective's signs"
            )
        else:
            cause = (
                "and no path near that one meets the optimality conditions. Its problem is not "
                "convex; offer a guess, or bound the variables"
            )
        raise Rejected(
            f"No {'equilibrium' if role.replying else 'optimal path'} was found: from the path "
            f"that meets the optimality conditions, {role.name} would gain {gain:.3g} by "
            f"deviating, {cause}.",
            None if wild else self._rough(play, path.times, values),
            replaceable=role.replying,
        )

    def _rough(self, play: Play, times: Array, changes: dict[str, Array]) -> RoughPath:
        """The candidate with those changes, in the user's units."""
        rough = RoughPath(times, play.candidate.variables(times) | changes)
        return Conversion(self.scaling).rough(rough, scaled=False)
