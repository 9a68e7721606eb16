"""Write files atomically, and check a destination before any work is done."""

import json
import os
import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.output.spreadsheet import as_csv
from game.errors import InputError
from game.numbers import strict_json
from game.tables.text import FilePath

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def _unwritable(path: FilePath, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or error
    return InputError(f"Cannot write to {path}: {reason}. Choose another place, or close the file.")


def _rehearse(folder: Path) -> None:
    """Make the part of the folder that is missing, inside a temporary one."""
    nearest = next(p for p in (folder, *folder.parents) if os.path.lexists(p))
    with tempfile.TemporaryDirectory(dir=nearest, prefix=".") as trial:
        (trial / folder.relative_to(nearest)).mkdir(parents=True, exist_ok=True)


def check_folder(folder: FilePath, *files: str) -> Path:
    """The folder, if it and those files in it could be written. Nothing is left behind."""
    try:
        _rehearse(Path(os.path.realpath(folder)))
    except (OSError, ValueError) as error:
        raise _unwritable(folder, error) from None
    for name in files:
        check_file(Path(folder) / name)
    return Path(folder)


def check_file(path: FilePath) -> Path:
    """The path, if a file could be written there."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Move it, or give another name.")
    target = Path(os.path.realpath(path))
    try:
        _rehearse(target.parent if target.is_file() else target)
    except (OSError, ValueError) as error:
        raise _unwritable(path, error) from None
    return Path(path)


@contextmanager
def replacing(path: FilePath, scratch: Path | None = None) -> Iterator[Path]:
    """A temporary file that takes the place of `path` if the block ends well."""
    target = Path(os.path.realpath(path))
    draft = (scratch or target.parent) / f".{uuid.uuid4().hex}{target.suffix}"
    try:
        for folder in (target.parent, draft.parent):
            folder.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def save_text(text: str, path: FilePath) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def as_json(data: Any) -> str:
    """One strict JSON object."""
    return json.dumps(strict_json(data), allow_nan=False)


def save_table(table: "pd.DataFrame", path: FilePath) -> None:
    """Write a table as CSV, whole or not at all.

    Args:
        table: The table. A named index becomes its first columns.
        path: The file's name. Missing folders are made.
    """
    flat = table.reset_index() if any(table.index.names) else table
    with replacing(path) as draft:
        draft.write_bytes(as_csv(flat))


def save_figure(figure: "Figure", path: FilePath) -> None:
    """Write a figure as both PNG and PDF, each whole or not at all.

    Args:
        figure: A matplotlib figure.
        path: The files' name, which needs no suffix. Missing folders are made.
    """
    from experiments.figures.style import render

    stem = re.sub(r"\.(png|pdf)$", "", str(path))
    for kind in ("png", "pdf"):
        with replacing(f"{stem}.{kind}") as draft:
            draft.write_bytes(render(figure, kind))
