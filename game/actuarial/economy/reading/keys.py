"""One table of an economy's file: numbers, paths over time, choices and inner tables."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from game.actuarial.checks import ANY, whole
from game.errors import InputError, quote, unknown
from game.numbers import Array, Range, as_number
from game.tables.columns import Reading

LAST_CHANGE = 400  # the years after the start within which all that is given must settle
_YEARS = LAST_CHANGE + 140  # so that the population and the rules have a lifetime to follow
READING = ("sheet", "decimal", "where")


@dataclass(frozen=True, eq=False)
class Keys:
    """`place` is the table's name in messages. A key with no default must be given."""

    given: Mapping[str, Any]
    place: str = ""
    folder: Path = Path()
    start: int = 0

    def __contains__(self, key: str) -> bool:
        return key in self.given

    @property
    def years(self) -> Array:
        """The calendar year of each row of a schedule. The years before the start are like it."""
        return self.start + np.arange(-1, _YEARS).clip(0)

    def name(self, key: str) -> str:
        return f"{self.place}.{key}".lstrip(".")

    def only(self, known: Collection[str]) -> "Keys":
        for key in self.given:
            if key not in known:
                raise unknown("key", key, known, self.place)
        return self

    def table(self, key: str, known: Collection[str] | None = None) -> "Keys":
        """An inner table, which is empty if it is not given."""
        inner = as_table(self.given.get(key, {}), self.name(key))
        keys = Keys(inner, self.name(key), self.folder, self.start)
        return keys if known is None else keys.only(known)

    def refuse(self, keys: Collection[str], when: object, reason: str) -> None:
        """Refuse any of the keys that is given where it would change nothing."""
        for key in keys if when else ():
            if key in self:
                raise InputError(f"{self.name(key)} would change nothing: {reason}. Leave it out.")

    def value(self, key: str, default: Any = None) -> Any:
        if key not in self and default is None:
            raise InputError(f"{self.name(key)} is missing. Add it.")
        return self.given.get(key, default)

    def number(self, key: str, allowed: Range, default: float | None = None) -> float:
        name = self.name(key)
        return allowed.check(name, as_number(self.value(key, default), name))

    def whole(self, key: str, low: int, high: int, default: int | None = None) -> int:
        number = self.number(key, ANY, default)
        whole(low, high, **{self.name(key): number})
        return int(number)

    def year(self, key: str, default: int | None = None) -> int:
        return self.whole(key, self.start, self.start + LAST_CHANGE, default)

    def flag(self, key: str) -> bool:
        """True unless given."""
        if not isinstance(value := self.value(key, True), bool):
            raise InputError(f"{self.name(key)} must be true or false, not {quote(value)}.")
        return value

    def choice(self, key: str, options: Collection[str], default: str | None = None) -> str:
        if not isinstance(value := self.value(key, default), str) or value not in options:
            raise unknown("value", value, options, self.name(key))
        return value

    def path(self, key: str, allowed: Range, default: float | None = None) -> Array:
        """A number, or `years` and `values` that are joined by lines, as a schedule."""
        if not isinstance(self.given.get(key), Mapping):
            return np.full(len(self.years), self.number(key, allowed, default))
        inner = self.table(key, ("years", "values"))
        years, values = inner._list("years", ANY), inner._list("values", allowed)
        if len(years) != len(values) or (np.diff(years) <= 0).any():
            raise InputError(f"{inner.place} needs rising years, and a value for each. Correct it.")
        if years[-1] > self.start + LAST_CHANGE:
            raise InputError(
                f"{inner.place} still moves {LAST_CHANGE} years after the year {self.start}. End "
                "it "
                "sooner, or set start_year."
            )
        self.only_during(key, self.start)
        return np.asarray(np.interp(self.years, years, values))

    def only_during(self, key: str, first: int, last: float = np.inf) -> None:
        """Refuse a path with a point that has no bearing on those years."""
        if isinstance(self.given.get(key), Mapping):
            years = self.table(key)._list("years", ANY)
            for year in np.r_[years[:-1][years[1:] <= first], years[1:][years[:-1] >= last]][:1]:
                raise InputError(
                    f"{self.name(key)} counts from {first}{f' to {last}' * (last < np.inf)}, so "
                    "its "
                    f"value in {year:g} would change nothing. Leave it out, or correct the years."
                )

    def _list(self, key: str, allowed: Range) -> Array:
        name, items = self.name(key), self.value(key)
        if not isinstance(items, list | tuple | np.ndarray) or not len(items):
            raise InputError(f"{name} must be a list of numbers, not {quote(items)}.")
        return np.array([allowed.check(name, as_number(item, name)) for item in items])

    def text(self, key: str) -> str | None:
        if isinstance(value := self.given.get(key), Mapping | list | bool):
            raise InputError(f"{self.name(key)} must be a name, not {quote(value)}.")
        return None if value is None else str(value)

    def file(self, key: str) -> Path:
        """A table's name is relative to the economy's file."""
        self.value(key)
        # Unlike Path.expanduser, this leaves a name such as ~old.csv as it is.
        return self.folder / os.path.expanduser(str(self.text(key)))

    def reading(self) -> Reading:
        where = self.table("where").given or None
        return {"sheet": self.text("sheet"), "decimal": self.text("decimal"), "where": where}


def as_table(given: Any, name: str) -> Mapping[str, Any]:
    """Refuse what is not a table."""
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a table of keys, not {quote(given)}.")
    return given
