"""Short ways to declare a game in a test."""

from pathlib import Path

from game import Game, State, load_game


def one_state(rate, *players, initial=1, final=None, discount=0.1, **more):
    return Game(
        states=[State("x", initial, rate, final)], players=players, discount=discount, **more
    )


def case(name, folder="checks", **changes):
    return load_game(Path(__file__).parent / "cases" / folder / f"{name}.toml", **changes)
