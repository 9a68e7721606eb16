"""What a game is, in sympy: its declaration, its files, and the thesis's pension game."""

from typing import TYPE_CHECKING

from game.errors import GameError, InputError, SolveError
from game.idioms import on_first_use

if TYPE_CHECKING:
    from game.declaration import Game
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

# Imported on first use, so that the actuarial commands do not wait for sympy.
_HOMES = {
    "Game": "declaration",
    "Payroll": "pension.wages",
    "Player": "parts",
    "Schedule": "parts",
    "State": "parts",
    "list_examples": "files",
    "load_game": "files",
    "pension_game": "pension.scenarios",
    "read_payroll": "tables.inputs",
    "read_schedule": "tables.inputs",
}
__getattr__ = on_first_use(__name__, _HOMES)
