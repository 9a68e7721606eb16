"""Who gains in the pension game: pensions by wage decile and by year, against the first run."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from game.calendar_years import common_origins
from game.errors import InputError
from game.numbers import Array
from game.pension.money import DECILES, decile_pensions
from game.pension.wages import Payroll
from solvers import Solution
from solvers.workbench import LONG_RUN

LABELS = {
    "run": "Run",
    "year": "Year of retirement",
    "decile": "Wage decile",
    "wage": "Mean wage ({})",
    "public": "Public pension ({})",
    "private": "Private pension ({})",
    "pension": "Total pension ({})",
    "replacement_rate": "Replacement rate (share of wage)",
    "public_change": "Change in the public pension ({})",
    "private_change": "Change in the private pension ({})",
    "pension_change": "Change in the total pension ({})",
    "replacement_rate_change": "Change in the replacement rate (share of wage)",
}


class Unknowable(InputError):
    """A run does not hold what its pensions by wage need."""


def gains_by_decile(
    runs: Mapping[str, Solution], times: Array, mean_wage: float | None
) -> pd.DataFrame:
    """A row for each run, year and decile. `times` are the first run's; the long run is added.

    Money is the `mean_wage`'s, or else the first payroll's, or else it is in mean wages. A run has
    empty values in a year that it does not cover.
    """
    payrolls = {label: _payroll(label, solution) for label, solution in runs.items()}
    first_mean = next((payroll.mean for payroll in payrolls.values() if payroll), None)
    origins = common_origins({label: solution.game.start_year for label, solution in runs.items()})
    years = np.append(next(iter(origins.values())) + times, np.inf)
    parts = {}
    for label, solution in runs.items():
        payroll = payrolls[label]
        money = mean_wage or (payroll.mean if payroll else first_mean) or 1.0
        amounts = [money * _pensions(solution, payroll, year - origins[label]) for year in years]
        index = pd.MultiIndex.from_product([years, range(1, DECILES + 1)], names=["year", "decile"])
        part = pd.DataFrame(np.vstack(amounts), index, ["wage", "public", "private"])
        part["pension"] = part["public"] + part["private"]
        part["replacement_rate"] = part["pension"] / part["wage"]
        parts[label] = part
    first = next(iter(parts.values())).drop(columns="wage")
    changed = {
        k: v.join((v[first.columns] - first).add_suffix("_change")) for k, v in parts.items()
    }
    table = pd.concat(changed, names=["run"]).reset_index()
    unit = "money" if mean_wage or first_mean else "mean wages"
    table.attrs = {"unit": unit, "labels": {k: label.format(unit) for k, label in LABELS.items()}}
    return table


def _payroll(label: str, solution: Solution) -> Payroll | None:
    """None for uniform wages."""
    game = solution.game
    if game.annotations.payroll is None and "wage_spread" not in game.parameters:
        raise Unknowable(f"the saved run {label} does not hold its payroll")
    uncertain = solution.mixtures or game.parameters.get("debt_volatility")
    if uncertain and "offset" not in game.parameters:
        raise Unknowable(f"in {label} the mean of offset times public_rate is not known")
    return game.annotations.payroll


def _pensions(solution: Solution, payroll: Payroll | None, time: float) -> Array:
    """By decile: the wage and both pensions, in mean wages. An unstable run has no long run."""
    state = None
    if np.isinf(time):
        state = (
            solution.steady_state if solution.stability and solution.stability.rate <= 0 else None
        )
    elif 0 <= time <= (solution.horizon or np.inf) and (
        not solution.saved or time in solution.path.index
    ):
        state = solution.at([time]).iloc[0].to_dict()
    if state is None:
        return np.full((DECILES, 3), np.nan)
    return decile_pensions(payroll, solution.game.values(time=min(time, LONG_RUN)) | dict(state))
