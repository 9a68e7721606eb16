"""Survival and the population in every year, from laws, life tables and censuses."""

from pathlib import Path

import numpy as np

from game.actuarial.checks import ANY, POSITIVE
from game.actuarial.economy.reading.keys import READING, Keys
from game.actuarial.life import require_mortality
from game.actuarial.life_sources import is_named_table, load_life_table
from game.actuarial.public.population import project_population
from game.errors import InputError
from game.numbers import Array, Range
from game.tables.columns import read_columns
from game.tables.wanted import AGE, PEOPLE, YEAR

GROWTH = Range(-0.5, 0.5, "[]")  # a period; 2 for 2% is the usual slip
_SPAIN = Path(__file__).parents[1] / "examples" / "spain-population.csv"
_FEWEST = 1e-12  # the least share of a cohort that reaches the last age
_GOMPERTZ = ("gompertz_mode", "gompertz_scale")
_LIFE_TABLE = ("column", "sex", *READING)
_PROJECTION = ("fertility", "migration", "childbearing_age", "until")
_SPREAD = 5.5  # the standard deviation of the ages of mothers and of migrants, in years


def read_demography(top: Keys, entry: int, last: int) -> dict[str, Array]:
    """The schedules `people`, `survival` and `expansion`."""
    census = top.table("population", ("table", *READING, *_PROJECTION))
    projected = any(key in census for key in _PROJECTION)
    youngest = 0 if projected else entry
    survival = _survival(top, np.arange(youngest, last + 1))[1:]
    if not survival[:, entry - youngest : -1].prod(axis=1).min() > _FEWEST:
        raise InputError("Hardly anyone survives to last_age. Lower it, or correct survival.")
    growth = 1 + top.path("population_growth", GROWTH, 0.0)[1:]
    if "population" not in top:
        known = np.append(1.0, np.cumprod(survival[0, :-1] / growth[0]))[None]
    elif "survival" not in top:
        raise InputError("A population needs survival, or its deaths count as emigration. Add it.")
    else:
        known = _counted(census, youngest, survival)
        if projected:
            known = _projected(census, known, survival)
        if np.ptp(growth[: len(known)]):
            raise InputError(
                f"population_growth would change nothing up to {top.start + len(known) - 1}, where "
                "the population is given. Make it a number, or start its path there."
            )
    people = np.zeros(survival.shape)
    people[: len(known)] = known
    for t in range(len(known), len(people)):
        people[t] = np.append(people[t - 1, 0] * growth[t], (people[t - 1] * survival[t - 1])[:-1])
    people, survival = people[:, entry - youngest :], survival[:, entry - youngest :]
    adults = people.sum(axis=1)
    shares = people / adults[:, None]
    return {
        "people": np.vstack([shares[0], shares]),
        "survival": np.vstack([survival[0], survival]),
        "expansion": np.r_[growth[0], adults[1:] / adults[:-1], growth[-1]],
    }


def _survival(top: Keys, ages: Array) -> Array:
    """By a life table, Gompertz's law or no deaths. Nobody outlives the last age."""
    keys = top.table("survival", (*_GOMPERTZ, "table", *_LIFE_TABLE, "improvement", "until"))
    keys.refuse(_GOMPERTZ, "table" in keys, "survival comes from the table")
    keys.refuse(_LIFE_TABLE, "table" not in keys, "there is no table")
    keys.refuse(["until"], "improvement" not in keys, "there is no improvement")
    hazard = np.zeros(len(ages) - 1)
    if "table" in keys:
        named = is_named_table(name := str(keys.text("table")))
        keys.refuse(_LIFE_TABLE, named, f"{name} is not a file")
        source, chosen = name if named else keys.file("table"), keys.reading()
        life = load_life_table(source, column=keys.text("column"), sex=keys.text("sex"), **chosen)
        hazard = -np.log1p(-require_mortality(life).between(ages[0], ages[-1]))
    elif "survival" in top:
        mode, scale = (keys.number(key, POSITIVE) for key in _GOMPERTZ)
        hazard = np.exp((ages[:-1] - mode) / scale) * np.expm1(1 / scale)
    fall = keys.number("improvement", Range(-0.1, 0.1, "[]"), 0.0)
    until = keys.year("until") if "improvement" in keys else top.start
    level = (1 - fall) ** (top.years.clip(max=until) - top.start)
    return np.pad(np.exp(-np.outer(level, hazard)), ((0, 0), (0, 1)))


