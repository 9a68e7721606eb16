"""Plain numbers: as users type them, their ranges, and as JSON. sympy is not imported here."""

import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from game.errors import InputError, InputWarning, quote

Array = NDArray[Any]

_TYPED = re.compile(r"([-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?)\s*(%?)")
# Thousands that cannot be decimals: parted by blanks, twice, or beside the other mark.
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}(?=[ \u00a0]|[.,][0-9]{3}[.,])([., \u00a0])[0-9]{3}(?:\1[0-9]{3})*"
    r"(?:(?!\1)[.,][0-9]+)?"
)


def as_number(value: object, name: str, money: bool = False) -> float:
    """A number, or text such as `0.5`, `0,5`, `50%` or `1.250.000`, as a float that is not NaN."""
    number = math.nan
    if isinstance(value, str):
        text = value.strip().replace("−", "-")
        if re.fullmatch(r"[-+]?[1-9][0-9]{0,2},000", text):
            raise InputError(
                f"{name} = {text} is ambiguous: the comma may part thousands. Write it with none."
            )
        question_thousands(text, name, money)
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if match := _TYPED.fullmatch(text):
            number = float(Decimal(match[1].replace(",", ".")) / (100 if match[2] else 1))
        elif text.lower() in ("inf", "+inf", "-inf"):
            number = float(text)
    elif not isinstance(value, bool | np.bool_):
        try:
            number = float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            number = math.nan
    if math.isnan(number):
        raise InputError(f"{name} must be a number such as 0.5 or 50%, not {quote(value)}.")
    return number


def question_thousands(text: str, place: str, money: bool = False) -> None:
    """Warn that `30.000` is thirty. In `money`, any three digits after the mark are in doubt."""
    if re.fullmatch(
        r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}" if money else r"[-+]?[1-9][0-9]{1,2}\.000", text
    ):
        warnings.warn(
            f"{place}: {text} was read as {float(text.replace(',', '.')):g}. If the mark parts "
            f"thousands, write {re.sub('[.,]', '', text)}.",
            InputWarning,
            stacklevel=3,
        )


@dataclass(frozen=True)
class Range:
    """An interval of the real line; `ends` holds its two brackets."""

    low: float = -math.inf
    high: float = math.inf
    ends: str = "()"

    def holds(self, value: Any) -> Any:
        above = value >= self.low if self.ends[0] == "[" else value > self.low
        return above & (value <= self.high if self.ends[1] == "]" else value < self.high)

    def check(self, name: str, value: float) -> float:
        if not self.holds(value):
            wanted = "a finite number" if self == Range() else f"a value in {self}"
            share = self.high <= 1 and self.holds(value / 100)
            hint = f" If it is a percentage, write {value:g}%." if share else ""
            raise InputError(f"{name} = {value:g} is out of range. Give {wanted}.{hint}")
        return value

    def __str__(self) -> str:
        return f"{self.ends[0]}{self.low:g}, {self.high:g}{self.ends[1]}"


def checked_ends(name: str, ends: Any) -> tuple[float, float]:
    """A lowest and a highest value, as a user gave them."""
    if isinstance(ends, str) or np.shape(ends) != (2,):
        raise InputError(f"{name} needs a lowest and a highest value, not {quote(ends)}.")
    low, high = (as_number(end, name) for end in ends)
    if not low < high:
        raise InputError(f"The range of {name} must rise, and {low:g} to {high:g} does not.")
    return low, high


def unusual(name: str, values: Any, ordinary: Range, in_table: bool = False) -> str | None:
    """A warning with the likely reading, if a finite value is outside the ordinary range."""
    given = np.ravel(values)[np.isfinite(np.ravel(values))]
    if not len(odd := given[~ordinary.holds(given)]):
        return None
    value, advice = odd[0], "Check its unit."
    if ordinary.holds(given / 100).all():
        remedy = "put a % in the heading or the cells" if in_table else f"write {value:g}%"
        advice = f"If it is in per cent, it means {value / 100:g}: {remedy}."
    elif ordinary.holds(given / 1000).all():
        advice = f"If it is per thousand, write {value / 1000:g}."
    return (
        f"{name} = {value:g} is outside its ordinary range, {ordinary.low:g} to "
        f"{ordinary.high:g}, and was taken as it stands. {advice}"
    )


def strict_json(value: Any) -> Any:
    """Plain Python data: complex numbers as pairs, and None for what is not finite."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":  # a long column, at once
        return np.where(np.isfinite(value), value + 0.0, np.array(None)).tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value
