"""From the command line's text to a game, and to lists of numbers."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from experiments.cli.options import GameOptions
from game.errors import InputError, quote
from game.files.load import load_game
from game.model.game import Game
from game.model.schedule import Schedule, read_schedule
from game.numbers import Array, Range, as_number
from game.pension.payroll import read_payroll
from game.pension.scenarios import pension_game

_RESERVED = ("scenario", "bounded", "wages", "paths")


def build_game(options: GameOptions, payroll: Any = None) -> Game:
    """The game that the options describe. They take precedence over a file."""
    values = pairs(options.changes, "--set")
    given: dict[str, Any] = {"scenario": options.scenario, "bounded": options.bounded or None}
    given |= {"wages": payroll or _payroll(options), "paths": _paths(options) or None}
    given = {name: value for name, value in given.items() if value is not None}
    for name in values.keys() & set(_RESERVED):
        raise InputError(f"--set cannot change {name}. Use --{name.replace('paths', 'path')}.")
    if options.file is None:
        return pension_game(**given, **values)
    return load_game(options.file, **given, **values)


def pairs(items: Sequence[str] | None, flag: str) -> dict[str, Any]:
    """NAME=VALUE texts as a mapping."""
    found = {}
    for item in items or ():
        name, sign, value = (part.strip() for part in item.partition("="))
        if not (name and sign and value):
            raise InputError(f"{flag} takes NAME=..., not {quote(item)}. See --help.")
        if name in found:
            raise InputError(f"{flag} gives {name} twice. Keep one.")
        found[name] = value
    return found


def count_of(text: str, name: str) -> int:
    """How many numbers `numbers` would give."""
    if ":" not in text:
        return text.count(";" if ";" in text else ",") + 1
    parts = text.split(":")
    if (
        len(parts) != 3
        or not re.fullmatch(r"\s*[0-9][0-9_]{0,30}\s*", parts[2])
        or not int(parts[2].replace("_", ""))
    ):
        raise InputError(
            f"{name} takes START:STOP:COUNT, such as 0:1:11, or a list such as 0,0.5,1; not "
            f"{quote(text)}."
        )
    return int(parts[2].replace("_", ""))


def numbers(text: str, name: str, limit: int = 1_000_000) -> Array:
    """START:STOP:COUNT, or a list with commas (or semicolons, to allow decimal commas)."""
    count = count_of(text, name)
    if count > limit:
        raise InputError(f"{name} is limited to {limit:,} values. Ask for fewer.")
    if ":" not in text:
        return np.array([as_number(part, name) for part in text.split(";" if ";" in text else ",")])
    start, stop = (Range().check(name, as_number(end, name)) for end in text.split(":")[:2])
    grid = np.linspace(start, stop, count)
    if count <= 100_000:  # 0.3, not 0.30000000000000004
        grid[1:-1] = [float(f"{value:.15g}") for value in grid[1:-1]]
    return grid


@contextmanager
def flags(**names: str) -> Iterator[None]:
    """In a reader's messages, put the command's flags for its options."""
    try:
        yield
    except InputError as error:
        worded = re.sub(r"the option (\w+)", lambda m: names.get(m[1], f"--{m[1]}"), str(error))
        raise InputError(worded) from None


def _payroll(options: GameOptions) -> Any:
    reading: dict[str, Any] = {
        "column": options.wage_column,
        "count": options.count_column,
        "ceiling": options.ceiling_money,
    }
    if options.wages is None:
        if any(reading.values()):
            raise InputError("--wage-column, --count-column and --ceiling-money need --wages.")
        if (options.sheet or options.decimal) and not options.paths:
            raise InputError("--sheet and --decimal need --wages or --path.")
        return None
    with flags(column="--wage-column", count="--count-column"):
        return read_payroll(options.wages, sheet=options.sheet, decimal=options.decimal, **reading)


def _paths(options: GameOptions) -> dict[str, Schedule]:
    tables = pairs(options.paths, "--path")
    if not tables and (options.path_columns or options.path_start or options.path_scales):
        raise InputError("--path-column, --path-start and --path-scale need --path.")

    def per_path(items: list[str] | None, flag: str) -> dict[str, str]:
        only = f"{next(iter(tables))}=" if len(tables) == 1 else ""
        chosen = pairs([item if "=" in item else only + item for item in items or ()], flag)
        for name in chosen.keys() - tables.keys():
            raise InputError(f"{flag} names {name}, which has no --path. Spell it as in --path.")
        return chosen

    columns = per_path(options.path_columns, "--path-column")
    scales = per_path(options.path_scales, "--path-scale")
    with flags(column="--path-column"):
        return {
            name: read_schedule(
                table,
                column=columns.get(name),
                start=options.path_start,
                scale=scales.get(name),
                sheet=options.sheet,
                decimal=options.decimal,
            )
            for name, table in tables.items()
        }
