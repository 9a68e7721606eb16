"""Checks of an equilibrium by the conditions that were not used to find it."""

from collections.abc import Iterable

import numpy as np

from game.actuarial.economy.clearing.horizon import Transitions
from game.actuarial.economy.fundamentals import Fundamentals
from game.actuarial.economy.households.cohorts import Cohorts, Lives
from game.actuarial.economy.households.incomes import Terms
from game.actuarial.economy.markets import accounts, shifted
from game.errors import SolveError
from game.numbers import Array

TOLERANCE = 1e-8  # relative to output, marginal utility, income and lifetime utility
_TASTES = np.linspace(-4, 4, 17)  # at which each choice of retirement is tried; standard deviations


def audit(found: Transitions) -> dict[str, float]:
    """The largest errors on both courses and in their steady states."""
    errors = []
    for solved in dict.fromkeys([found.baseline, found.reformed]):
        course = solved.course
        excess = _goods(course.economy, course.years, solved.terms, solved.totals)[course.inner]
        errors += [{"goods": np.abs(excess[: found.years]).max()}]
        errors += [households(c, course.lives(c, solved.terms)) for c in course.blocks]
    old, new = found.baseline.course, found.reformed.course
    for state in dict.fromkeys([old.before, old.after, new.after]):
        excess = _goods(state.cohorts.economy, state.cohorts.entries, state.terms, state.totals)
        errors += [{"goods": abs(excess.item())}, households(state.cohorts, state.lives)]
    return largest(errors) | {"horizon": found.moved}


def _goods(economy: Fundamentals, years: Array, terms: Terms, totals: Terms) -> Array:
    """Supply less demand in each year, over output."""
    books = accounts(economy, years, terms, totals)
    capital = books["capital"]
    trend = economy.given("growth", years) * economy.given("expansion", years)
    kept = trend * shifted(capital + totals["bequests"] - totals["brought"], 1)
    invested = kept - (1 - economy.depreciation) * capital - totals["bequests"]
    spent = totals["consumption"] + books["public_consumption"] + books["lent"]
    return np.asarray(1 - (spent + invested) / books["output"])


def households(cohorts: Cohorts, lives: Lives) -> dict[str, float]:
    """The largest errors in the plans that anyone follows."""
    economy, chosen = cohorts.economy, lives.tastes.shares > 0
    row, kind, _, age = np.nonzero(chosen)
    spent, income = lives.consumption[chosen], lives.incomes.net[row, kind, age]
    for plan in np.flatnonzero((spent <= 0).any(axis=-1))[:1]:
        entry = cohorts.entries[row[plan]]
        raise SolveError(
            f"There is no equilibrium: those aged {economy.entry_age + max(-entry, 0)} in year "
            f"{economy.start_year + max(entry, 0)} have more debt or dues than income to come, and "
            "cannot repay. Try a smaller reform."
        )
    assets = lives.planned_assets()[chosen]
    years, interest, scale = cohorts.years[row], lives.interest[row], np.abs(income).mean()
    growth = economy.given("growth", years)
    survival = economy.given("survival", years, economy.ages)
    insured = survival if economy.annuities else np.ones_like(survival)
    later = np.pad(assets[:, 1:], ((0, 0), (0, 1)))
    flows = (1 + interest) * assets + income - spent - growth * insured * later
    wealth = np.broadcast_to(cohorts.wealth[..., None], chosen.shape)[chosen]
    opening = assets[np.arange(len(row)), cohorts.first[row]] - wealth
    reward = economy.patience * (1 + interest[:, 1:]) * (survival / insured)[:, :-1]
    euler = 1 - reward * (growth[:, :-1] * spent[:, 1:] / spent[:, :-1]) ** -economy.risk_aversion
    barred = (economy.ages[1:] >= economy.retirement[age, None]) & (
        not economy.borrowing_in_retirement
    )
    euler = np.where(barred, np.minimum(euler, assets[:, 1:] / scale), euler)  # one of them is 0
    found = {
        "euler": euler[years[:, :-1] >= 0],
        "budgets": np.append(flows[years >= 0], opening) / scale,
        "retirement": _regrets(cohorts, lives),
    }
    return {name: float(np.abs(errors).max(initial=0)) for name, errors in found.items()}


def _regrets(cohorts: Cohorts, lives: Lives) -> Array:
    """What another lawful age would gain at each taste, and the share that has no plan."""
    leisure, tastes = cohorts.economy.leisure, lives.tastes
    found = [np.ravel(tastes.shares.sum(axis=(2, 3)) - 1)]
    if leisure is None:
        return found[0]
    years = cohorts.lifetime(np.ones(cohorts.years.shape))[:, None, None, None]
    for taste in _TASTES:
        values = lives.utility - (leisure.mean + leisure.sd * taste) * cohorts.effort
        best = np.where(cohorts.allowed, values, -np.inf).max(axis=-1, keepdims=True)
        gain = (best - values) / (np.abs(best) + years)
        found.append(gain[(tastes.low < taste) & (taste < tastes.high)])
    return np.concatenate(found)


def largest(found: Iterable[dict[str, float]]) -> dict[str, float]:
    """Each check's largest error. Raises `SolveError` if one is too large, or is NaN."""
    checks: dict[str, float] = {}
    for errors in found:
        checks |= {k: float(np.maximum(v, checks.get(k, 0))) for k, v in errors.items()}
    for name, error in checks.items():
        if not error <= TOLERANCE:
            raise SolveError(
                f"The equilibrium that was found is withheld: the check of {name} misses by "
                f"{error:.1g}. The inputs may be too extreme; try milder ones."
            )
    return checks
