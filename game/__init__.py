"""What a game is, in sympy: its declaration, its files, and the thesis's pension game."""

from game.declaration import Game
from game.errors import GameError, InputError, SolveError
from game.files import list_examples, load_game
from game.parts import Player, Schedule, State
from game.pension.scenarios import pension_game
from game.pension.wages import Payroll
from game.tables.inputs import read_payroll, read_schedule

__all__ = [
    "Game",
    "GameError",
    "InputError",
    "Payroll",
    "Player",
    "Schedule",
    "SolveError",
    "State",
    "list_examples",
    "load_game",
    "pension_game",
    "read_payroll",
    "read_schedule",
]
