"""An economy of overlapping generations with public pensions. docs/economy.md."""

from game.actuarial.economy.equilibrium import Reform, solve_economy

__all__ = ["Reform", "solve_economy"]
