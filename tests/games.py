"""Short ways to declare a game in a test."""

from pathlib import Path

import solvers
from game import Game, Player, State, load_game
from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import reduce_game
from solvers.canonical.system import compile_system
from solvers.numeric.coefficients import Coefficients


def one_state(rate, *players, initial=1, final=None, discount=0.1, **more):
    return Game(
        states=[State("x", initial, rate, final)], players=players, discount=discount, **more
    )


def case(name, folder="checks", **changes):
    return load_game(Path(__file__).parent / "cases" / folder / f"{name}.toml", **changes)


def many_states(states, *players, discount=0.05, **more):
    """`states` gives each name its initial value, its rate and perhaps a final value."""
    listed = [State(name, *fields) for name, fields in states.items()]
    return Game(states=listed, players=players, discount=discount, **more)


def gains(controls, payoff, name="p", **more):
    return Player(name, controls.split(), maximize=payoff, **more)


def loses(controls, loss, name="p", **more):
    return Player(name, controls.split(), minimize=loss, **more)


def canonical(game, concept=None):
    """The game's canonical system, and its numbers."""
    coefficients = Coefficients.of(game, concept)
    return compile_system(optimality_conditions(reduce_game(coefficients.model))), coefficients


def derive(game, concept=None, latex=False):
    """The derivation as it is printed."""
    found = solvers.derive(game, concept=concept)
    return found.latex() if latex else found.text()
