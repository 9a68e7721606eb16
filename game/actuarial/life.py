"""Life tables, and the annuities and deferred capitals on them."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from game.actuarial.calculation import Calculation
from game.actuarial.checks import RATE, SHARE, floats, whole, within
from game.errors import InputError
from game.frozen import assign
from game.numbers import Array
from game.tables.columns import AGE, read_columns
from game.tables.text import FilePath

SOCIETY_IDS = {"GRM-95": 34060, "GRF-95": 34059}
# Gompertz modes and scales, ours: fitted to the divisors and life expectancies that
# Boado-Penas et al. (2007) print for Spain in 1998-99.
_STAND_INS = {
    "stand-in": (85.669, 9.027),
    "stand-in-men": (82.487, 10.5),
    "stand-in-women": (88.193, 7.5),
}
_MOST_LEFT = 0.05  # alive past a table's last age


@dataclass(frozen=True, init=False, eq=False)
class LifeTable:
    """The chances qₓ of leaving within a year: by death in a life table, by any cause in a service
    one.

    Args:
        first_age: The age of the first rate, in years.
        rates: qₓ, from 0 to 1, for each age from there on.
        name: Its name in messages.
    """

    first_age: int
    rates: Array
    name: str

    def __init__(self, first_age: int, rates: Any, name: str = "the life table") -> None:
        (chances,) = floats(rates)
        whole(0, 150, first_age=first_age)
        within(SHARE, rate=chances)
        assign(self, first_age=int(first_age), rates=chances, name=name)

    def between(self, age: int, until: int) -> Array:
        """The rates from `age` up to, but not at, `until`."""
        whole(0, 200, age=[age, until])
        last = self.first_age + len(self.rates) - 1
        if not self.first_age <= age <= until <= last + 1:
            raise InputError(
                f"{self.name} covers the ages {self.first_age} to {last}, but {age:g} to "
                f"{max(age, until - 1):g} are needed. Extend it, or change the ages."
            )
        return self.rates[int(age) - self.first_age : int(until) - self.first_age]

    def survival(self, age: int, until: int | None = None) -> Array:
        """ₖpₓ for k = 0, 1, ..., to the age `until` or for life."""
        end = max(self.first_age + len(self.rates), age + 1) if until is None else until
        alive = np.append(1.0, np.cumprod(1 - self.between(age, end)))
        if until is None and alive[-1] > _MOST_LEFT:
            raise InputError(
                f"{self.name} ends at {end - 1:g} with {alive[-1]:.0%} still alive. Extend it to "
                "the last age."
            )
        return alive

    def annuity(
        self,
        age: int,
        interest: float,
        *,
        growth: float = 0.0,
        payments: int = 1,
        arrears: bool = False,
    ) -> float:
        """äₓ = Σ ₖpₓ((1 + growth)/(1 + interest))ᵏ, for 1 a year.

        With m `payments` a year it is äₓ - (m - 1)/2m (Woolhouse). In `arrears` it is 1/m less.
        """
        within(RATE, interest=interest, growth=growth)
        whole(1, 365, payments=payments)
        alive = self.survival(age)
        due = alive @ ((1 + growth) / (1 + interest)) ** np.arange(len(alive))
        return float(due - (payments - 1) / (2 * payments) - arrears / payments)

    def deferred_capital(self, age: int, until: int, interest: float) -> float:
        """The value at `age` of 1 paid at `until` to those who are still there."""
        within(RATE, interest=interest)
        return float(self.survival(age, until)[-1] / (1 + interest) ** (until - age))

    def expectancy(self, age: int) -> float:
        """The years left to live, with deaths at mid-year."""
        return float(self.survival(age).sum() - 0.5)

    def retiree_mortality(self, retirement_age: int) -> float:
        """The constant death rate that gives retirees the same years to live: the game's λ."""
        return 1 / self.expectancy(retirement_age)


def value_annuity(
    life: LifeTable,
    age: int = 65,
    *,
    start_age: int | None = None,
    interest: float = 0.03,
    growth: float = 0.0,
    payments: int = 12,
) -> Calculation:
    """A life annuity-due of 1 a year that may be deferred by n years: ₙEₓ·äₓ₊ₙ.

    Args:
        life: The life table.
        age: x, the age at which it is valued.
        start_age: x + n, the age at the first payment; by default `age`.
        interest: The yearly rate.
        growth: The yearly rise of the payments, once they have begun.
        payments: The number of payments in a year.

    Returns:
        A summary of `annuity_due`, `deferred_capital` (ₙEₓ), `life_expectancy` in years, and the
        game's `retiree_mortality` a year.

    Example:
        >>> from game.actuarial import LifeTable, value_annuity
        >>> table = LifeTable(65, [0, 0.5, 1])  # paid at 65 and 66, and at 67 to one in two
        >>> value_annuity(table, interest=0, payments=1).summary["annuity_due"]
        2.5
    """
    start = age if start_age is None else start_age
    capital = life.deferred_capital(age, start, interest)
    return Calculation(
        {
            "annuity_due": capital
            * life.annuity(start, interest, growth=growth, payments=payments),
            "deferred_capital": capital,
            "life_expectancy": life.expectancy(age),
            "retiree_mortality": life.retiree_mortality(start),
        }
    )


def load_life_table(
    source: FilePath | int,
    *,
    column: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> LifeTable:
    """A table from a file, from the Society of Actuaries, or a stand-in.

    Args:
        source: A file with `age` and `qx` or `lx`; an id such as 34060, `GRM-95` or `GRF-95`
            (these need the extra `life`); or `stand-in`, `stand-in-men` or `stand-in-women`.
        column: The file's column of rates, if it has another heading.
        sheet: The workbook's sheet.
        decimal: `point` or `comma`, where the numbers do not show it.

    Returns:
        The yearly rates by age.
    """
    name = str(source)
    if name in _STAND_INS:
        mode, scale = _STAND_INS[name]
        hazard = np.exp((np.arange(101) - mode) / scale)
        return LifeTable(0, np.append(-np.expm1(-np.diff(hazard)), 1), name)
    if isinstance(source, int) or name.upper() in SOCIETY_IDS or name.isdecimal():
        return _from_society(SOCIETY_IDS.get(name.upper()) or int(name))
    rates = (
        "qx",
        "q",
        "q x",
        "rate",
        "mortality",
        "mortalidad",
        "tanto",
        "probability",
        "probabilidad",
    )
    wanted = {
        "age": AGE,
        "qx?": (column,) if column else rates,
        "lx?": ("lx", "l x", "survivors", "supervivientes"),
    }
    table = read_columns(source, wanted, sheet=sheet, decimal=decimal, consecutive=True)
    if "qx" in table:
        table.require(
            "qx",
            SHARE.holds(table["qx"]),
            "is not a probability. Give rates from 0 to 1, not per thousand",
        )
        return LifeTable(table["age"][0], table["qx"], name)
    if "lx" not in table or column:
        raise InputError(f"{source} needs a column {column or 'qx or lx'}. Add that heading.")
    alive = table["lx"]
    table.require(
        "lx",
        (alive >= 0) & (np.diff(alive, prepend=np.inf) <= 0),
        "is negative, or above the age before. Correct it",
    )
    leaving = np.divide(
        -np.diff(alive), alive[:-1], out=np.ones(len(alive) - 1), where=alive[:-1] > 0
    )
    return LifeTable(table["age"][0], leaving, name)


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
    return LifeTable(values.index[0], values["vals"], found.ContentClassification.TableName)
