"""`load_life_table`: from a user's file, from the Society of Actuaries, or a stand-in."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from game.actuarial.checks import SHARE, one_of
from game.actuarial.life import MOST_LEFT, LifeTable
from game.errors import InputError, quote
from game.frozen import assign
from game.numbers import Array
from game.tables.cells.values import numbers
from game.tables.columns import Columns, Reading, read_columns
from game.tables.headings import folded, named, plain
from game.tables.record import measure
from game.tables.series import Where
from game.tables.text import FilePath
from game.tables.wanted import AGE, Column

SOCIETY_IDS = {"GRM-95": 34060, "GRF-95": 34059}
# Gompertz modes and scales, ours: fitted to the divisors and life expectancies that
# Boado-Penas et al. (2007) print for Spain in 1998-99.
_STAND_INS = {
    "stand-in": (85.669, 9.027),
    "stand-in-men": (82.487, 10.5),
    "stand-in-women": (88.193, 7.5),
}
# A heading names the first function that it matches. A bare `rate` is taken for qx.
_FUNCTIONS = {
    "other": r"expectan|esperanza|lifexp|totpylived|\bt ?x\b|estacionaria|ratio\b|number dying",
    "px": r"\b[n1]?p ?x\b|probsurv|(?:prob\w*|chance) (?:\w+ )?(?:surviv|superviv)|^survival(?: "
    "prob| rate|$)",
    "qx": r"\b[n1]?q(?: ?x)?\b|probdeath|riesgo de muerte|\bprobabili|\btanto\b",
    "mx": r"\b[n1]?m ?x\b|deathrate|central",
    "Lx": r"person years|pylived|anos vividos",
    "lx": r"\b[n1]?l ?x\b|survivors|supervivientes",
    "rate": r"\b(?:rate|mortality|mortalidad)\b",
}
_PREFERRED = ("qx", "px", "lx", "mx", "rate", "Lx")
_CENTRAL_RATES = re.compile(r"\b(?:death rates|central (?:death |mortality )?rates?)\b")  # a title
_CONTENT_TYPE = re.compile(r"Content Type: (.+)")  # a line of the Society's description
_OLDEST_OLD = 95  # from this age so few are alive that a central rate may be above 2
_SAME_RATES = 0.1  # below this, a central rate is within 5% of the chance of dying
_MORTALITY = re.compile("Mortality|CSO|Life")  # among the Society's kinds of table


def load_life_table(
    source: FilePath | int,
    *,
    column: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    where: Where | None = None,
    sex: str | None = None,
) -> LifeTable:
    """A table from a file, from the Society of Actuaries, or a stand-in.

    Args:
        source: A file with `age` and `qx`, `px`, `lx`, `mx` or `Lx`; an id such as 34060,
            `GRM-95` or `GRF-95` (these need the extra `life`); or `stand-in`, `stand-in-men` or
            `stand-in-women`.
        column: The file's column of rates, if it has another heading.
        sheet: The workbook's sheet.
        decimal: `point` or `comma`, where the numbers do not show it.
        where: The value of each column that picks one series, such as `{"year": 2023}`.
        sex: `men` or `women`: the one to take if the file has both.

    Returns:
        The yearly rates by age.
    """
    reading: Reading = {"sheet": sheet, "decimal": decimal, "where": where}
    return life_table_of(source, column, sex, reading, option="column")


def life_table_of(
    source: FilePath | int, column: str | None, sex: str | None, reading: Reading, option: str
) -> LifeTable:
    """`load_life_table`, for a caller whose `option` chooses the column; empty if it has none."""
    name = str(source)
    published = isinstance(source, int) or _is_published(name)
    if sex is not None:
        one_of("sex", sex, ("men", "women"))
    if column is not None and (published or name in _STAND_INS):
        raise InputError(
            f"{name} is not a file, so it has no columns. Leave the option column out."
        )
    if name in _STAND_INS:
        mode, scale = _STAND_INS[name]
        hazard = np.exp((np.arange(101) - mode) / scale)
        return LifeTable(0, np.append(-np.expm1(-np.diff(hazard)), 1), name)
    if published:
        return _from_society(SOCIETY_IDS.get(name.upper()) or int(name))
    rates = Column("number", ("qx", "lx"), column, option, True, _best_headings)
    return _from_file(name, rates, sex, reading)


def is_named_table(name: str) -> bool:
    """Whether `load_life_table` takes the name for something other than a file."""
    return name in _STAND_INS or _is_published(name)


def _is_published(name: str) -> bool:
    return name.upper() in SOCIETY_IDS or name.isdecimal()


def _function(heading: str) -> str | None:
    """Which of a life table's functions a heading names."""
    words = plain(re.sub(r"[()]", " ", heading))
    return next((name for name, pattern in _FUNCTIONS.items() if re.search(pattern, words)), None)


def _best_headings(header: Sequence[str]) -> list[int]:
    """Those of the function that gives qₓ most exactly. Capital Lx gives way to lx."""
    functions = [_function(heading) for heading in header]
    best = next((name for name in _PREFERRED if name in functions), "")
    found = [k for k, name in enumerate(functions) if name == best]
    return [k for k in found if "Lx" not in header[k].replace("(", "")] or found


