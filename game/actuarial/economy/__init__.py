"""An economy of overlapping generations with public pensions. docs/economy.md."""

from game.actuarial.economy.equilibrium import solve_economy
from game.actuarial.economy.results import Reform

__all__ = ["Reform", "solve_economy"]
