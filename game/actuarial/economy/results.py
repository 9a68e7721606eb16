"""`Reform`: an equilibrium as users read it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from game.actuarial.economy.clearing.horizon import Solved, Transitions
from game.actuarial.economy.clearing.steady import Steady
from game.actuarial.economy.fundamentals import Fundamentals
from game.actuarial.economy.households.incomes import Terms
from game.actuarial.economy.markets import accounts, lawful_rise
from game.actuarial.public.population import old_age_ratio
from game.numbers import Array, strict_json

_WORKING_AGES = 20, 65  # of the old-age ratio


@dataclass(frozen=True, eq=False)
class Reform:
    """An economy with a reform and with none. docs/economy.md defines each series.

    Attributes:
        before: The first steady state's `interest_rate`, `wage`, `capital`, `capital_output`,
            `contribution_rate`, `pension_spending` and other series.
        after: The same for the last one, with the reform.
        path: The same for each `year`.
        welfare: The share by which a cohort's remaining consumption with no reform must rise to
            make it as well off: by age in the first year (`aged`), by year of entry (`entering`),
            and in the `long_run`. `by_education` has these three for each type.
        profiles: By `age`, in the steady states: a survivor's mean `consumption`, `income`,
            `assets` and share `retired`, each `_before`, `_after` and `_baseline`.
        checks: The largest errors in `goods`, `euler`, `budgets` and the choice of `retirement`,
            and from a longer `horizon`.
        baseline: The `path`, `after` and `game_paths` with no reform.
        game_paths: For each `year`, the pension game's `dependency_ratio`, `contribution_rate` and
            `interest_rate`.
        reform_year: The year in which the reform begins. It is known from the first year.
    """

    before: dict[str, float]
    after: dict[str, float]
    path: dict[str, Array]
    welfare: dict[str, Any]
    profiles: dict[str, Array]
    checks: dict[str, float]
    baseline: dict[str, Any] = field(default_factory=dict)
    game_paths: dict[str, Array] = field(default_factory=dict)
    reform_year: int = 0

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        return strict_json({"format": 1, **vars(self)})


def as_reform(found: Transitions, checks: dict[str, float], reform_year: int) -> Reform:
    """The result that is returned."""
    old, new = found.baseline.course, found.reformed.course
    path = _path(found.reformed, found.years)
    unreformed = _path(found.baseline, found.years)
    return Reform(
        before=_levels(new.before),
        after=_levels(new.after),
        path=path,
        welfare=_welfare(new.economy, found.gains),
        profiles=_profiles(before=new.before, after=new.after, baseline=old.after),
        checks=checks,
        baseline={
            "path": unreformed,
            "after": _levels(old.after),
            "game_paths": _game_paths(old.economy, unreformed),
        },
        game_paths=_game_paths(new.economy, path),
        reform_year=reform_year,
    )


def _path(solved: Solved, years: int) -> dict[str, Array]:
    course = solved.course
    found = {"year": course.economy.start_year + course.years}
    found |= _series(course.economy, course.years, solved.terms, solved.totals)
    return {name: values[course.inner][:years] for name, values in found.items()}


def _series(economy: Fundamentals, years: Array, terms: Terms, totals: Terms) -> dict[str, Array]:
    """What is reported for each year."""
    books, capital = accounts(economy, years, terms, totals), np.exp(terms["capital"])
    output, workers = books["output"], totals["workers"]
    earnings = books["wage"] * totals["labour"] / workers
    found = {
        "interest_rate": books["interest"],
        "wage": books["wage"],
        "capital": capital,
        "capital_output": capital ** (1 - economy.capital_share),
        "contribution_rate": terms["contribution_rate"],
        "pension_spending": totals["pensions"] / output,
        "contributions": books["contributions"] / output,
        "pension_balance": books["balance"] / output,
        "reserve_fund": books["fund"] / output,
        "debt": economy.given("debt", years),
        "income_tax": terms["income_tax"],
        "bequests": totals["bequests"] / output,
        "saving_rate": 1 - (totals["consumption"] + books["public_consumption"]) / output,
        "output_growth": books["output_growth"],
        "retirement_age": economy.entry_age + totals["career"],
        "dependency_ratio": (1 - workers) / workers,
        "mean_earnings": earnings,
        "benefit_ratio": totals["pensions"] / (1 - workers) / earnings,
        "revaluation": np.expm1(lawful_rise(economy, years, terms, totals, books)),
    }
    people = np.pad(economy.given("people", years), ((0, 0), (economy.entry_age, 0)))
    if economy.entry_age <= _WORKING_AGES[0] and people.shape[1] > _WORKING_AGES[1]:
        found["old_age_ratio"] = old_age_ratio(people, *_WORKING_AGES)
    return found


def _levels(state: Steady) -> dict[str, float]:
    """The series in a steady state."""
    found = _series(state.cohorts.economy, np.zeros(1, dtype=int), state.terms, state.totals)
    return {name: values.item() for name, values in found.items()}


def _profiles(**states: Steady) -> dict[str, Array]:
    """A mean life in each steady state."""
    economy = states["before"].cohorts.economy
    found = {"age": economy.entry_age + economy.ages}
    for when, state in states.items():
        means = state.cohorts.means(state.lives)
        means["retired"] = (1 - means["workers"]).clip(0, 1)
        found |= {
            f"{k}_{when}": means[k][0] for k in ("consumption", "income", "assets", "retired")
        }
    return found


def _welfare(economy: Fundamentals, gains: Array) -> dict[str, Any]:
    """From a row for each cohort, from the oldest, and a last one for the long run."""
    span, found = len(economy.ages), []
    for column in gains.T.tolist():
        aged = dict(enumerate(column[span - 1 :: -1], economy.entry_age))
        entering = dict(enumerate(column[span - 1 : -1], economy.start_year))
        found.append({"aged": aged, "entering": entering, "long_run": column[-1]})
    return found[0] | {"by_education": dict(zip(economy.education.names, found[1:], strict=True))}


def _game_paths(economy: Fundamentals, path: dict[str, Array]) -> dict[str, Array]:
    """The game counts money in each year's wage bill, so its interest is net of growth."""
    interest = economy.debt_interest if path["debt"].any() else path["interest_rate"]
    return {
        "year": path["year"],
        "dependency_ratio": path["dependency_ratio"],
        "contribution_rate": path["contributions"] / (1 - economy.capital_share),
        "interest_rate": np.log((1 + interest) / (1 + path["output_growth"])),
    }