def _function_of(read: Columns) -> str:
    """By the heading. One such as `Female` leaves it to the title."""
    function = _function(read.heading("qx"))
    if function in (None, "rate") and _CENTRAL_RATES.search(folded(" ".join(read.table.titles))):
        return "mx"
    return function or "qx"


def _from_file(path: FilePath, rates: Column, sex: str | None, reading: Reading) -> LifeTable:
    read = read_columns(path, {"age": AGE, "qx": rates}, consecutive=True, sex=sex, **reading)
    function, values = _function_of(read), read["qx"]
    if function in ("lx", "Lx"):
        if len(values) < 2:
            raise InputError(f"{path} has one age, and a rate needs two of {function}. Add ages.")
        function, chances = _from_survivors(read, function)
    else:
        if values.max() in (100, 1000) and not read.units["qx"].per:  # as a certainty
            read.record.units["qx"] = "per cent" if values.max() == 100 else "per thousand"
            values = values / values.max()
        chances = {"px": 1 - values, "mx": values / (1 + values / 2)}.get(function, values)
        if function == "mx":
            chances = np.where(read["age"] >= _OLDEST_OLD, np.minimum(chances, 1), chances)
            chances[np.isinf(read.last_ages)] = 1
        problem = "is not a probability. If the rates are per thousand, say so in the heading"
        read.require("qx", SHARE.holds(chances), problem)
    if function == "rate" and chances[-1] < 1 and chances.max() > _SAME_RATES:
        read.table.doubt(
            f"{quote(read.heading('qx'))} was read as the chance of dying. If it is the central "
            "rate, head it mx"
        )
    if function != "px" and chances[0] > 0.5 and chances[-1] < chances[0]:
        raise InputError(
            f"{path}: {quote(read.heading('qx'))} starts near 1 and falls, like the chance of "
            "surviving. If it is that, head it px."
        )
    if function not in ("qx", "rate"):
        read.record.remarks.append(f"qx worked out from {function}")
    measure(read.record, "qx", chances)
    read.record.rows = len(values)
    left = np.prod(1 - chances[:-1][read["age"][: len(chances) - 1] >= 65])
    if np.isinf(read.last_ages[-1]) and chances[-1] == 1 and left > MOST_LEFT:
        read.table.doubt(
            f"{left:.0%} of retirees reach the open group at {read['age'][-1]:g}, and are taken to "
            "die within a year. Annuities are too low: use a table that goes further"
        )
    table = LifeTable(read["age"][0], chances, str(path))
    for kind in filter(None, map(_CONTENT_TYPE.match, read.table.titles)):
        if not _MORTALITY.search(kind[1]):
            assign(table, other_than_deaths=kind[1].lower())
    return table


def _from_survivors(read: Columns, function: str) -> tuple[str, Array]:
    """qₓ from lₓ, or from the years lived Lₓ, which are the steps of Tₓ."""
    alive, table = read["qx"], read.table
    falling = (alive >= 0) & (np.diff(alive, prepend=np.inf) <= 0)
    read.require("qx", falling, "is negative, or above the age before. Correct it")
    radix = alive[0] > 0 and np.log10(alive[0]) % 1 == 0
    if function == "lx" and not radix:
        totals = [numbers(table, k, ratios=True)[read.rows] for k in named(table.header, ["tx"])]
        if totals:
            steps = -np.diff(totals[0])
            function = "Lx" if np.abs(steps - alive[:-1]).max() < 1e-4 * alive[0] else function
        elif "Lx" in read.heading("qx"):
            table.doubt(
                "Lx was read as the survivors. If it is the years lived, head it person-years"
            )
    if function == "Lx" and len(alive) > 2:
        table.doubt("Lx gives the survivors only to about 0.1%. Use qx or lx, if the table has one")
        lived = np.append(
            2 * alive[0] - alive[1], alive[:-1] if np.isinf(read.last_ages[-1]) else alive
        )
        alive = np.append((lived[:-1] + lived[1:]) / 2, 0)
    elif np.isinf(read.last_ages[-1]):
        alive = np.append(alive, 0)
    ones = np.ones(len(alive) - 1)
    return function, np.divide(-np.diff(alive), alive[:-1], out=ones, where=alive[:-1] > 0)


def _from_society(number: int) -> LifeTable:
    try:
        from pymort import MortXML
    except ImportError:
        raise InputError(
            'Tables by id need pymort. Install the extra: pip install ".[life]"'
        ) from None
    try:
        with warnings.catch_warnings(action="ignore"):  # pymort calls deprecated functions
            found = MortXML.from_id(number)
    except (OSError, ValueError):
        raise InputError(f"The Society of Actuaries has no table {number}. Check the id.") from None
    values = found.Tables[0].Values
    by_age = (
        len(found.Tables) == 1
        and values.index.names == ["Age"]
        and (np.diff(values.index) == 1).all()
    )
    if not by_age or "Scale" in found.ContentClassification.ContentType:
        raise InputError(
            f"Table {number} is not one rate for each age. Choose another, or give a file."
        )
    table = LifeTable(values.index[0], values["vals"], found.ContentClassification.TableName)
    if not _MORTALITY.search(kind := found.ContentClassification.ContentType):
        assign(table, other_than_deaths=kind.lower())
    return table
