"""An economy's file, or its keys as a mapping, as checked numbers."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from game.actuarial.checks import ANY, NOT_NEGATIVE, POSITIVE, SHARE, whole
from game.errors import InputError, quote, unknown
from game.numbers import Array, Range, as_number
from game.tables.text import read_bytes
from game.toml_text import parse_toml

TEXTBOOK = Path(__file__).with_name("textbook.toml")
_MOST_BYTES = 100_000
_FEWEST = 1e-12  # the least share of a cohort that reaches the last age
_GROWTH = Range(-0.5, 0.5, "[]")  # a period; 2 for 2% is the usual slip
# Each key's range and default, by table. None means that the key must be given.
_KEYS: dict[str, dict[str, tuple[Range, float | None]]] = {
    "": {
        "entry_age": (NOT_NEGATIVE, None),
        "retirement_age": (POSITIVE, None),
        "last_age": (POSITIVE, None),
        "capital_share": (Range(0, 1), None),
        "depreciation": (SHARE, None),
        "patience": (Range(0, 2), None),
        "risk_aversion": (Range(0, 20, "(]"), None),
        "population_growth": (_GROWTH, 0.0),
        "productivity_growth": (_GROWTH, 0.0),
    },
    "survival": {"gompertz_mode": (POSITIVE, None), "gompertz_scale": (POSITIVE, None)},
    "earnings": {"linear": (ANY, 0.0), "quadratic": (ANY, 0.0)},
    "pensions": {"replacement": (Range(0, 2, "[]"), None)},
}


@dataclass(frozen=True, eq=False)
class Fundamentals:
    """Arrays are by age from `entry_age`. `survival` is the chance of reaching the next one."""

    entry_age: int
    working: Array
    survival: Array
    efficiency: Array
    capital_share: float
    depreciation: float
    patience: float
    risk_aversion: float
    population_growth: float
    productivity_growth: float
    replacement: float

    @property
    def alive(self) -> Array:
        """The share of a cohort that reaches each age."""
        return np.append(1.0, np.cumprod(self.survival[:-1]))

    @property
    def people(self) -> Array:
        """The stable population, for each entrant."""
        return self.alive / (1 + self.population_growth) ** np.arange(len(self.survival))

    @property
    def labour(self) -> float:
        return float(self.people @ self.efficiency)

    @property
    def contribution_rate(self) -> float:
        """That which balances the system."""
        return self.replacement * float(self.people @ ~self.working / (self.people @ self.working))


def read_economy(source: Any) -> tuple[Fundamentals, Fundamentals]:
    """The economy before the reform, and after it."""
    if isinstance(source, str | os.PathLike):
        source = parse_toml(read_bytes(source, _MOST_BYTES), source)
    given = dict(_table(source, "The economy"))
    if (annuities := given.pop("annuities", True)) is not True:
        raise InputError(
            f"annuities = {quote(annuities)} is not supported: savings are annuitised. Set it to "
            "true."
        )
    reform = _table(given.pop("reform", {}), "reform")
    tables = {name: given.pop(name) for name in _KEYS if name and name in given}
    numbers = _numbers(given, "")
    entry, retirement, last = (numbers.pop(f"{k}_age") for k in ("entry", "retirement", "last"))
    whole(0, 120, entry_age=entry, retirement_age=retirement, last_age=last)
    if not entry < retirement <= last:
        raise InputError("The ages must rise: entry_age < retirement_age <= last_age. Correct one.")
    ages, earnings = np.arange(entry, last + 1), _numbers(tables.get("earnings", {}), "earnings")
    years, working = ages - entry, ages < retirement
    before = Fundamentals(
        int(entry),
        working,
        _survival(ages, tables.get("survival")),
        working * np.exp(working * (earnings["linear"] * years - earnings["quadratic"] * years**2)),
        **numbers,
        **_numbers(tables.get("pensions", {}), "pensions"),
    )
    if not 0 < before.labour < math.inf:
        raise InputError("The earnings profile overflows. Lower earnings.linear or quadratic.")
    for key in reform.keys() - {"pensions"}:
        raise unknown("key", key, ["pensions"], "reform")
    pensions = _numbers(reform.get("pensions", tables["pensions"]), "pensions", "reform.")
    after = replace(before, replacement=pensions["replacement"])
    for economy in (before, after):
        if not economy.contribution_rate < 1:
            raise InputError(
                f"A replacement of {economy.replacement:g} needs a contribution rate of "
                f"{economy.contribution_rate:.0%}, which leaves workers nothing. Lower it."
            )
    return before, after


def _table(given: Any, name: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a table of keys, not {quote(given)}.")
    return given


def _numbers(given: Any, table: str, parent: str = "") -> dict[str, float]:
    keys, place, found = _KEYS[table], parent + table, {}
    for key in _table(given, place).keys() - keys.keys():
        others = () if table else ("annuities", "reform", *filter(None, _KEYS))
        raise unknown("key", key, [*keys, *others], place)
    for key, (allowed, default) in keys.items():
        name = f"{place}.{key}".lstrip(".")
        if key not in given and default is None:
            raise InputError(f"{name} is missing. Add it.")
        found[key] = allowed.check(name, as_number(given.get(key, default), name))
    return found


def _survival(ages: Array, given: Any) -> Array:
    """Gompertz's law, or no deaths. Nobody outlives the last age."""
    chances = np.ones(len(ages))
    if given is not None:
        law = _numbers(given, "survival")
        with np.errstate(all="ignore"):
            hazard = np.exp((ages - law["gompertz_mode"]) / law["gompertz_scale"])
            chances = np.exp(-hazard * np.expm1(1 / law["gompertz_scale"]))
        if not chances[:-1].prod() > _FEWEST:
            raise InputError("Hardly anyone survives to last_age. Lower it, or correct survival.")
    return np.append(chances[:-1], 0.0)
