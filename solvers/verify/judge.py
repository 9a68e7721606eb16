"""Whether one player can do better: by a proof that it cannot, or else by searches."""

from collections.abc import Sequence

import numpy as np

from game.numbers import Array
from solvers.numeric.convergence import log
from solvers.problem.problem import RoughPath
from solvers.reformulations.units import Scaling
from solvers.verify import tolerances as tol
from solvers.verify.deviations.convexity import is_convex
from solvers.verify.deviations.instant import best_choices
from solvers.verify.deviations.paths import best_deviation
from solvers.verify.play import Play, on_bounds
from solvers.verify.principle import Principle
from solvers.verify.verdict import Rejected, require
from solvers.watch import stage


class Judge:
    """`worst` is the largest error in a maximum principle that it has accepted."""

    def __init__(self, scaling: Scaling, natural: dict[str, float], tolerance: float) -> None:
        self.scaling = scaling
        self.natural = natural
        self.tolerance = tolerance
        self.worst = 0.0

    def optimal(self, plays: list[Play], rivals: list[Play], k: int) -> bool:
        """True if play k is proved the best, and False if no better one was found.

        Whole paths are searched as the `rivals` of the plays see them.
        """
        play = plays[k]
        before = slice(play.role.followers)
        role = play.role
        errors = Principle.of(play).errors()
        stationary = bool(np.max(list(errors.values())) <= self.tolerance)
        for fault, error in errors.items() if role.priced else ():
            require(error <= self.tolerance, f"for {role.name}, {fault}")
        log.info(
            "%s: error in the maximum principle %.1e", role.name, np.max(list(errors.values()))
        )
        self.worst = max(self.worst, *map(float, errors.values())) if stationary else self.worst
        held = role.myopic and on_bounds(play.coefficients.model, play.nodes).any()
        if stationary and not held and is_convex(play, play.variables):
            log.info("%s: the problem is convex, so the path is the best of all", role.name)
            return role.whole
        if (stationary or not play.follower_costates) and (
            held or not stationary or not is_convex(play, play.problem.controls)
        ):
            self._check_instants(play, plays[before])
        if play.problem.states:
            require(stationary or rivals is plays, f"the mixture of {role.name} is not stationary")
            self.check_paths(rivals[k], rivals[before], stationary)
        return False

    def _check_instants(self, play: Play, followers: Sequence[Play]) -> None:
        role = play.role
        found = best_choices(play, play.nodes, followers)
        require(not np.isnan(found.gains).any(), f"the Hamiltonian of {role.name} is undefined")
        if found.gains.max() <= max(tol.INSTANT_GAIN, self.tolerance**2):
            return
        row = int(found.gains.argmax())
        units = self.scaling.units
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

    def check_paths(self, play: Play, followers: Sequence[Play], stationary: bool) -> None:
        """Reject the candidate if a search finds a better path."""
        role = play.role
        units = self.scaling.units
        states = [x.name for x in play.problem.states if x.name in self.natural]
        reach = np.array([max(1, self.natural[name] / units.variables[name]) for name in states])
        stage(f"seeking a better path for {role.name}")
        if (found := best_deviation(play, reach, stationary, followers)) is None:
            return
        path = found.path
        gain = found.gain * units.payoffs[role.players[0].name] * units.time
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
        rough = RoughPath(times, play.path.variables(times) | changes)
        return self.scaling.change.rough(rough)