def _counted(keys: Keys, youngest: int, survival: Array) -> Array:
    """People by year and age, to the table's last year. Between counts, each cohort is followed."""
    path = _SPAIN if keys.text("table") == "spain" else keys.file("table")
    wanted, span = {"year": YEAR, "age": AGE, "population": PEOPLE}, survival.shape[1]
    read = read_columns(path, wanted, ["year", "age"], ratios=["population"], **keys.reading())
    read.require("year", read["year"] % 1 == 0, "is not a whole year. Give one count a year")
    read.require("age", read["age"] % 1 == 0, "is not a whole age. Correct it")
    first, last = read["year"][[0, -1]].astype(int)
    if not first <= keys.start <= last <= keys.years[-1] - span:
        raise InputError(
            f"{path} covers {first} to {last}, but the economy starts in {keys.start}. Set "
            "start_year to one of those years."
        )
    first = int(read["year"][read["year"] <= keys.start].max())
    counts = np.unique(read["year"][read["year"] >= first])
    read.keep(read["year"] >= first, "earlier years")
    read.keep((read["age"] >= youngest) & (read["age"] < youngest + span), "other ages")
    read.require("population", read["population"] > 0, "is not above 0. Correct it, or last_age")
    seen = np.full((last - first + 1, span), np.nan)
    seen[read["year"].astype(int) - first, read["age"].astype(int) - youngest] = read["population"]
    for row, age in np.argwhere(np.isnan(seen[counts.astype(int) - first]))[:1]:
        raise InputError(
            f"{path} has no row for the age {youngest + age} in {counts[row]:g}. Give every age "
            f"from {youngest} to last_age."
        )
    if np.diff(counts).max(initial=0) > span:
        raise InputError(f"{path} has years more than a lifetime apart. Add years between them.")
    for entered in range(1 - span, len(seen)):
        ages = np.arange(max(0, -entered), min(span, len(seen) - entered))
        rows = (entered + ages + first - keys.start).clip(0)
        alive = np.append(1.0, np.cumprod(survival[rows, ages][:-1]))
        moved = np.log(seen[entered + ages, ages] / alive)
        is_seen = ~np.isnan(moved)
        seen[entered + ages, ages] = alive * np.exp(np.interp(ages, ages[is_seen], moved[is_seen]))
    return seen[keys.start - first :]


def _projected(keys: Keys, known: Array, survival: Array) -> Array:
    """On from the last count, by births and migration."""
    until, ages = keys.year("until") - keys.start, np.arange(known.shape[1])
    if until < len(known):
        raise InputError(
            f"{keys.name('until')} is not after the table's last year, so nothing is projected. "
            "Raise it."
        )
    years = np.arange(len(known) - 1, until)
    peak = keys.number("childbearing_age", Range(15, 45, "[]"), 31.0)
    pattern = np.exp(-(((ages - peak) / _SPREAD) ** 2) / 2)
    pattern /= pattern.sum()
    births = np.outer(keys.path("fertility", Range(0, 10, "(]"))[years + 1], pattern)
    moving = np.outer(keys.path("migration", ANY, 0.0)[years + 1], pattern)
    for key in ("fertility", "migration"):
        keys.only_during(key, keys.start + years[0], keys.start + until)
    groups = project_population(known[-1], survival[years], births, moving, years=len(years))
    return np.vstack([known[:-1], groups["natives"] + groups["immigrants"]])
