"""The values in a file of results, each under its place, and how two such files differ."""

import io
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from game.tables.text import decode, read_bytes

_MOST_BYTES = 4_000_000_000
_FLOOR = 1e-10  # a smaller difference is rounding; absolute
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# Estimates of numerical error are themselves all rounding.
_DIAGNOSTICS = {"accuracy", "checks", "error"}
_TABLES = {
    ".csv": lambda file: pd.read_csv(file, low_memory=False),
    ".parquet": pd.read_parquet,
    ".xlsx": lambda file: pd.read_excel(file, engine="calamine"),
    ".dta": pd.read_stata,
}
COMPARED = (*_TABLES, ".json", ".tex", ".md", ".toml")


@dataclass(frozen=True)
class Difference:
    """A value at a `place` in a `file`, as it was `stored` and as it is `now`. None if absent."""

    file: str
    place: str
    stored: Any
    now: Any


def differences(
    name: str, stored: Path, new: Path, tolerance: float
) -> tuple[int, list[Difference]]:
    """The number of stored values, and those that differ. What is only new does not count."""
    try:
        old = _columns(stored)
    except Exception as error:  # each reader has errors of its own for a damaged file
        return 0, [Difference(name, "the file", f"cannot be read: {str(error)[:100]}", "is whole")]
    now = _columns(new)
    found = []
    for place, values in old.items():
        if (others := now.get(place)) is None:
            found.append(Difference(name, place, values[0] if len(values) else "empty", None))
        elif len(values) != len(others):
            found.append(Difference(name, f"the length of {place}", len(values), len(others)))
        else:
            for k in np.flatnonzero(~_same(values, others, tolerance)):
                where = f"{place}, row {k + 1}" if len(values) > 1 else place
                found.append(Difference(name, where, values[k], others[k]))
    return sum(map(len, old.values())), found


def _columns(path: Path) -> dict[str, list[Any]]:
    content = read_bytes(path, _MOST_BYTES)
    suffix = path.suffix.lower()
    if suffix in _TABLES:
        table = _TABLES[suffix](io.BytesIO(content))
        return {str(k): column.tolist() for k, column in table.items() if k not in _DIAGNOSTICS}
    if suffix == ".json":
        return dict(_leaves(json.loads(content), ""))
    lines = enumerate(decode(content, path).splitlines(), start=1)
    return {f"line {k}": list(map(float, _NUMBER.findall(line))) for k, line in lines}


def _leaves(data: Any, place: str) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(data, dict):
        for key, value in data.items():
            if key not in _DIAGNOSTICS or isinstance(value, str):
                yield from _leaves(value, f"{place}.{key}" if place else key)
    elif isinstance(data, list) and any(isinstance(item, dict | list) for item in data):
        yield f"the length of {place}", [len(data)]
        for k, item in enumerate(data):
            yield from _leaves(item, f"{place}[{k}]")
    else:
        yield place, data if isinstance(data, list) else [data]


def _same(old: list[Any], new: list[Any], tolerance: float) -> np.ndarray:
    """A text is the same if its words are, and the numbers in it are close."""

    def close(one: float, other: float) -> bool:
        return math.isclose(one, other, rel_tol=tolerance, abs_tol=_FLOOR)

    def same(one: Any, other: Any) -> bool:
        if pd.isna(one) or pd.isna(other):
            return bool(pd.isna(one) and pd.isna(other))
        if isinstance(one, str) and isinstance(other, str):
            numbers = (map(float, _NUMBER.findall(text)) for text in (one, other))
            return _NUMBER.split(one) == _NUMBER.split(other) and all(map(close, *numbers))
        numeric = isinstance(one, int | float) and isinstance(other, int | float)
        return close(one, other) if numeric else bool(one == other)

    return np.fromiter(map(same, old, new), dtype=bool, count=len(old))
