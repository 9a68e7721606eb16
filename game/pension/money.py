"""A solved game's rates as money, worker by worker."""

from collections.abc import Mapping

from game.evaluation import evaluate
from game.numbers import Array
from game.pension import losses
from game.pension.wages import WAGE, Payroll, coverage


def pensions_in_money(payroll: Payroll, values: Mapping[str, object]) -> list[Array]:
    """Public and private pensions (eqs. 4.1, 4.3). `values` hold s, p, q and the ceiling."""
    rates = [rate.xreplace({losses.x: coverage(WAGE)}) for rate in (losses.PUBLIC, losses.PRIVATE)]
    return [
        payroll.wages * rate
        for rate in evaluate(rates, {**values, WAGE.name: payroll.wages / payroll.mean})
    ]
