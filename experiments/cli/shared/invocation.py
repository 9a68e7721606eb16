"""One run of a command: which options were typed, and which tables were read."""

import inspect
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from typer import Context, Typer

from experiments.cli.shared.options import Format
from experiments.output.command import command_with, current_command

if TYPE_CHECKING:
    from game.tables.columns import Reading
    from game.tables.record import TableInput

Tables = Literal["in a folder", "in a file", "printed", "none"]  # where a command puts them

_OPTIONS: ContextVar[frozenset[str]] = ContextVar("options", default=frozenset())
_TYPED: ContextVar[frozenset[str]] = ContextVar("typed", default=frozenset())


def add_command(
    app: Typer,
    command: Callable[..., None],
    name: str | None = None,
    *,
    tables: Tables = "in a folder",
    hidden: bool = False,
) -> None:
    """List the command under its docstring's whole first line, which typer would cut short.

    If it has `tables`, it takes `--format`.
    """

    @wraps(command)
    def run(context: Context, table_format: str | None = None, **given: Any) -> None:
        from experiments.output.inputs import protecting_inputs
        from game.tables.record import record_inputs

        sources = {
            p.opts[0]: context.get_parameter_source(p.name or "") for p in context.command.params
        }
        _OPTIONS.set(frozenset(sources))
        _TYPED.set(frozenset(k for k, v in sources.items() if v and v.name == "COMMANDLINE"))
        if (scratch := current_command().scratch) is not None:
            given = _confined(command.__name__, given, tables, scratch)
        formats = _formats(table_format, given, tables)
        with record_inputs(), protecting_inputs(), command_with(**formats):
            command(**given)

    first = inspect.Parameter(
        "context", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=Context
    )
    listed = [first, *inspect.signature(command).parameters.values()]
    if tables != "none":
        listed.append(
            inspect.Parameter(
                "table_format", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Format
            )
        )
    run.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in listed}
    app.command(name, short_help=(command.__doc__ or "").partition("\n")[0], hidden=hidden)(run)


def _formats(typed: str | None, given: dict[str, Any], tables: Tables) -> dict[str, str]:
    """Tables are saved in that format if there is a place for them, and else printed in it."""
    from experiments.output.formats import TEXT_FORMATS, format_named
    from game.errors import InputError

    if typed is None:
        return {}
    kind = format_named(typed)
    if tables != "printed" and given["out"] is not None:
        return {"saved_format": kind}
    remedy = "Use another format" if tables == "printed" else "Add --out DIR"
    if kind not in TEXT_FORMATS:
        raise InputError(f"A table in the format {kind} cannot be printed. {remedy}.")
    if given.get("as_json"):
        raise InputError("--format and --json both say how to print. Give one of them.")
    return {"printed_format": kind}


def _confined(name: str, given: dict[str, Any], tables: Tables, scratch: Path) -> dict[str, Any]:
    """A rerun's options: its results go to the scratch folder, and no cluster is called."""
    from game.errors import InputError

    if tables not in ("in a folder", "in a file") or name == "rerun" or given["out"] is None:
        raise InputError(
            f"A rerun does not run {name} so: it would write no record. Restore the record."
        )
    out = scratch / given["out"].name if tables == "in a file" else scratch
    return given | {"out": out} | {key: None for key in given if key == "scheduler"}


def has_option(flag: str) -> bool:
    """Whether the running command takes that option, so that a remedy may name it."""
    return flag in _OPTIONS.get()


def was_typed(flag: str) -> bool:
    """Whether the user gave that option, even at its default."""
    return flag in _TYPED.get()


def refuse(flags: str, when: object, reason: str) -> None:
    """Refuse any of the options that was typed where it would change nothing."""
    from game.errors import InputError

    if when and (typed := list(filter(was_typed, flags.split()))):
        raise InputError(f"{' and '.join(typed)} would change nothing: {reason}. Leave it out.")


def reading(sheet: str | None, decimal: str | None, where: Sequence[str] | None) -> "Reading":
    """The options that every table's reader takes. Each takes what it can of `where`."""
    from game.errors import InputError, quote
    from game.tables.series import SharedWhere

    conditions = SharedWhere()
    for item in where or ():
        column, sign, value = (part.strip() for part in item.partition("="))
        if not (column and sign):
            raise InputError(f"--where takes COLUMN=VALUE, such as geo=ES, not {quote(item)}.")
        conditions.setdefault(column, []).append(value)
    return {"sheet": sheet, "decimal": decimal, "where": conditions}


def tables_read(options: "Reading") -> list["TableInput"]:
    """What has been read, once it is known that each reading option found a table to apply to."""
    from game.errors import InputError, quote, suggestion
    from game.tables.record import recorded

    inputs = recorded()
    refuse("--sheet --decimal --where", not inputs, "no table is read from a file")
    refuse("--sheet", not any(record.sheet for record in inputs), "no workbook is read")
    for column in options.get("where") or ():
        if not any(column in record.where for record in inputs):
            known = [h for r in inputs for h in (*r.columns.values(), *r.unused_columns)]
            raise InputError(
                f"--where: no table has a column {quote(column)}. {suggestion(column, known)}"
            )
    return inputs
