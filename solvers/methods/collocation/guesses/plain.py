"""IPOPT alone on a given mesh, unrefined and unchecked: for studying the method itself."""

import numpy as np

from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import reduce_game
from game.errors import SolveError
from game.model.game import Game
from game.numbers import Array
from solvers.canonical.system import compile_system
from solvers.endings.tail import diverging_tails, tail_at
from solvers.methods.collocation.guesses.optimised import agents_problem
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import NotConverged
from solvers.numeric.transcription import Instance, Optimum, optimise
from solvers.steady.search import find_steady_states


def plain_collocation(game: Game, mesh: Array, degree: int, tail: bool) -> Optimum:
    """The leader's optimum up to the mesh's end, with or without the value of what follows."""
    coefficients = Coefficients.of(game)
    problem = reduce_game(game.model)
    own = agents_problem(problem)
    closing = None
    if tail:
        system = compile_system(optimality_conditions(problem))
        with np.errstate(all="ignore"):
            tails = [
                tail_at(steady, coefficients.discount)
                for steady in find_steady_states(system, coefficients)
            ]
            closing = next(
                t for t in (*tails, *diverging_tails(system, coefficients)) if t
            ).value_expansion()
    initial = np.append(coefficients.initial, np.full(len(problem.follower_costates), np.nan))

    def start(times: Array) -> tuple[Array, Array]:
        return np.tile(np.nan_to_num(initial), (len(times), 1)), np.full(
            (len(times), len(own.controls)), 0.5
        )

    try:
        return optimise(
            own,
            Instance(mesh, degree, coefficients.discount, coefficients.rows, initial, closing),
            start,
        )
    except NotConverged as reason:
        raise SolveError(f"{reason} on this mesh.") from None
