"""What a game is, in sympy: its declaration, its files, and the thesis's pension game."""

from typing import TYPE_CHECKING

from game.errors import GameError, InputError, SolveError
from game.lazy_import import on_first_use

if TYPE_CHECKING:
    from game.files.load import list_examples, load_game
    from game.model.components import Player, Sharing, State
    from game.model.events.change import Change
    from game.model.events.regime import Regime
    from game.model.game import Game
    from game.model.schedule import Schedule, read_schedule
    from game.pension.benefit import Benefit
    from game.pension.payroll import read_payroll
    from game.pension.scenarios import pension_game
    from game.pension.wages import Payroll
    from game.tables.record import TableInput, record_inputs

__all__ = [
    "Benefit",
    "Change",
    "Game",
    "GameError",
    "InputError",
    "Payroll",
    "Player",
    "Regime",
    "Schedule",
    "Sharing",
    "SolveError",
    "State",
    "TableInput",
    "list_examples",
    "load_game",
    "pension_game",
    "read_payroll",
    "read_schedule",
    "record_inputs",
]

# Imported on first use, so that the actuarial commands do not wait for sympy.
_HOMES = {
    "Game": "model.game",
    "Benefit": "pension.benefit",
    "Change": "model.events.change",
    "Payroll": "pension.wages",
    "Player": "model.components",
    "Regime": "model.events.regime",
    "Schedule": "model.schedule",
    "Sharing": "model.components",
    "State": "model.components",
    "TableInput": "tables.record",
    "list_examples": "files.load",
    "load_game": "files.load",
    "pension_game": "pension.scenarios",
    "read_payroll": "pension.payroll",
    "read_schedule": "model.schedule",
    "record_inputs": "tables.record",
}
__getattr__ = on_first_use(__name__, _HOMES)
