"""A plan's pensions over a whole workforce, from final wages or from wage histories."""

import math
from typing import Any, Unpack

import numpy as np

from game.actuarial import checks
from game.actuarial.calculation import Calculation
from game.actuarial.plans.integration import Careers, Design, integrate, totals
from game.errors import InputError
from game.numbers import Array
from game.tables.columns import Reading, read_columns
from game.tables.meaning.units import in_one_multiple
from game.tables.text import FilePath
from game.tables.wanted import WAGE, YEAR, column

_CAREER = 35  # years
_CHUNK = 50_000  # workers at a time, which bounds the memory


def integrate_payroll(
    wages: Any,
    design: Design,
    *,
    ceiling: float,
    counts: Any = 1.0,
    maximum_pension: float = math.inf,
    wage_growth: float = 0.02,
    ceiling_growth: float = 0.02,
    inflation: float = 0.02,
) -> Calculation:
    """`integrate` for workers of whom only the final wage w is known: k years before, w/(1 + g)ᵏ.

    Args:
        wages: Final wages, in money a year.
        design: The plan's formula. Service is 35 years unless it says otherwise.
        ceiling: The final year's maximum contribution base, in the same money.
        counts: The number of workers on each wage.
        maximum_pension: The largest public pension, in money a year.
        wage_growth: g, a year.
        ceiling_growth: The ceiling's yearly rise.
        inflation: The yearly rise of prices.

    Returns:
        A row for each wage as from `integrate`, with its `count`. The summary has the employer's
        yearly cost, and the mean and standard deviation of total replacement.
    """
    final, heads = checks.floats(wages, counts)
    years = max(design.service or _CAREER, 15)
    growth = {"wage_growth": wage_growth, "ceiling_growth": ceiling_growth, "inflation": inflation}
    parts = [
        integrate(
            Careers.backwards(
                final[k : k + _CHUNK], ceiling, maximum_pension, years=years, **growth
            ),
            design,
        )
        for k in range(0, len(final), _CHUNK)
    ]
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Calculation(totals(rows, heads), rows | {"count": heads})


def integrate_histories(
    path: FilePath,
    series: FilePath,
    design: Design,
    *,
    maximum_pension: float = math.inf,
    **reading: Unpack[Reading],
) -> Calculation:
    """`integrate` for workers with known wages, who all retire after the last year of `series`.

    Args:
        path: A table of `worker`, `year` and `wage` in money a year.
        series: A table of `year`, `ceiling` in the same money, and the index of `prices`.
        design: The plan's formula.
        maximum_pension: The largest public pension, in money a year.
        **reading: The table's `sheet`, its `decimal` mark, and `where`, which picks a series.

    Returns:
        As `integrate_payroll`, with a row for each `worker`.
    """
    workers, careers = _careers(path, series, maximum_pension, reading)
    rows, counts = integrate(careers, design), np.ones(len(workers))
    return Calculation(totals(rows, counts), {"worker": workers} | rows | {"count": counts})


def _careers(
    path: FilePath, series: FilePath, top: float, reading: Reading
) -> tuple[Array, Careers]:
    wanted = {
        "year": YEAR,
        "ceiling": column("pay", "base máxima", "tope"),
        "prices": column("number", "cpi", "ipc", "precios"),
    }
    yearly = read_columns(series, wanted, consecutive=True, **reading)
    wanted = {
        "year": YEAR,
        "wage": WAGE,
        "worker": column("label", "trabajador", "id", "name", "nombre"),
    }
    rows, years = read_columns(path, wanted, ["worker", "year"], **reading), yearly["year"]
    names = rows["worker"]
    if rows.units["wage"].times != yearly.units["ceiling"].times:
        both = {"wage": rows["wage"], "ceiling": yearly["ceiling"]}
        for factor in in_one_multiple(both, rows.units | yearly.units).values():
            yearly["ceiling"] *= factor
            yearly.record.remarks.append(f"ceiling times {factor:,g}, to be in the unit of wage")
    rows.not_negative("wage")
    rows.require("year", np.isin(rows["year"], years), f"is not a year of {series}. Add it there")
    workers, which = np.unique(names, return_inverse=True)
    wages = np.full((len(workers), len(years)), np.nan)
    wages[which, (rows["year"] - years[0]).astype(int)] = rows["wage"]
    needed = np.maximum.accumulate(~np.isnan(wages), axis=1) | (years > years[-1] - 15)
    for worker, year in np.argwhere(needed & np.isnan(wages))[:1]:
        raise InputError(
            f"{path} has no wage of {workers[worker]} for {years[year]:g}. Give every year from "
            "the first, and the last 15; 0 if there was none."
        )
    return workers, Careers(np.nan_to_num(wages), yearly["ceiling"], yearly["prices"], top)
