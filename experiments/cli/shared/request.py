"""From the command line's text to a game, and to lists of numbers."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from experiments.cli.shared import invocation
from experiments.cli.shared.invocation import refuse
from experiments.cli.shared.options import GameOptions
from experiments.figures.language import labels_of
from experiments.output.command import current_command
from game import calendar_years
from game.errors import InputError, InputWarning, quote
from game.files.load import load_game
from game.model.events.change import Change
from game.model.game import Game
from game.model.schedule import Schedule, read_schedule
from game.numbers import Array, Range, as_number, unusual
from game.pension.payroll import read_payroll
from game.pension.scenarios import pension_game
from game.tables.columns import Reading

_RESERVED = ("scenario", "bounded", "wages", "paths")


def build_game(options: GameOptions, say: Callable[[str], None] | None) -> Game:
    """`read_game`, with a line to `say` for each table, and no reading option left unused."""
    refuse_idle_reading(options)
    game = read_game(options)
    for record in invocation.tables_read(reading_of(options)):
        if say is not None:
            say(str(record))
    return game


def refuse_idle_reading(options: GameOptions) -> None:
    """Refuse the options for reading a table, unless the command line names one."""
    refuse(
        "--sheet --decimal --where",
        not (options.wages or options.paths),
        "there is no --wages or --path; a file has keys for them",
    )


def refuse_set_too(options: GameOptions, game: Game, names: Iterable[str], flag: str) -> None:
    """Refuse a `--set` that another option overrides."""
    typed = {game.annotations.aliases.get(name, name) for name in pairs(options.changes, "--set")}
    for name in typed & set(map(game.parameter_name, names)):
        raise InputError(f"{name} is given by both --set and {flag}. Keep one.")


def warn_of(game: Game, axes: Mapping[str, Array] | None = None) -> None:
    """Print what is in doubt about the game's inputs, and about the values that a sweep tries."""
    ordinary = game.annotations.ordinary
    varied = {game.parameter_name(name): values for name, values in (axes or {}).items()}
    doubts = (unusual(k, v, ordinary[k]) for k, v in varied.items() if k in ordinary)
    for doubt in (*game.warnings, *filter(None, doubts)):
        warnings.warn(doubt, InputWarning, stacklevel=1)


def read_game(options: GameOptions, payroll: Any = None) -> Game:
    """The game that the options describe. They take precedence over a file."""
    values = pairs(options.changes, "--set")
    given: dict[str, Any] = {"scenario": options.scenario, "bounded": options.bounded or None}
    given |= {"wages": payroll or _payroll(options), "paths": _paths(options) or None}
    given = {name: value for name, value in given.items() if value is not None}
    for name in values.keys() & {*_RESERVED, *["changes"] * (options.file is None)}:
        raise InputError(
            f"--set cannot change {name}. Use "
            f"--{name.removesuffix('s') if name in ('paths', 'changes') else name}."
        )
    refuse("--surprise", not options.dated_changes, "there is no --change; a file has a key for it")
    if options.file is None:
        game = pension_game(**given, **values)
    else:
        game = load_game(options.file, **given, **values)
    if options.dated_changes:
        typed = [_change(text, options.surprise) for text in options.dated_changes]
        game = game.replace(changes=[*game.changes, *typed])
    current_command().labels.update(labels_of(game))
    return game


def _change(text: str, surprise: bool) -> Change:
    name, value, time = dated(text, "--change", "NAME=VALUE@TIME, such as offset=0.6@10")
    return Change(time, {name: value}, surprise)


def dated(text: str, flag: str, form: str) -> tuple[str, str, str]:
    """The three parts of NAME=VALUE@TIME."""
    if not (parts := re.fullmatch(r"\s*([^=@]+?)\s*=\s*([^=@]+?)\s*@\s*([^=@]+?)\s*", text)):
        raise InputError(f"{flag} takes {form}, not {quote(text)}.")
    return parts[1], parts[2], parts[3]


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


def ranges(items: Sequence[str] | None, flag: str) -> dict[str, list[str]]:
    """NAME=LOW:HIGH texts as each name's two ends."""
    found = pairs(items, flag)
    for ends in (ends for ends in found.values() if ends.count(":") != 1):
        raise InputError(f"{flag} takes NAME=LOW:HIGH, such as offset=0:1, not {quote(ends)}.")
    return {name: ends.split(":") for name, ends in found.items()}


def count_of(text: str, name: str) -> int:
    """How many numbers `numbers` would give."""
    if ":" not in text:
        items = [item.strip() for item in text.split(";" if ";" in text else ",")]
        twice = len(items) > 3 and set(items[::2]) <= {"0", "-0"}
        if ";" not in text and (twice or any(re.fullmatch("0[0-9]+", item) for item in items[1:])):
            raise InputError(
                f"{name}: {quote(text)} seems to have decimal commas. Write decimals with a point, "
                'or part the values with semicolons, in quotes: "0,02;0,03".'
            )
        return len(items)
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
    count = int(parts[2].replace("_", ""))
    if count == 1 and as_number(parts[0], name) != as_number(parts[1], name):
        raise InputError(
            f"{name} takes START:STOP:COUNT, so {quote(text)} is a single value. There is no step: "
            "for 0 to 1 by 0.25, write 0:1:5."
        )
    return count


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


def ends(text: str, name: str) -> Array:
    """`numbers`, but only the first and last of a range."""
    return numbers(text.rpartition(":")[0] + ":2" if ":" in text else text, name)


def times_from_start(times: Array, game: Game) -> Array:
    """Calendar years as times from 0, if the game's paths give it a calendar."""
    if not calendar_years.look_like_years(times):
        return times
    if calendar_years.is_dated(game.start_year):
        advice = f"were read as calendar years; time 0 is {game.start_year:g}"
        times = calendar_years.times_of(times, game.start_year)
    elif game.annotations.time_unit == "year":
        advice = "are counted from 0, and not as calendar years: no path says when the game starts"
    else:
        return times
    warnings.warn(f"The times {advice}.", InputWarning, stacklevel=1)
    return times


@contextmanager
def flags(**names: str) -> Iterator[None]:
    """In a reader's messages, put the command's flags for its options."""
    try:
        yield
    except InputError as error:
        worded = re.sub(r"the option (\w+)", lambda m: names.get(m[1], f"--{m[1]}"), str(error))
        raise InputError(worded) from None


def reading_of(options: GameOptions) -> Reading:
    """The options that every table's reader takes."""
    return invocation.reading(options.sheet, options.decimal, options.where)


def _payroll(options: GameOptions) -> Any:
    reading: dict[str, Any] = {
        "column": options.wage_column,
        "count": options.count_column,
        "ceiling": options.ceiling_money,
    }
    if options.wages is None:
        if any(reading.values()):
            raise InputError("--wage-column, --count-column and --ceiling-money need --wages.")
        return None
    with flags(column="--wage-column", count="--count-column"):
        return read_payroll(options.wages, **reading_of(options), **reading)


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
                **reading_of(options),
            )
            for name, table in tables.items()
        }
