"""Read a user's file as bytes or as text, whatever saved it."""

import codecs
import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from game.errors import InputError

FilePath = str | os.PathLike[str]

EXAMPLES = Path(__file__).parents[1] / "files" / "examples"

_USUAL = "áéíóúñüçàèòïãõÁÉÍÓÚÑÜÇºª€£‰¿¡\u00a0"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WATCHER: ContextVar[Callable[[FilePath], None] | None] = ContextVar("watcher", default=None)


@contextmanager
def watching_reads(watcher: Callable[[FilePath], None]) -> Iterator[None]:
    """Tell `watcher` of each user's file that is about to be read inside the block."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def example_or_file(name: FilePath, folder: Path | None = None) -> FilePath:
    """The example table of that name, unless there is such a file (in `folder`, if given)."""
    path = name if folder is None else folder / name
    examples = {file.stem: file for file in EXAMPLES.glob("*.csv")}
    return path if os.path.exists(path) else examples.get(str(name), path)


def sheet_for(name: str, sheet: str | None) -> str | None:
    """Where one sheet is named for several tables, it applies to the workbooks among them."""
    return sheet if name.lower().endswith((".xlsx", ".xlsm", ".ods", ".zip")) else None


def printable(line: str) -> str:
    """A user's text with a space for each control character, line ends included."""
    return "".join(c if c.isprintable() else " " for c in line)


def read_bytes(path: FilePath, limit: int) -> bytes:
    """The file's contents. One over `limit` bytes is refused before it is read."""
    if watcher := _WATCHER.get():
        watcher(path)
    try:
        if Path(path).stat().st_size <= limit:
            with open(path, "rb") as file:
                if len(data := file.read(limit + 1)) <= limit:
                    return data
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check the file's name.") from None
    raise InputError(f"{path} is over the limit of {limit / 1e6:g} MB. Make it smaller.")


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zeros of UTF-16."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def decode(data: bytes, path: FilePath) -> str:
    """Text with plain line ends, from UTF-8, UTF-16 or a Western code page."""
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else _from_code_page(data)
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _from_code_page(data: bytes) -> str:
    """Windows-1252, unless an old Mac or DOS page gives more of the letters that are expected."""
    counts = Counter(data.translate(None, bytes(range(128)))[:100_000])

    def fit(page: str) -> int:
        return sum(
            n for byte, n in counts.items() if bytes([byte]).decode(page, "replace") in _USUAL
        )

    return data.decode(max(("cp1252", "mac_roman", "cp850"), key=fit), "replace")
