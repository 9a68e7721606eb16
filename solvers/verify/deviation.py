"""What a player would gain by re-optimising alone, found by a separate run of IPOPT.

The problem is built afresh from the player's own objective, with the others' paths as data, so it
shares no derived equation with the equilibrium that it checks.
"""

from functools import lru_cache

import numpy as np
import sympy as sp

from game.derivation.best_response import costate
from game.derivation.reduced_problem import ReducedProblem
from game.model.components import Player
from game.model.equations import Model
from game.model.evaluation import evaluate
from game.numbers import Array
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import NotConverged
from solvers.numeric.gauss import gauss_basis
from solvers.numeric.transcription import ControlProblem, Instance, optimise
from solvers.results.method_result import MethodResult


def repliers(problem: ReducedProblem) -> tuple[Player, ...]:
    """Those who take the others' paths as given: followers, or Nash players."""
    if problem.response is not None:
        return problem.response.players
    return problem.model.active if len(problem.agents) > 1 else ()


@lru_cache(maxsize=64)
def _own_problem(model: Model, player: Player) -> ControlProblem:
    steers = any(state.rate.has(*player.controls) for state in model.states)
    states = model.states if steers and not player.myopic else ()  # or they are data too
    own = (*(state.symbol for state in states), *player.controls)
    others = tuple(x for x in model.state_symbols + model.controls if x not in own)
    return ControlProblem(
        states=own[: len(states)],
        controls=player.controls,
        inputs=model.coefficients + others,
        rates=tuple(state.rate for state in states),
        loss=player.loss,
        bounds=model.bounds_on(player.controls),
        terminal=player.sign * player.terminal if states else sp.S.Zero,
        endings=tuple(s.symbol - s.final for s in states if s.final is not None),
    )


def gain_from_deviating(
    coefficients: Coefficients, problem: ReducedProblem, result: MethodResult, player: Player
) -> float:
    """The fall in the player's loss; NaN if IPOPT does not finish."""
    own, rho = _own_problem(coefficients.model, player), coefficients.discount
    mesh = result.mesh[: max(2, int(np.searchsorted(result.mesh * rho, 20)))]
    if coefficients.horizon is not None:
        mesh = result.mesh
    basis = gauss_basis(12 if len(own.states) <= 6 else 8)

    def known(times: Array) -> dict[str, Array]:
        return coefficients.values(times) | result.variables(times)

    def table(symbols: tuple[sp.Symbol, ...], times: Array) -> Array:
        values = known(times)
        return np.array([values[x.name] + 0 * times for x in symbols]).reshape(-1, len(times)).T

    times, end = basis.times(mesh), known(mesh[-1:])
    weights = basis.quadrature(mesh, rho)
    running = evaluate([own.loss], known(times))[0] + 0 * times
    current = weights @ running + np.exp(-rho * mesh[-1]) * np.sum(evaluate([own.terminal], end)[0])
    bend = max(np.abs(evaluate([own.loss.diff(u, 2)], known(times))[0]).max() for u in own.controls)
    closing = None
    if coefficients.horizon is None:
        # Beyond the mesh, price the state at the costate, and keep it near the path.
        fixed = problem.response.known_costates if problem.response else {}
        prices = [costate(player.name, x) for x in own.states]
        slope = [
            np.sum(evaluate([fixed[p]], end)[0] if p in fixed else end.get(p.name, 0))
            for p in prices
        ]
        stiffness = 1e3 * (max(bend, 1e-6) + np.abs(slope).max(initial=0))
        closing = (table(own.states, mesh[-1:])[0], np.array(slope), stiffness * np.eye(len(slope)))
    instance = Instance(
        mesh=mesh,
        degree=basis.degree,
        discount=rho,
        inputs=lambda at: table(own.inputs, at),
        initial=coefficients.initial[: len(own.states)],
        closing=closing,
        scale=1 / bend if 1e-12 < bend < 1e12 else 1.0,
    )
    try:
        best = optimise(
            own, instance, lambda at: (table(own.states, at), 1.01 * table(own.controls, at))
        )
    except NotConverged:
        return np.nan
    return max(float(current - best.objective), 0.0)
