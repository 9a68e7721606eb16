"""The files that one run writes to a folder, replaced as a set.

Each command keeps a record in the folder, in the format of `sha256sum`. A file of an earlier run
is removed only if it is on that record and still has its digest: anything else is the user's.
"""

import hashlib
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.output import files
from experiments.output.command import current_command
from experiments.output.formats import SUFFIXES, as_the_commands, table_bytes
from experiments.output.inputs import is_input
from experiments.output.provenance import NAME, provenance
from game.errors import InputWarning

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_RECORD = ".pension-game-{command}.sha256"
# A name has at most one folder, and no part starts with a dot, so it cannot lead outside.
_ENTRY = re.compile(r"^([0-9a-f]{64})  ((?:\w[\w.-]*/)?\w[\w.-]*)$", re.MULTILINE)


class FileSet:
    """One run's files, held in memory until `write` puts them all in place.

    Args:
        folder: Where they go.
        command: Whose record to keep. Commands that share a folder leave each other's files alone.
        family: The names that some run of this command writes, and that a reader would therefore
            take for part of this run.
        repeatable: Whether to record how the files were made, for `rerun`.
    """

    def __init__(
        self, folder: Path, command: str, family: Iterable[str], repeatable: bool = True
    ) -> None:
        self.provenance = NAME.format(command) if repeatable else None
        self.exported = current_command().saved_format or "csv"
        self.folder = folder
        self.record = folder / _RECORD.format(command=command)
        self.family = set(family)
        self.contents: dict[str, bytes] = {}

    def check(self, names: Iterable[str]) -> None:
        """Refuse names that cannot be written, before any work is done."""
        names = list(names)
        suffix = SUFFIXES[self.exported]
        names += [f"{name[:-3]}{suffix}" for name in names if name.endswith(".csv")]
        files.check_folder(self.folder, *names, self.record.name, *filter(None, [self.provenance]))

    def add_text(self, name: str, text: str) -> None:
        self.contents[name] = text.encode()

    def add_json(self, stem: str, data: Any) -> None:
        self.add_text(f"{stem}.json", files.as_json(data) + "\n")

    def add_table(self, stem: str, table: "pd.DataFrame") -> None:
        """As CSV, and in the format that the command was asked for."""
        table = as_the_commands(table)
        for kind in dict.fromkeys(("csv", self.exported)):
            self.contents[f"{stem}.{SUFFIXES[kind]}"] = table_bytes(table, kind)

    def add_figure(self, stem: str, figure: "Figure") -> None:
        for path, content in files.figure_files(figure, stem).items():
            self.contents[path.as_posix()] = content

    def write(self) -> None:
        """Put the files in place, and remove what is left of the command's last run."""
        if self.provenance is not None:
            self.contents[self.provenance] = provenance(self.folder, self.contents)
        recorded = _read_record(self.record)
        unwanted = (recorded.keys() | self.family) - self.contents.keys()
        present = sorted(name for name in unwanted if (self.folder / name).is_file())
        present = [name for name in present if not is_input(self.folder / name)]
        stale = [name for name in present if self._is_as_written(name, recorded)]
        taken = self._taken_from_other_commands()

        digests = {name: _digest(content) for name, content in self.contents.items()}
        record = "".join(f"{digest}  {name}\n" for name, digest in digests.items())
        contents = {self.folder / name: content for name, content in self.contents.items()}
        files.replace_together(
            contents | {self.record: record.encode()}, [self.folder / name for name in stale]
        )

        if kept := [name for name in present if name not in stale]:
            self._warn(f"also holds {_listed(kept)}, not of this run and not ours to remove")
        if taken:
            self._warn(f"held another command's {_listed(taken)}, which this run has replaced")

    def receipt(self) -> str:
        """A line that says what was written."""
        return f"Wrote {_listed(list(self.contents))} to {self.folder}"

    def _is_as_written(self, name: str, recorded: dict[str, str]) -> bool:
        path = self.folder / name
        if name not in recorded or path.is_symlink():
            return False
        try:
            return _digest(path.read_bytes()) == recorded[name]
        except OSError:
            return False

    def _taken_from_other_commands(self) -> list[str]:
        """The names of this run that now hold another command's result."""
        taken = set()
        for other in set(self.folder.glob(_RECORD.format(command="*"))) - {self.record}:
            recorded = _read_record(other)
            for name, content in self.contents.items():
                if self._is_as_written(name, recorded) and _digest(content) != recorded[name]:
                    taken.add(name)
        return sorted(taken)

    def _warn(self, text: str) -> None:
        message = f"The folder {self.folder} {text}. A new folder keeps runs apart."
        warnings.warn(message, InputWarning, stacklevel=1)


def _read_record(path: Path) -> dict[str, str]:
    """Each file's digest. A record that is absent or damaged vouches for nothing."""
    try:
        text = path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return {}
    return {name: digest for digest, name in _ENTRY.findall(text)}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _listed(names: list[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last
