"""Years, quarters, months and dates, as years with a fraction. A period counts from its start."""

import calendar
import re
from collections.abc import Collection
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from game.tables.headings import folded

FIRST_YEAR, LAST_YEAR = 1700, 2300
_SERIAL_DAYS = range(10_000, 80_000)  # 1927 to 2119, counted as spreadsheets do
_SERIAL_ORIGINS = (date(1899, 12, 30), date(1904, 1, 1))

_MONTH_NAMES = (
    "january enero,february febrero,march marzo,april abril,may mayo,june junio,july julio,"
    "august agosto,september septiembre,october octubre,november noviembre,december diciembre"
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES.split(","), 1)
    for name in names.split()
    for length in (3, 4, 10)
}
_MONTHS_IN = {"m": 1, "q": 3, "t": 3, "s": 6, "h": 6}
_NOISE = re.compile(
    r"^(?:yr|fy|year|ano)\s*|(?:\s*(?:[(\[][^()\[\]]*[)\]]|\*+)|(?<=\d)\s?[abefp])$"
    r"|(?<=^\d{4})[-+]$|(?<=\d),?[ t]\d\d?:\d\d.*$"
)
_FORMS = [
    re.compile(form.replace("YEAR", r"(?P<year>\d{4})").replace("~", "[-/. ]"))
    for form in (
        r"YEAR(?:\.0+|\s*[-/–]\s*\d{4})?",
        r"YEAR~(?P<month>\d\d?)(?:~(?P<day>\d\d?))?",
        r"YEAR(?P<month>\d\d)(?P<day>\d\d)?",
        r"(?:(?P<either>\d\d?)~)?(?P<month>\d\d?)~YEAR",
        r"YEAR~?(?P<span>[mqtsh])(?P<part>\d\d?)",
        r"(?P<span>[mqtsh])(?P<part>\d\d?)~?YEAR",
        r"(?P<part>[1-4])(?P<span>[qtsh])~?YEAR",
    )
]


class Period(NamedTuple):
    """With `either`, the day and the month may have changed places. 0 is not given."""

    year: int
    month: int = 0
    day: int = 0
    either: bool = False

    @property
    def exists(self) -> bool:
        return self.month <= 12 and self.day <= calendar.monthrange(self.year, self.month or 1)[1]


class UnclearDate(Exception):
    """`cell` has the `problem`."""

    def __init__(self, cell: Any, problem: str) -> None:
        self.cell, self.problem = cell, problem


@lru_cache(maxsize=4096, typed=True)
def period_of(cell: Any) -> Period | None:
    """What a cell says, if it is a calendar period with a year of four digits."""
    if isinstance(cell, date):
        return Period(cell.year, cell.month, cell.day)
    text = _NOISE.sub("", folded(f"{cell:.15g}" if type(cell) is float else cell).strip())
    found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    period = _spelt_out(text) if found is None else _in_figures(found.groupdict())
    return period if period and FIRST_YEAR <= period.year <= LAST_YEAR else None


def _in_figures(parts: dict[str, Any]) -> Period | None:
    year, month, day, either, part = (
        int(parts.get(name) or 0) for name in ("year", "month", "day", "either", "part")
    )
    if "span" in parts:
        month = (part - 1) * _MONTHS_IN[parts["span"]] + 1
        return Period(year, month) if 1 <= month <= 12 else None
    period = Period(year, month, day or either, bool(either))
    fiscal = not day and month == (year + 1) % 100
    return (
        period if fiscal or either or (period.exists and (month or "month" not in parts)) else None
    )


def _spelt_out(text: str) -> Period | None:
    words = [
        w for w in re.findall(r"[a-z]+", text) if w not in ("de", "of", "st", "nd", "rd", "th")
    ]
    numbers = sorted(map(int, re.findall(r"[0-9]{1,9}", text)), reverse=True)
    if len(words) != 1 or words[0] not in _MONTHS or not 1 <= len(numbers) <= 2:
        return None
    return Period(numbers[0], _MONTHS[words[0]], sum(numbers[1:]))


def serial_periods(numbers: Collection[float], from_1904: bool = False) -> dict[Any, Period]:
    """Each number as a spreadsheet's date, or as digits such as 202301; nothing unless all are."""
    if all(n % 1 == 0 and int(n) in _SERIAL_DAYS for n in numbers):
        origin = _SERIAL_ORIGINS[from_1904]
        return {n: Period(*(origin + timedelta(n)).timetuple()[:3]) for n in numbers}
    found = {n: period for n in numbers if n > LAST_YEAR and (period := period_of(n))}
    return found if len(found) == len(numbers) else {}


def as_years(periods: dict[Any, Period]) -> tuple[dict[Any, float], str]:
    """Each cell's year, and a word for the kind of period. One date a year stands for its year."""
    if all(not p.day and p.month in (0, (p.year + 1) % 100) for p in periods.values()):
        return {cell: float(p.year) for cell, p in periods.items()}, ""  # 2023/24 too
    swapped = {c: Period(p.year, p.day, p.month) if p.either else p for c, p in periods.items()}
    readings = [r for r in (periods, swapped) if all(p.exists for p in r.values())]
    if not readings:
        cell = next(cell for cell, period in periods.items() if not period.exists)
        raise UnclearDate(cell, "is no date, in the order of the others. Write it as 2024-12-31")
    if len(readings) == 2 and _years(periods)[0] != _years(swapped)[0]:
        readings = [r for r in readings if all(p.day <= 1 for p in r.values())]
    if not readings:
        cell = next(cell for cell, p in periods.items() if p.either and p.day != p.month)
        raise UnclearDate(cell, "may have its day or its month first. Write dates as 2024-12-31")
    return _years(readings[0])


def _years(periods: dict[Any, Period]) -> tuple[dict[Any, float], str]:
    distinct = {period[:3] for period in periods.values()}
    days = {min(day, 28) for _, _, day in distinct}
    yearly = len({month for _, month, _ in distinct}) == 1 and len(days) == 1
    monthly = len(days) == 1 and len({p[:2] for p in distinct}) == len(distinct)

    def year(p: Period) -> float:
        if yearly and monthly:
            return p.year
        month = p.month or 1
        part = 0 if monthly else max(p.day - 1, 0) / calendar.monthrange(p.year, month)[1]
        return p.year + (month - 1 + part) / 12

    kind = "yearly dates" if yearly and monthly else "months" if monthly else "dates"
    return {cell: float(year(period)) for cell, period in periods.items()}, kind
