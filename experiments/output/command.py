"""The command that is running, as far as its output depends on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Command:
    """In a call from Python, all is empty.

    Attributes:
        arguments: As they were typed.
        saved_format: The format in which tables are saved, beside CSV.
        printed_format: That in which they are printed. All other text then goes to standard error.
        scratch: In a rerun, the one folder in which it may write.
        labels: Words and units for the names in its tables. They are added as its games are read.
    """

    arguments: tuple[str, ...] = ()
    saved_format: str | None = None
    printed_format: str | None = None
    scratch: Path | None = None
    labels: dict[str, str] = field(default_factory=dict)


_CURRENT: ContextVar[Command | None] = ContextVar("command", default=None)


def current_command() -> Command:
    """The one that is running."""
    return _CURRENT.get() or Command()


@contextmanager
def command_with(**fields: Any) -> Iterator[None]:
    """Inside the block, the current command has these fields."""
    token = _CURRENT.set(replace(current_command(), **fields))
    try:
        yield
    finally:
        _CURRENT.reset(token)
