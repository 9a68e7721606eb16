"""Write files atomically, and check a destination before any work is done."""

import json
import os
import re
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.output.formats import SUFFIXES, format_named, labelled, table_bytes
from experiments.output.inputs import plan_output
from game.errors import InputError
from game.numbers import strict_json
from game.tables.text import FilePath

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FIGURE_KINDS = ("png", "pdf")

# Suffixes that promise a format. Any other ending, as in `offset_0.5`, is only part of a name.
_OTHER_IMAGES = "svg svgz eps ps pgf tikz emf wmf jpg jpeg gif tif tiff bmp webp avif".split()  # noqa: SIM905
_OTHER_FORMATS = """
    csv txt toml png pdf tsv tab xls xlsx xlsm xlsb ods fods numbers parquet pq feather arrow orc
    avro h5 hdf hdf5 nc npy npz pkl pickle dta sav sas7bdat xpt rds rda rdata mat gdx db sqlite
    json jsonl yaml yml xml htm html md tex rtf doc docx odt pptx gz bz2 xz zst zip tar 7z
""".split()  # noqa: SIM905


def named_format(path: FilePath) -> str | None:
    """The format that a file's suffix promises, such as `xlsx`."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    return suffix if suffix in (*_OTHER_IMAGES, *_OTHER_FORMATS) else None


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
    """The path, if a file could be written there, and it is no input of the running command."""
    plan_output(path)
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Move it, or give another name.")
    target = Path(os.path.realpath(path))
    try:
        _rehearse(target.parent if target.is_file() else target)
    except (OSError, ValueError) as error:
        raise _unwritable(path, error) from None
    return Path(path)


@contextmanager
def drafting(path: FilePath, scratch: Path | None = None) -> Iterator[Path]:
    """A temporary file, in `scratch` or beside `path`, that is gone when the block ends."""
    plan_output(path)
    target = Path(os.path.realpath(path))
    draft = _hidden_name(scratch or target.parent, target)
    try:
        for folder in (target.parent, draft.parent):
            folder.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def _hidden_name(folder: Path, target: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}{target.suffix}"


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A temporary file that takes the place of `path` if the block ends well."""
    with drafting(path) as draft:
        yield draft
        os.replace(draft, os.path.realpath(path))


def replace_together(contents: Mapping[Path, bytes | Path], stale: Sequence[Path] = ()) -> None:
    """Write all these files and remove the `stale` ones, or else leave everything as it was.

    Each content is the file's bytes, or a finished draft of it.
    """
    with ExitStack() as cleanup:
        drafts = {}
        for path, content in contents.items():
            if isinstance(content, Path):
                drafts[path] = content
            else:
                drafts[path] = cleanup.enter_context(drafting(path))
                drafts[path].write_bytes(content)
        _swap_in(drafts | dict.fromkeys(stale))


def _swap_in(drafts: Mapping[Path, Path | None]) -> None:
    """Old files are set aside, and not deleted, until every new one is in its place."""
    set_aside = []
    with ExitStack() as undo:
        for path, draft in drafts.items():
            target = Path(os.path.realpath(path))
            try:
                if target.is_file():
                    old = _hidden_name(target.parent, target)
                    os.replace(target, old)
                    undo.callback(os.replace, old, target)
                    set_aside.append(old)
                if draft is not None:
                    os.replace(draft, target)
                    undo.callback(target.unlink)
            except OSError as error:
                raise _unwritable(path, error) from None
        undo.pop_all()
    for old in set_aside:
        with suppress(OSError):  # the new files are whole
            old.unlink()


def save_text(text: str, path: FilePath) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def as_json(data: Any) -> str:
    """One strict JSON object."""
    return json.dumps(strict_json(data), allow_nan=False)


def figure_files(figure: "Figure", stem: FilePath) -> dict[Path, bytes]:
    """The name and the contents of each of a figure's files."""
    from experiments.figures.style import render

    return {Path(f"{stem}.{kind}"): render(figure, kind) for kind in FIGURE_KINDS}


def save_table(
    table: "pd.DataFrame",
    path: FilePath,
    *,
    labels: Mapping[str, str] | None = None,
    title: str | None = None,
) -> None:
    """Write a table in the format that its name ends in, whole or not at all.

    Args:
        table: The table. A named index becomes its first columns.
        path: A name that ends in `.tex` (booktabs), `.md`, `.xlsx` or `.dta` (Stata); any other is
            written as CSV. Missing folders are made.
        labels: Words and units for the columns, by name. Our own tables bring theirs. CSV has none.
        title: The caption.

    Raises:
        InputError: The name promises another format, such as `.ods`, or cannot be written.
    """
    promised = named_format(path)
    if promised not in (None, "txt", *SUFFIXES.values()):
        raise InputError(
            f"{path} names the format {promised}, which save_table does not write. End the name in "
            f"one of .{', .'.join(SUFFIXES.values())}."
        )
    kind = "csv" if promised in (None, "txt") else format_named(promised)
    if kind == "csv" and (labels or title):
        raise InputError("A CSV file has no labels and no title. Drop them, or use another format.")
    content = table_bytes(labelled(table, labels, title), kind)
    with replacing(path) as draft:
        draft.write_bytes(content)


def save_figure(figure: "Figure", path: FilePath) -> None:
    """Write a figure as both PNG and PDF, or neither.

    Args:
        figure: A matplotlib figure.
        path: The files' name, which needs no suffix. Missing folders are made.

    Raises:
        InputError: The name promises another kind of image, such as `.svg`, or cannot be written.
    """
    if (promised := named_format(path)) in _OTHER_IMAGES:
        raise InputError(
            f"save_figure writes PNG and PDF, and {path} names the format {promised}. "
            "Leave the suffix out, or use the figure's own savefig."
        )
    replace_together(figure_files(figure, re.sub(r"\.(png|pdf)$", "", str(path))))
