"""`read_economy`: a file, an example or a mapping, as fundamentals with and without the reform."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from game.actuarial.checks import ANY, POSITIVE, RATE, SHARE
from game.actuarial.economy.fundamentals import Education, Fundamentals, Leisure, Policies
from game.actuarial.economy.reading.demography import GROWTH, read_demography
from game.actuarial.economy.reading.keys import Keys, as_table
from game.actuarial.economy.reading.laws import Careers, Law, changeover, read_law
from game.errors import InputError
from game.numbers import Array, Range
from game.tables.text import read_bytes
from game.toml_text import locate_toml, parse_toml

EXAMPLES = {
    name: Path(__file__).parents[1] / "examples" / f"{name}.toml" for name in ("textbook", "spain")
}
_MOST_BYTES, _MOST_TYPES, _MOST_CHOICES = 100_000, 10, 21
_KEYS = (
    "entry_age", "retirement_age", "last_age", "start_year", "end_year", "capital_share",
    "depreciation", "patience", "risk_aversion", "population_growth", "productivity_growth",
    "inflation", "annuities", "borrowing_in_retirement", "survival", "population", "earnings",
    "education", "retirement", "pensions", "government", "reserve_fund", "reform",
)  # fmt: skip
_WINDING_UP = 40  # the years over which a fund is paid out to the budget
_PROFILE = ("linear", "quadratic")
_CHOICE = ("latest_age", "leisure_mean", "leisure_sd", "leisure_growth")


def read_economy(source: Any, changes: Mapping[str, Any] | None = None) -> Policies:
    """Raises `InputError` for a key that is unknown, missing, out of range or of no effect."""
    top = _opened(source, changes or {})
    reform = top.table("reform", ("year", "phase_in", "retirement_age", "pensions"))
    entry, last = top.whole("entry_age", 0, 120), top.whole("last_age", 0, 120)
    latest = _latest_ages(top, reform)
    if not entry < min(latest) <= max(latest) <= last:
        raise InputError("The ages must rise: entry, then retirement, then last_age. Correct one.")
    given = read_demography(top, entry, last)
    careers = Careers(entry, latest[0], "retirement" in top, given["survival"])
    old = read_law(top, careers)
    new = read_law(reform, replace(careers, latest=latest[1]), old)
    given |= _public_finances(top, old, new)
    given["growth"] = 1 + top.path("productivity_growth", GROWTH, 0.0)
    earliest = int(min(law.schedules["earliest"][0] for law in (old, new)))
    retirement = np.arange(earliest, max(latest) - entry + 1)
    year, share = _phasing(reform)
    ages = entry + retirement
    unchanged = given | changeover(old, old, 0 * share, ages)
    baseline = _fundamentals(top, entry, retirement, unchanged, (old.reference,))
    reformed = replace(
        baseline,
        references=(old.reference, new.reference),
        schedules=given | changeover(old, new, share, ages),
    )
    for economy in (baseline, reformed):
        _require_affordable(economy)
        _require_indexable(economy)
    years = top.year("end_year") - top.start + 1 if "end_year" in top else None
    return Policies(baseline, reformed if reform.given else baseline, year, years)


def _opened(source: Any, changes: Mapping[str, Any]) -> Keys:
    folder = Path()
    if isinstance(source, str | os.PathLike):
        path = locate_toml(source, EXAMPLES)
        source, folder = parse_toml(read_bytes(path, _MOST_BYTES), path), path.parent
    given = as_table(source, "The economy")
    for key, value in changes.items():
        given = _changed(given, key.split("."), value, key)
    top = Keys(given, folder=folder).only(_KEYS)
    return replace(top, start=top.whole("start_year", 0, 2500, 0))


def _changed(table: Any, names: list[str], value: Any, key: str) -> dict[str, Any]:
    """A copy in which the key has that value. Its `names` lead from this table down to it."""
    if not isinstance(table, Mapping):
        raise InputError(
            f"{key} cannot be set: it lies inside a value, not a table. Set that value whole."
        )
    first, *rest = names
    return {**table, first: _changed(table.get(first, {}), rest, value, key) if rest else value}


def _phasing(reform: Keys) -> tuple[int, Array]:
    """The reform's first year, and the schedule of its share in the law."""
    timing, changes = {"year", "phase_in"}, reform.table("pensions")
    reform.refuse(sorted(timing), reform.given.keys() <= timing, "the reform is empty")
    year = reform.year("year", reform.start)
    for key in changes.given:
        changes.only_during(key, year)
    share = (reform.years[1:] - year + 1) / (reform.whole("phase_in", 0, 100, 0) + 1)
    return year, np.append(0, share.clip(0, 1))


def _fundamentals(
    top: Keys,
    entry: int,
    retirement: Array,
    schedules: dict[str, Array],
    references: tuple[int | str | None, ...],
) -> Fundamentals:
    if not top.flag("annuities"):
        top.refuse(["annuities"], "survival" not in top, "with no survival, nobody dies early")
    span = schedules["people"].shape[1]
    government, fund = top.table("government"), top.table("reserve_fund")
    return Fundamentals(
        entry_age=entry,
        start_year=top.start,
        capital_share=top.number("capital_share", Range(0, 1)),
        depreciation=top.number("depreciation", SHARE),
        patience=top.number("patience", Range(0, 2)),
        risk_aversion=top.number("risk_aversion", Range(0, 20, "(]")),
        annuities=top.flag("annuities"),
        borrowing_in_retirement=top.flag("borrowing_in_retirement"),
        education=_education(top, span, retirement[-1]),
        leisure=_leisure(top, span, retirement),
        retirement=retirement,
        references=references,
        debt_interest=government.number("interest", RATE, None if "debt" in government else 0.0),
        fund_interest=fund.number("interest", RATE, None if "reserve_fund" in top else 0.0),
        deposit_share=fund.number("deposit_share", SHARE, 1.0),
        schedules=schedules,
    )


