"""The economy's totals and accounts, and the equations that an equilibrium meets.

Amounts are for each adult, and divided by productivity. Years are along the last axis, and a series
is taken to stay at its end values. So one year on its own is a steady state.
"""

import numpy as np

from game.actuarial.economy.firms import prices
from game.actuarial.economy.fundamentals import Fundamentals
from game.actuarial.economy.households.incomes import Terms
from game.actuarial.public.accounts import net_deposit
from game.actuarial.public.revaluation import REACH as INDEX_REACH
from game.actuarial.public.revaluation import legal_rise
from game.numbers import Array

# `capital` per unit of labour, `efficiency` per worker, `labour` per adult and the real
# `revaluation` since last year are logarithms. The `fund` is at the year's end, over output.
TERMS = (
    "capital",
    "efficiency",
    "labour",
    "income_tax",
    "contribution_rate",
    "revaluation",
    "fund",
)
RATES = {"income_tax": "an income tax", "contribution_rate": "a contribution rate"}  # below 100%
REACH = INDEX_REACH + 1  # a year's equations read no year that is further away
# Each total that the equations read: what is added up, and over whom.
TOTALS = {
    "assets": ("assets", "people"),
    "bequests": ("assets", "dead"),
    "labour": ("labour", "people"),
    "workers": ("workers", "people"),
    "bases": ("bases", "people"),
    "pensions": ("pensions", "people"),
    "top_ups": ("top_ups", "people"),
}
ALL_TOTALS = TOTALS | {
    "consumption": ("consumption", "people"),
    "brought": ("assets", "migrants"),
    "career": ("workers", "ages"),
}


def preset(economy: Fundamentals, years: Array) -> dict[str, Array]:
    """The terms where they are not unknown."""
    rate = np.nan_to_num(economy.given("contribution_rate", years))
    return {name: np.zeros(len(years)) for name in TERMS} | {"contribution_rate": rate}


def heads(economy: Fundamentals, years: Array) -> dict[str, Array]:
    """By year and age: the `people`, the `dead` who leave an estate, and the net `migrants`."""
    people, last = economy.given("people", years), years - 1
    aged = np.roll(economy.given("people", last) / economy.given("expansion", last)[:, None], 1, -1)
    aged[:, 0] = 0
    survivors = aged * np.roll(economy.given("survival", last), 1, -1)
    return {
        "people": people,
        "dead": (aged - survivors) * (not economy.annuities),
        "migrants": (people - survivors) * (economy.ages > 0),
        "ages": np.ones(people.shape),
    }


def shifted(series: Array, years: int) -> Array:
    """The series that many years later."""
    return series.take(np.arange(series.shape[-1]) + years, axis=-1, mode="clip")


def accounts(economy: Fundamentals, years: Array, terms: Terms, totals: Terms) -> dict[str, Array]:
    """Sánchez (2017), eqs. 15 to 19. `lent` is what the state pays abroad, for debt and fund."""
    interest, wage, product = prices(economy, capital := np.exp(terms["capital"]))
    output, contributions = product * totals["labour"], terms["contribution_rate"] * totals["bases"]
    trend = economy.given("growth", years - 1) * economy.given("expansion", years - 1)
    last_output = shifted(output, -1) / trend
    opening = (shifted(terms["fund"], -1) + economy.given("endowment", years)) * last_output
    held = (1 + economy.fund_interest) * opening
    owed = (1 + economy.debt_interest) * economy.given("debt", years - 1) * last_output
    balance = contributions + totals["top_ups"] - totals["pensions"]
    closing = held + net_deposit(balance, -balance, held, economy.deposit_share)
    return {
        "interest": interest,
        "wage": wage,
        "output": output,
        "capital": capital * totals["labour"],
        "output_growth": output / last_output - 1,
        "contributions": contributions,
        "balance": balance,
        "fund": economy.given("fund_kept", years) * closing,
        "lent": owed - held + (terms["fund"] - economy.given("debt", years)) * output,
        "public_consumption": economy.given("public_consumption", years) * output,
        "taxable": (wage + interest * capital) * totals["labour"]
        - contributions
        + totals["pensions"],
    }


def gaps(economy: Fundamentals, years: Array, terms: Terms, totals: Terms) -> Array:
    """How far each unknown's equation is from holding, along the last axis but one."""
    books = accounts(economy, years, terms, totals)
    output, balance = books["output"], books["balance"]
    needs = books["public_consumption"] + books["lent"] + totals["pensions"]
    needs = needs - books["contributions"] - totals["bequests"]
    rate = economy.given("contribution_rate", years)
    found = {
        "capital": totals["assets"] / books["capital"] - 1,
        "efficiency": terms["efficiency"] - np.log(totals["labour"] / totals["workers"]),
        "labour": terms["labour"] - np.log(totals["labour"]),
        "income_tax": (terms["income_tax"] * books["taxable"] - needs) / output,
        "contribution_rate": np.where(
            np.isnan(rate), balance / output, terms["contribution_rate"] - rate
        ),
        "revaluation": terms["revaluation"] - lawful_rise(economy, years, terms, totals, books),
        "fund": terms["fund"] - books["fund"] / output,
    }
    return np.stack([found[name] for name in economy.unknowns], axis=-2)


def lawful_rise(
    economy: Fundamentals, years: Array, terms: Terms, totals: Terms, books: Terms
) -> Array:
    """The real rise that the law gives: none, that of mean earnings, or the index (eq. 13)."""
    earnings = np.log(books["wage"]) + terms["efficiency"]
    wages = earnings - shifted(earnings, -1) + np.log(economy.given("growth", years - 1))
    inflation, speed = (
        np.log1p(economy.given("inflation", years)),
        economy.given("index_speed", years),
    )
    ratio = np.log1p(books["balance"] / totals["pensions"])
    affordable = ratio - shifted(ratio, -1) + terms["revaluation"] + inflation
    index = legal_rise(affordable, ratio, inflation, speed)[1] - inflation
    return np.where(
        economy.given("by_index", years), index, economy.given("by_wages", years) * wages
    )
