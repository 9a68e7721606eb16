"""What firms make and pay. Amounts are divided by productivity."""

from game.actuarial.economy.fundamentals import Fundamentals
from game.numbers import Array


def prices(economy: Fundamentals, capital: Array) -> tuple[Array, Array, Array]:
    """The interest rate, the wage and output, at that capital for each unit of labour."""
    share = economy.capital_share
    output = capital**share
    return share * output / capital - economy.depreciation, (1 - share) * output, output
