"""Tables, lines and progress bars. Users' text is never read as markup."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from experiments.output.command import current_command
from game.tables.text import printable

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 60
_MOST_TEXT = 64
_PATIENCE = 2  # seconds before a solve says what it is doing


def say(text: str = "") -> None:
    """A line on standard output, unless that holds tables for a paper."""
    print(_printable(text), file=sys.stderr if current_command().printed_format else sys.stdout)


def note(text: str) -> None:
    """A line that stays out of standard output, which may be JSON."""
    print(_printable(text), file=sys.stderr)


def _printable(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return _printable(str(value))
    if math.isnan(value):
        return "-"
    return (
        "0"
        if abs(value) < 1e-13
        else f"{value:,.0f}"
        if 1e5 <= abs(value) < 1e15
        else f"{value:.6g}"
    )


def show(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]], most: int = _MOST_ROWS
) -> None:
    """Print a table, as wide as it needs to be: a number is never cut, and long text wraps."""
    rows = list(rows)
    if current_command().printed_format:
        import pandas as pd

        show_frame(title, pd.DataFrame(rows, columns=list(headings), dtype=object))
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
    for k, heading in enumerate(headings):
        numeric = any(isinstance(row[k], int | float) for row in rows)
        table.add_column(
            Text(_cell(heading)),
            justify="right" if numeric else "left",
            max_width=_MOST_TEXT,
            overflow="fold",
        )
    for row in rows[:most]:
        table.add_row(*(Text(_cell(value)) for value in row))
    say(f"\n{title}")
    Console(width=10_000).print(table)
    _say_hidden(len(rows) - most)


def show_frame(title: str, table: "pd.DataFrame", most: int = _MOST_ROWS) -> None:
    """`show`, for a data frame. In a format for papers it is whole, and has the game's labels."""
    if kind := current_command().printed_format:
        from experiments.output.formats import as_the_commands, table_bytes

        print(table_bytes(as_the_commands(table, title), kind).decode())
        return
    first = table.head(most).astype(object)
    show(title, list(map(str, table.columns)), first.itertuples(index=False), most)
    _say_hidden(len(table) - most)


def _say_hidden(rows: int) -> None:
    if rows > 0:
        say(f"... and {rows:,} more rows; --json or --out gives them all.")


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """A bar on standard error, if that is a terminal. Yields the function that advances it."""
    if not (console := Console(stderr=True)).is_terminal:
        yield lambda _: None
        return
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.advance(task, done)


@contextmanager
def activity(silent: bool) -> Iterator[Callable[[int], None]]:
    """Like `progress`, for one solve: once it takes long, a line says what it is doing."""
    if silent or not (console := Console(stderr=True)).is_terminal:
        yield lambda _: None
        return
    from rich.live import Live

    from solvers.workbench import stage_of

    solver = threading.get_ident()
    start = time.monotonic()

    def line() -> Text:
        seconds = time.monotonic() - start
        words = f"{seconds:.0f} s: {stage_of(solver)}" if seconds >= _PATIENCE else ""
        return Text(_printable(words), no_wrap=True)

    with Live(console=console, get_renderable=line, transient=True, redirect_stdout=False):
        yield lambda _: None