def _latest_ages(top: Keys, reform: Keys) -> tuple[int, int]:
    """Of retirement, before the reform and after it."""
    for keys in (top, reform):
        keys.refuse(["retirement_age"], "retirement" in top, "households choose when to retire")
    if "retirement" in top:
        age = top.table("retirement", _CHOICE).whole("latest_age", 0, 120)
        return age, age
    age = top.whole("retirement_age", 0, 120)
    return age, reform.whole("retirement_age", 0, 120, age)


def _education(top: Keys, span: int, longest: int) -> Education:
    """One type, unless `education` has a table for each."""
    usual, listed = top.table("earnings", _PROFILE), top.table("education")
    known = ("share", "level", "outside_base", *_PROFILE)
    types = {str(name): listed.table(name, known) for name in listed.given}
    if "education" in top and not 0 < len(types) <= _MOST_TYPES:
        raise InputError(
            f"education needs from 1 to {_MOST_TYPES} types, each a table. Correct it."
        )
    types = types or {"all": Keys({"share": 1})}
    for key in _PROFILE:
        usual.refuse([key], all(key in own for own in types.values()), "each type has its own")
    shares = np.array([own.number("share", Range(0, 1, "(]")) for own in types.values()])
    if abs(shares.sum() - 1) > 1e-9:
        raise InputError(f"The shares of education add up to {shares.sum():.10g}. Make that 1.")
    years, profiles = np.arange(longest), []
    for own in types.values():
        linear, quadratic = (own.number(k, ANY, usual.number(k, ANY, 0.0)) for k in _PROFILE)
        level = own.number("level", POSITIVE, 1.0)
        profiles.append(level * np.exp(linear * years - quadratic * years**2))
    if not np.isfinite(np.sum(profiles)):
        raise InputError("The earnings profile overflows. Lower earnings.linear or quadratic.")
    outside = [own.number("outside_base", Range(0, 1, "[)"), 0.0) for own in types.values()]
    efficiency = np.pad(profiles, ((0, 0), (0, span - longest)))
    return Education(tuple(types), shares / shares.sum(), efficiency, 1 - np.array(outside))


def _leisure(top: Keys, span: int, retirement: Array) -> Leisure | None:
    if "retirement" not in top:
        return None
    if len(retirement) == 1:
        raise InputError(
            "There is no age of retirement to choose: the earliest is the latest. Part them, or "
            "give retirement_age in place of the table retirement."
        )
    if len(retirement) > _MOST_CHOICES:
        raise InputError(
            f"There can be {_MOST_CHOICES} ages of retirement at most. Raise earliest_age."
        )
    keys = top.table("retirement")
    growth = keys.number("leisure_growth", Range(-0.5, 0.5, "[]"), 0.0)
    burden = (1 + growth) ** (np.arange(span) - retirement[-1])
    return Leisure(keys.number("leisure_mean", ANY), keys.number("leisure_sd", POSITIVE), burden)


def _public_finances(top: Keys, *laws: Law) -> dict[str, Array]:
    indexed = any(law.schedules["by_index"].any() for law in laws)
    top.refuse(["inflation"], not indexed, "no pension follows the revaluation index")
    balancing = all(np.isnan(law.schedules["contribution_rate"]).all() for law in laws)
    top.refuse(["reserve_fund"], balancing, "the contribution rate balances the system")
    government = top.table("government", ("consumption", "debt", "interest"))
    government.refuse(["interest"], "debt" not in government, "there is no debt")
    fund = top.table("reserve_fund", ("opening", "interest", "deposit_share", "until"))
    rows = np.arange(len(top.years))
    left = np.zeros(len(rows))  # the years until the fund is closed
    if "reserve_fund" in top:
        left = (fund.year("until") + _WINDING_UP - top.years).clip(0) * (rows > 0)
    return {
        "inflation": top.path("inflation", Range(-0.2, 0.2, "[]"), None if indexed else 0.0),
        "public_consumption": government.path("consumption", Range(0, 1, "[)"), 0.0),
        "debt": government.path("debt", Range(-5, 5, "[]"), 0.0),
        "fund_kept": np.where(left < _WINDING_UP, left / (left + 1), 1),
        "endowment": (rows == 1) * fund.number("opening", Range(0, 5, "[]"), 0.0),
    }


def _require_affordable(economy: Fundamentals) -> None:
    """Even if everyone retires as late as possible."""
    given = economy.schedules
    working = economy.ages < given["latest"][:, None]
    ratio = (given["people"] * ~working).sum(axis=1) / (given["people"] * working).sum(axis=1)
    rates = (
        given["replacement"] * ratio * (given["flat"] == 1) * np.isnan(given["contribution_rate"])
    )
    if not rates.max() < 1:
        raise InputError(
            f"A replacement of {given['replacement'][rates.argmax()]:g} needs a contribution rate "
            f"of {rates.max():.0%}, which leaves workers nothing. Lower it."
        )


def _require_indexable(economy: Fundamentals) -> None:
    given = economy.schedules
    unpaid = (given["flat"] == 1) & (given["replacement"] == 0) | (given["contribution_rate"] == 0)
    if given["by_index"].any() and unpaid.any():
        raise InputError(
            "The revaluation index compares revenue with spending in the years around it, and one "
            "of them is 0. Raise the replacement or the contribution rate."
        )
