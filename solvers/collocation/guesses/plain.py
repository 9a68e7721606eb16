"""IPOPT alone on a given mesh, unrefined and unchecked: for studying the method itself."""

import numpy as np

from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import choose_concept, reduce_game
from game.errors import SolveError
from game.model.declaration import Game
from game.numbers import Array
from solvers.collocation.guesses.direct import leaders_problem
from solvers.collocation.trajectory import Stuck
from solvers.numeric.canonical_system import compile_system
from solvers.numeric.coefficients import Setting
from solvers.numeric.transcription import Instance, Optimum, optimise
from solvers.steady.search import find_rests
from solvers.steady.tail import diverging_tails, tail_at


def plain_collocation(game: Game, mesh: Array, degree: int, tail: bool) -> Optimum:
    """The leader's optimum up to the mesh's end, with or without the value of what follows."""
    setting, problem = Setting(game), reduce_game(game.model, choose_concept(game.model, None))
    own, closing = leaders_problem(problem), None
    if tail:
        system = compile_system(optimality_conditions(problem))
        with np.errstate(all="ignore"):
            tails = [tail_at(rest, setting.discount) for rest in find_rests(system, setting)]
            closing = next(
                t for t in (*tails, *diverging_tails(system, setting)) if t
            ).value_expansion()
    initial = np.append(setting.initial, np.full(len(problem.promises), np.nan))

    def start(times: Array) -> tuple[Array, Array]:
        return np.tile(np.nan_to_num(initial), (len(times), 1)), np.full(
            (len(times), len(own.controls)), 0.5
        )

    try:
        return optimise(
            own,
            Instance(mesh, degree, setting.discount, setting.coefficients, initial, closing),
            start,
        )
    except Stuck as reason:
        raise SolveError(f"{reason} on this mesh.") from None
