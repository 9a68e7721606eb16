"""Standard output and error that survive a closed pipe, and a console with no Greek letters."""

import codecs
import errno
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

_PLAIN = {"−": "-", "≤": "<=", "≥": ">=", "→": "->", "∞": "inf", "─": "-", "′": "'", "≈": "~"}
_CLOSED_PIPE = (errno.EPIPE, errno.ESHUTDOWN, errno.EINVAL)  # the last is how Windows says it


def _spelt(letter: str) -> str:
    script, *words = unicodedata.name(letter, "?").replace("LAMDA", "LAMBDA").split()
    if script == "GREEK":
        return words[-1].title() if "CAPITAL" in words else words[-1].lower()
    bare = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _PLAIN.get(letter) or bare or letter.encode("ascii", "backslashreplace").decode()


def _spell_out(error: Any) -> tuple[str, int]:
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


class Stream:
    """Once a write has failed, it writes to nowhere. The command still finishes its files.

    A reader that has gone is no failure. Any other, such as a full disk, is kept in `failure`.
    """

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.failure: OSError | None = None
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
        except OSError as error:
            if not isinstance(error, BrokenPipeError) and error.errno not in _CLOSED_PIPE:
                self.failure = error
            # Python flushes the stream once more when it exits, and would complain then.
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self.stream.fileno())


@contextmanager
def forgiving() -> Iterator[Stream]:
    """Replace both streams while a command runs. It gives the new standard output."""
    codecs.register_error("spell-out", _spell_out)
    streams = sys.stdout, sys.stderr
    sys.stdout = output = Stream(sys.stdout)
    sys.stderr = Stream(sys.stderr)
    try:
        yield output
    finally:
        sys.stdout, sys.stderr = streams
