"""A pension law from its keys, and the schedules of a change from one law to another."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from game.actuarial.checks import SHARE
from game.actuarial.economy.reading.keys import Keys
from game.actuarial.life import LifeTable
from game.actuarial.public.rules import RULES, RuleSet, sustainability_factors
from game.errors import InputError
from game.numbers import Array, Range

_NO_LIMIT = 1e100  # finite, so that it can be phased and weighted
_LIMITS = ("minimum", "maximum", "minimum_base", "maximum_base")
_ALL = ("rule", "contribution_rate", "minimum_base", "maximum_base", "earliest_age")
_EARNED = ("minimum", "maximum", "revaluation", "index_speed")
_FORMULA = ("contribution_density", "normal_age", "window", "early_penalty", "late_bonus")
_USED = {
    "flat": (*_ALL, "replacement"),
    **dict.fromkeys(RULES, (*_ALL, *_EARNED, *_FORMULA)),
    "notional": (*_ALL, *_EARNED, "notional_rate", "divisor_interest"),
}
_KEYS = tuple(dict.fromkeys(key for keys in _USED.values() for key in keys))
_KEPT = ("contribution_rate", "contribution_density", *_LIMITS)  # when the rule changes
_FACTOR_AGE, _FACTOR_DATA = 67, 2012  # the sustainability factor's age, and its first year of data
_Benefit = tuple[int | str | None, Callable[[Array], Array]]


@dataclass(frozen=True, eq=False)
class Law:
    """A rule as if it had always held. `accrual` takes ages, and multiplies `reference`."""

    keys: Keys
    reference: int | str | None
    accrual: Callable[[Array], Array]
    schedules: dict[str, Array]
    sustainability: Array | None


@dataclass(frozen=True, eq=False)
class Careers:
    """What a law needs to know of its people. They retire at `latest`, or by `choice` up to it."""

    entry: int
    latest: int
    choice: bool
    survival: Array


def read_law(table: Keys, careers: Careers, old: Law | None = None) -> Law:
    """`table` holds `pensions`. What a reform leaves out stays as in the `old` law."""
    own = table.table("pensions", _KEYS)
    before = "flat" if old is None else old.keys.given.get("rule", "flat")
    rule = own.choice("rule", _USED, before)
    own.refuse([k for k in _KEYS if k not in _USED[rule]], True, f"the rule is {rule}")
    own.refuse(["earliest_age"], not careers.choice, "retirement_age is fixed")
    kept = _USED[rule] if rule == before else set(_KEPT) & set(_USED[rule])
    inherited = {} if old is None else {k: v for k, v in old.keys.given.items() if k in kept}
    keys, earliest = replace(own, given=inherited | dict(own.given)), careers.latest
    if careers.choice:
        usual = None if old is None else int(old.schedules["earliest"][0]) + careers.entry
        usual = RULES[rule].earliest_age if rule in RULES else usual
        earliest = keys.whole("earliest_age", careers.entry + 1, careers.latest, usual)
    ages, rows = np.arange(earliest, careers.latest + 1), len(keys.years)
    benefit: _Benefit = (None, np.zeros_like)
    if rule in RULES:
        benefit = _formula(keys, own, RULES[rule], careers, ages)
    elif rule == "notional":
        benefit = _notional(keys, careers)
    factor = (
        _sustainability(keys, careers) if rule in RULES and RULES[rule].sustainability else None
    )
    constants = {"earliest": earliest - careers.entry, "latest": careers.latest - careers.entry}
    constants |= {"flat": rule == "flat"}
    schedules = {name: np.full(rows, float(value)) for name, value in constants.items()}
    schedules |= _limits(keys) | _financing(keys, own, rule)
    return Law(keys, *benefit, schedules, factor)


def _formula(keys: Keys, own: Keys, usual: RuleSet, careers: Careers, ages: Array) -> _Benefit:
    """The years in the regulatory base, and the share of that base at each age of retirement."""
    law = replace(
        usual,
        normal_age=keys.whole("normal_age", 0, 120, usual.normal_age),
        window=keys.whole("window", 1, 120, usual.window),
        early_penalty=keys.number("early_penalty", SHARE, usual.early_penalty),
        late_bonus=keys.number("late_bonus", SHARE, usual.late_bonus),
    )
    own.refuse(["early_penalty"], ages[0] >= law.normal_age, "nobody retires early")
    own.refuse(["late_bonus"], ages[-1] <= law.normal_age, "nobody retires late")
    if not careers.choice and ages[0] < law.earliest_age:
        raise InputError(
            f"The rule {keys.value('rule')} pays no pension before the age {law.earliest_age}. "
            "Raise retirement_age."
        )
    if law.window > ages[0] - careers.entry:
        raise InputError(
            f"The regulatory base needs {law.window} years of work, but a career may last "
            f"{ages[0] - careers.entry}. Lower {keys.name('window')} or entry_age."
        )
    density = keys.number("contribution_density", Range(0, 1, "(]"), 1.0)

    def shares(at: Array) -> Array:
        return law.age_factor(at).clip(0) * law.career_factor(density * (at - careers.entry))

    if not shares(ages)[0] > 0:
        years = density * (ages - careers.entry)
        raise InputError(
            f"Those who retire at {ages[0]} get no pension: they have {years[0]:.3g} years of "
            f"contributions, and an age factor of {law.age_factor(ages)[0]:.3g}. Raise that age."
        )
    return law.window, shares


def _notional(keys: Keys, careers: Careers) -> _Benefit:
    """What the account earns, and the inverse of the divisor by year and age."""
    interest = keys.number("divisor_interest", Range(-0.1, 0.1, "[]"), 0.0125)
    return keys.choice("notional_rate", ("wages", "gdp"), "wages"), lambda ages: _each_year(
        careers, lambda life: [1 / life.annuity(age, interest) for age in ages]
    )


def _each_year(careers: Careers, value: Callable[[LifeTable], float | list[float]]) -> Array:
    """A function of each year's life table."""
    distinct, rows = np.unique(careers.survival, axis=0, return_inverse=True)
    return np.array([value(LifeTable(careers.entry, 1 - row)) for row in distinct])[rows.ravel()]


