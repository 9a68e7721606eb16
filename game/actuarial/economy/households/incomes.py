"""Pay, contributions and pensions over a life, for each age at which it may retire."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from game.actuarial.economy.firms import prices
from game.actuarial.economy.fundamentals import Fundamentals
from game.numbers import Array

Terms = Mapping[str, Array]  # the unknowns by name, with years or ages along the last axis


@dataclass(frozen=True, eq=False)
class Incomes:
    """By cohort, type, age of retirement and age. `base` lacks the third, and is as if at work."""

    base: Array
    pension: Array
    top_up: Array
    net: Array


def compounded(factors: Array) -> Array:
    """The product of the factors before each age."""
    return np.cumprod(np.concatenate([np.ones_like(factors[..., :1]), factors[..., :-1]], -1), -1)


def incomes(economy: Fundamentals, years: Array, terms: Terms) -> Incomes:
    """Sánchez (2017), eqs. 5, 7, 8 and 12. `years` and the `terms` are by cohort and age."""
    education, retirement = economy.education, economy.retirement
    wage = prices(economy, np.exp(terms["capital"]))[1]
    mean = wage * np.exp(terms["efficiency"])

    def of_mean(name: str) -> Array:
        return (economy.given(name, years) * mean)[:, None]

    pay = wage[:, None] * education.efficiency
    base = np.clip(
        education.covered[:, None] * pay, of_mean("minimum_base"), of_mean("maximum_base")
    )
    paid_in = terms["contribution_rate"][:, None] * base
    productivity = compounded(economy.given("growth", years))
    yardsticks = {
        "wages": wage,  # not mean earnings, which would reward low earners for retiring together
        "gdp": wage * np.exp(terms["labour"]) * compounded(economy.given("expansion", years)),
    }
    first = np.zeros((*base.shape[:2], len(retirement)))
    for k, reference in enumerate(economy.references):
        if isinstance(reference, str):
            index = yardsticks[reference][:, None]
            amount = _since(paid_in / index, 0, retirement) * index[..., retirement]
        elif reference is not None:
            real = _since(base * productivity[:, None], retirement - reference, retirement)
            amount = real / reference / productivity[:, None, retirement]
        else:
            continue
        accrual = economy.given(
            "accrual", years[:, retirement], np.array(k), retirement - retirement[0]
        )
        first += accrual[:, None] * amount
    index = np.exp(np.cumsum(terms["revaluation"], axis=-1)) / productivity
    earned = (first / index[:, None, retirement])[..., None] * index[:, None, None]
    flat = economy.given("flat", years[:, retirement])[:, None, :, None]
    floor, ceiling = ((1 - flat) * of_mean(name)[:, None] for name in ("minimum", "maximum"))
    retired = economy.ages >= retirement[:, None]
    top_up = np.maximum(floor - earned, 0) * retired
    pension = (
        np.minimum(earned, ceiling) + flat * of_mean("replacement")[:, None]
    ) * retired + top_up
    gross = np.where(retired, pension, (pay - paid_in)[:, :, None])
    return Incomes(base, pension, top_up, gross * (1 - terms["income_tax"])[:, None, None])


def _since(amounts: Array, first: Array | int, until: Array) -> Array:
    """The sums from the ages `first` up to, but not at, the ages `until`."""
    before = np.cumsum(amounts, axis=-1) - amounts
    return np.asarray(before[..., until] - before[..., np.clip(first + 0 * until, 0, None)])
