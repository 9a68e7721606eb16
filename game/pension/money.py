"""A solved game's rates as money, worker by worker."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from game.evaluation import evaluate
from game.numbers import Array
from game.pension import losses
from game.pension.benefit import bent_coverage, formula_in
from game.pension.wages import WAGE, Payroll, coverage

DECILES = 10


def pensions_in_money(payroll: Payroll, values: Mapping[str, object]) -> list[Array]:
    """Public and private pensions (eqs. 4.1, 4.3). `values` hold s, p, q and the parameters."""
    share = bent_coverage(values) if formula_in(values)[0] else coverage(WAGE)
    rates = [rate.xreplace({losses.x: share}) for rate in (losses.PUBLIC, losses.PRIVATE)]
    return [
        payroll.wages * rate
        for rate in evaluate(rates, {**values, WAGE.name: payroll.wages / payroll.mean})
    ]


def decile_pensions(payroll: Payroll | None, values: Mapping[str, Any]) -> Array:
    """By decile of wages: the mean wage, public pension and private pension, in mean wages.

    With no payroll, wages are uniform. Pensions are linear in the wage between their kinks,
    so the middle of each piece stands for it exactly.
    """
    if payroll is None:
        edges = 1 + values["wage_spread"] * np.linspace(-1, 1, DECILES + 1)
        kinks = [values[point.name] for point in formula_in(values)[0]] or values["ceiling"]
        cuts = np.sort(np.append(edges, np.clip(kinks, *edges[[0, -1]])))
        payroll = Payroll((cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) if np.ptp(cuts) else None)
    order = np.argsort(payroll.wages)
    amounts = np.column_stack([payroll.wages, *pensions_in_money(payroll, values)])[order]
    shares = payroll.counts[order] / payroll.counts.sum()
    # Workers on one wage may belong to several deciles, so cut the running totals.
    ranks = np.append(0, np.cumsum(shares))
    totals = np.vstack([np.zeros(3), np.cumsum(shares[:, None] * amounts, axis=0)])
    cut = [np.interp(np.linspace(0, 1, DECILES + 1), ranks, column) for column in totals.T]
    return np.asarray(np.diff(cut).T * DECILES / payroll.mean)
