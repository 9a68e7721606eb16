"""How time grows with the mesh, and with the numbers of states and regimes."""

import time
from collections.abc import Iterator

import numpy as np

from game import Game, Player, Regime, State, load_game, pension_game
from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import reduce_game
from solvers import solve
from solvers.canonical.system import compile_system
from solvers.methods.collocation.guesses.plain import plain_collocation
from solvers.methods.collocation.newton import newton
from solvers.methods.collocation.search import Search
from solvers.methods.collocation.trajectory import BoundaryValueProblem
from solvers.numeric.coefficients import Coefficients


def chain_game(states: int) -> Game:
    """A ring of stocks that leak into each other; two players steer every other one each."""
    rates = [f"-0.3*x{k} + 0.25*x{(k - 1) % states} + u{k}" for k in range(states)]

    def player(name: str, first: int, target: float) -> Player:
        controls = [f"u{k}" for k in range(first, states, 2)]
        terms = [*controls, *(f"(x{k} - {target})" for k in range(states))]
        return Player(name, controls, " + ".join(f"{term}^2" for term in terms))

    return Game(
        name=f"Ring of {states} states",
        states=[State(f"x{k}", 1 / (k + 1), rate) for k, rate in enumerate(rates)],
        players=[player("first", 0, 0), player("second", 1, 0.5)],
        discount=0.05,
        leader="first",
    )


def mesh_times(sizes: tuple[int, ...]) -> Iterator[tuple[int, float, float]]:
    """On the debt game: intervals, then the seconds of IPOPT and of the Newton stage."""
    game = load_game("debt-stabilisation")
    system = compile_system(optimality_conditions(reduce_game(game.model)))
    with np.errstate(all="ignore"):
        trajectory = Search(system, Coefficients.of(game)).settling().paths[0].trajectory
    bvp: BoundaryValueProblem = trajectory.bvp
    for size in sizes:
        mesh, seconds = np.linspace(0, 100, size + 1), []
        for _ in range(3):  # the first run builds the programme
            marks = [time.perf_counter()]
            plain_collocation(game, mesh, 4, tail=True)
            marks.append(time.perf_counter())
            newton(bvp, trajectory.sequence, trajectory, mesh)
            seconds.append(np.diff([*marks, time.perf_counter()]))
        by_ipopt, by_newton = np.min(seconds, axis=0)
        yield size, by_ipopt, by_newton


def large_game_times(states: int) -> Iterator[tuple[str, float, float]]:
    """Each concept and method, its seconds, and the two methods' largest gap in the path."""
    game = chain_game(states)
    for concept in ("open-loop-stackelberg", "open-loop-nash", "cooperative"):
        start = time.perf_counter()
        path = solve(game, concept=concept).path
        seconds = time.perf_counter() - start
        yield (
            concept,
            seconds,
            float((path - solve(game, "riccati", concept=concept).path).abs().max().max()),
        )


def regime_times(counts: tuple[int, ...]) -> Iterator[tuple[int, float]]:
    """The seconds of a pension game in which each of so many regimes can lead to every other."""
    for count in counts:
        names = [f"r{k}" for k in range(count)]
        regimes = [
            Regime(
                name,
                hazard=0.1 / count,
                parameters={"offset": (k + 1) / (count + 1)},
                recovery=0.2,
                to={other: 0.1 / count for other in names if other != name},
            )
            for k, name in enumerate(names)
        ]
        start = time.perf_counter()
        solve(pension_game(regimes=regimes))
        yield count, time.perf_counter() - start
