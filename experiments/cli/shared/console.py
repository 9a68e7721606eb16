"""Standard output and error that survive a closed pipe, and a console with no Greek letters."""

import codecs
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

_PLAIN = {"−": "-", "≤": "<=", "≥": ">=", "→": "->", "∞": "inf", "─": "-", "′": "'", "≈": "~"}


def _spelt(letter: str) -> str:
    script, *words = unicodedata.name(letter, "?").replace("LAMDA", "LAMBDA").split()
    if script == "GREEK":
        return words[-1].title() if "CAPITAL" in words else words[-1].lower()
    bare = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _PLAIN.get(letter) or bare or letter.encode("ascii", "backslashreplace").decode()


def _spell_out(error: Any) -> tuple[str, int]:
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


class _Stream:
    """Once its reader has gone, it writes to nowhere. The command still finishes its files."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="spell-out")

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        with self._unless_closed():
            self.stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._unless_closed():
            self.stream.flush()

    @contextmanager
    def _unless_closed(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.stream.fileno())


@contextmanager
def forgiving() -> Iterator[None]:
    """Replace both streams while a command runs."""
    codecs.register_error("spell-out", _spell_out)
    streams = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = map(_Stream, streams)
    try:
        yield
    finally:
        sys.stdout.flush()
        sys.stdout, sys.stderr = streams