def _sustainability(keys: Keys, careers: Careers) -> Array:
    """The factor of each year, from the economy's own life expectancy."""
    if keys.start < 1900 or not 0 <= _FACTOR_AGE - careers.entry < careers.survival.shape[1]:
        raise InputError(
            f"The rule 2013-reform needs calendar years and people aged {_FACTOR_AGE}. Set "
            "start_year, or correct the ages."
        )
    expectancy = _each_year(careers, lambda life: life.expectancy(_FACTOR_AGE))
    since = np.interp(np.arange(_FACTOR_DATA, keys.years[-1]), keys.years[1:], expectancy[1:])
    return np.asarray(np.interp(keys.years, *sustainability_factors(_FACTOR_DATA, since), left=1))


def _limits(keys: Keys) -> dict[str, Array]:
    """Over mean earnings. The ranges catch amounts of money."""
    limits = {}
    for low, high in (_LIMITS[:2], _LIMITS[2:]):
        limits[low] = keys.path(low, SHARE, 0.0)
        limits[high] = np.full(len(keys.years), _NO_LIMIT)
        if str(keys.value(high, "inf")) != "inf":
            limits[high] = keys.path(high, Range(0, 20, "(]"))
        if (limits[low] > limits[high]).any():
            raise InputError(f"{keys.name(high)} is below {keys.name(low)}. Correct one of them.")
    return limits


def _financing(keys: Keys, own: Keys, rule: str) -> dict[str, Array]:
    """What is paid in, and how pensions in payment rise."""
    usual = {"flat": "wages", "2013-reform": "index"}.get(rule, "prices")
    rises, rows = keys.choice("revaluation", ("prices", "wages", "index"), usual), len(keys.years)
    own.refuse(["index_speed"], rises != "index", f"pensions follow {rises}")
    if str(keys.value("contribution_rate", "balance")) == "balance":
        if rule == "notional" or rises == "index":
            raise InputError(
                "Notional accounts and the revaluation index adjust pensions to contributions. "
                f"Give {keys.name('contribution_rate')} as a number."
            )
        rate = np.full(rows, np.nan)
    else:
        rate = keys.path("contribution_rate", Range(0, 1, "()" if rises == "index" else "[)"))
    return {
        "contribution_rate": rate,
        "replacement": keys.path("replacement", Range(0, 2, "[]"), None if rule == "flat" else 0.0),
        "by_wages": np.full(rows, float(rises == "wages")),
        "by_index": np.full(rows, float(rises == "index")),
        "index_speed": np.full(rows, keys.number("index_speed", Range(0, 1, "(]"), 0.2)),
    }


def changeover(old: Law, new: Law, share: Array, ages: Array) -> dict[str, Array]:
    """The schedules when the new law has that `share` in each year. `ages` are those of retirement.

    A number moves by the share. What cannot be mixed changes in the reform's first year.
    """
    begun, was, will = share > 0, old.schedules, new.schedules
    mixed = {name: (1 - share) * was[name] + share * will[name] for name in was}
    for name, rows in mixed.items():
        at_once = np.isnan(rows) | (name in ("by_wages", "by_index", "index_speed"))
        mixed[name] = np.where(at_once, np.where(begun, will[name], was[name]), rows)
    if was["flat"][0] != will["flat"][0]:  # each kind of pension keeps the terms of its own law
        flat, earned = (was, will) if was["flat"][0] else (will, was)
        mixed |= {"replacement": flat["replacement"]}
        mixed |= {name: earned[name] for name in ("minimum", "maximum")}
    mixed |= {name: np.floor(mixed[name] + 0.5) for name in ("earliest", "latest")}
    factor = np.ones(len(share))
    for law, in_force in ((old, ~begun), (new, begun)):
        if law.sustainability is not None:
            factor[1:] *= np.where(
                in_force[1:], law.sustainability[1:] / law.sustainability[:-1], 1
            )
    parts = [(1 - share)[:, None] * old.accrual(ages), share[:, None] * new.accrual(ages)]
    return mixed | {"accrual": np.stack(parts, 1) * np.cumprod(factor)[:, None, None]}
