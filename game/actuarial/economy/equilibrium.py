"""`solve_economy`: the steady states about a reform, the transition, and who gains."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from game.actuarial.economy import audit
from game.actuarial.economy.clearing import steady_capital, transition
from game.actuarial.economy.inputs import TEXTBOOK, Fundamentals, read_economy
from game.actuarial.economy.markets import Cohorts, Lives, prices, steady_lives
from game.errors import SolveError
from game.numbers import Array, strict_json

_LIFETIMES, _LEAST_YEARS, _MOST_YEARS = 5, 60, 1500  # of the horizon
_LONGER = 1.3


@dataclass(frozen=True, eq=False)
class Reform:
    """An economy about a reform that is learnt, and takes effect, in year 0.

    Attributes:
        before: The old steady state's `interest_rate`, `wage`, `capital`, `capital_output`,
            `contribution_rate` and `pension_spending`. The wage and capital are for each efficient
            unit of labour, and spending is a share of output.
        after: The same for the new one.
        path: The same for each `year`, until the new steady state is reached.
        welfare: The share by which a cohort's remaining consumption with no reform must rise to
            make it as well off: by age in year 0 (`aged`), by year of entry (`entering`), and in
            the `long_run`.
        profiles: By `age`: `consumption`, `income` and `assets`, each `_before` and `_after`.
        checks: The largest errors in `goods`, `euler`, `budgets`, and from a longer `horizon`.
    """

    before: dict[str, float]
    after: dict[str, float]
    path: dict[str, Array]
    welfare: dict[str, Any]
    profiles: dict[str, Array]
    checks: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        return strict_json({"format": 1, **vars(self)})


def solve_economy(source: Any = None, *, progress: Callable[[int], None] | None = None) -> Reform:
    """Solve an economy of overlapping generations (after Auerbach and Kotlikoff 1987).

    Args:
        source: A TOML file, or its keys as a mapping. By default the textbook economy.
        progress: Called with 1 after each Newton step.

    Returns:
        The steady states, the perfect-foresight transition, and each cohort's welfare.

    Raises:
        InputError: A key is unknown, missing or out of range.
        SolveError: There is no single equilibrium, or it fails a check.
    """
    before, after = read_economy(TEXTBOOK if source is None else source)
    with np.errstate(all="ignore"):
        first, last = steady_capital(before, "before"), steady_capital(after, "after")
        old, new = steady_lives(before, np.array([first])), steady_lives(after, np.array([last]))
        wealth = np.append(0, old.assets[0, 1:])
        cohorts, capital, moved = _settled(after, wealth, first, last, progress or (lambda _: None))
        lives = cohorts.lives(capital)
        _require_solvent(cohorts, lives)
        resting, flat = Cohorts(before, 2, wealth), np.full(3, first)
        at_rest = audit.errors(resting, flat, resting.lives(flat))
        checks = {
            k: float(np.maximum(v, at_rest[k]))
            for k, v in audit.errors(cohorts, capital, lives).items()
        }
        audit.require_small(checks := checks | {"horizon": moved})
        gains = _gains(before, old.consumption, lives.consumption, cohorts.ahead)
        lasting = _gains(before, old.consumption, new.consumption, cohorts.ahead[-1:])
    entries, ages = cohorts.entries.tolist(), before.entry_age + np.arange(len(wealth))
    by_entry = dict(zip(entries, gains.tolist(), strict=True))
    return Reform(
        before={k: float(v) for k, v in _shown(before, np.array(first)).items()},
        after={k: float(v) for k, v in _shown(after, np.array(last)).items()},
        path={"year": np.arange(len(capital))} | _shown(after, capital),
        welfare={
            "aged": {age: by_entry[before.entry_age - age] for age in ages.tolist()},
            "entering": {year: gain for year, gain in by_entry.items() if year >= 0},
            "long_run": float(lasting[0]),
        },
        profiles={"age": ages}
        | {
            f"{name}_{when}": getattr(own, name)[0]
            for name in ("consumption", "income", "assets")
            for when, own in (("before", old), ("after", new))
        },
        checks=checks,
    )


def _settled(
    economy: Fundamentals, wealth: Array, first: float, last: float, advance: Callable[[int], None]
) -> tuple[Cohorts, Array, float]:
    """The transition on ever longer horizons, and what the last lengthening changed."""
    horizon = max(_LIFETIMES * len(wealth), _LEAST_YEARS)
    guess = last + (first - last) * np.exp(-np.arange(horizon + 1) * 4 / len(wealth))
    capital = transition(Cohorts(economy, horizon, wealth), np.append(guess[:-1], last), advance)
    while (horizon := int(_LONGER * horizon)) <= _MOST_YEARS:
        cohorts, guess = (
            Cohorts(economy, horizon, wealth),
            np.pad(capital, (0, horizon + 1 - len(capital)), "edge"),
        )
        capital = transition(cohorts, guess, advance)
        if (moved := float(np.abs(capital / guess - 1).max())) <= audit.TOLERANCE:
            return cohorts, capital, moved
    raise SolveError(
        f"Capital does not settle at the new steady state within {_MOST_YEARS} years. Try a "
        "smaller reform, or a lower capital_share."
    )


def _require_solvent(cohorts: Cohorts, lives: Lives) -> None:
    for row in np.flatnonzero(lives.consumption[:, -1] <= 0):
        raise SolveError(
            "There is no equilibrium: those aged "
            f"{cohorts.economy.entry_age - cohorts.entries[row]} in year 0 have borrowed against "
            "the old pensions, and cannot repay. Try a smaller reform."
        )


def _shown(economy: Fundamentals, capital: Array) -> dict[str, Array]:
    (interest, wage), share = prices(economy, capital), economy.capital_share
    rate = economy.contribution_rate + 0 * capital
    found = {"interest_rate": interest, "wage": wage, "capital": capital}
    found["capital_output"] = capital ** (1 - share)
    return found | {"contribution_rate": rate, "pension_spending": rate * (1 - share)}


def _gains(economy: Fundamentals, old: Array, new: Array, ahead: Array) -> Array:
    """The consumption equivalent of each cohort, over the ages that are `ahead` of it."""
    ages, power = np.arange(old.shape[-1]), 1 - economy.risk_aversion
    levels = old * (1 + economy.productivity_growth) ** ages
    weights = ahead * economy.patience**ages * economy.alive * levels**power
    weights, logs = weights / weights.sum(axis=-1, keepdims=True), np.log(new / old)
    if power == 0:
        return np.asarray(np.expm1((weights * logs).sum(axis=-1)))
    return np.asarray(np.expm1(np.log1p((weights * np.expm1(power * logs)).sum(axis=-1)) / power))
