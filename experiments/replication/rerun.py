"""`rerun`: run the commands that a folder records, and compare their results with those in it.

A record may come from anyone. So its command is given to our own parser and never to a shell, and
runs in a process that imports nothing from the folder and may write only in a temporary one.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from pydantic import BaseModel, ValidationError

from experiments.output import provenance
from experiments.output.inputs import file_digest
from experiments.replication.numbers import COMPARED, Difference, differences
from game.errors import InputError, quote
from game.numbers import Range, as_number, strict_json
from game.tables.text import FilePath, decode, read_bytes

_MOST_BYTES = 1_000_000
_TOLERANCES = Range(0, 1, "[)")
_REPLAY = "import sys; from experiments.cli import replay; sys.exit(replay(*sys.argv[1:]))"


class _Input(BaseModel):
    file: str
    shipped: bool
    sha256: str | None


class _Record(BaseModel):
    format: int
    version: str
    command: list[str] | None
    working_directory: str
    libraries: dict[str, str]
    inputs: list[_Input]
    outputs: list[str]
    name: str = ""  # of its own file


@dataclass(frozen=True)
class Rerun:
    """What `rerun` has found.

    Attributes:
        commands: Those that were run again, each as its arguments.
        compared: The number of stored values that were compared.
        differences: Each that differs: its `file` and `place`, the `stored` value and that `now`.
        changed_inputs: For each input that is not as it was, whether it is `changed` or `missing`.
        changed_versions: For each library whose version is another, the recorded one and today's.
        failures: The error of each command that no longer runs.
    """

    commands: tuple[tuple[str, ...], ...]
    compared: int
    differences: tuple[Difference, ...]
    changed_inputs: Mapping[str, str]
    changed_versions: Mapping[str, tuple[str, str]]
    failures: tuple[str, ...]

    @property
    def reproduced(self) -> bool:
        """Whether the same inputs gave the same results."""
        return not (self.differences or self.changed_inputs or self.failures)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        return strict_json({"format": 1, "reproduced": self.reproduced, **asdict(self)})


def rerun(
    folder: FilePath, *, tolerance: float = 1e-7, progress: Callable[[int], None] = lambda _: None
) -> Rerun:
    """Run again each command that wrote to a folder, and report what differs. Nothing is replaced.

    Args:
        folder: One that a command's `--out` named.
        tolerance: The relative difference up to which two numbers are the same.
        progress: Called with 1 after each command.

    Returns:
        The numbers that differ, and the inputs and libraries that have changed.
    """
    folder = Path(folder)
    tolerance = _TOLERANCES.check("tolerance", as_number(tolerance, "tolerance"))
    records = {file.name: _read(file) for file in sorted(folder.glob(provenance.NAME.format("*")))}
    if not records:
        raise InputError(
            f"{folder} holds no {provenance.NAME.format('*')}. Give a folder that --out wrote; "
            "those of earlier releases have no such record."
        )
    compared = 0
    found: list[Difference] = []
    inputs: dict[str, str] = {}
    failures = []
    for name, record in records.items():
        start = folder / record.working_directory
        inputs |= dict(_changed_inputs(record, start))
        with tempfile.TemporaryDirectory() as scratch:
            if failure := _replayed(record, start, Path(scratch)):
                failures.append(failure)
            else:
                new = next(p for p in Path(scratch).rglob("provenance.*") if p.name == name).parent
                for count, own in _compared(record, folder, new, tolerance):
                    compared += count
                    found += own
        progress(1)
    now = provenance.versions()
    then = {
        k: v
        for r in records.values()
        for k, v in {"pension-game": r.version, **r.libraries}.items()
    }
    return Rerun(
        commands=tuple(tuple(record.command or ()) for record in records.values()),
        compared=compared,
        differences=tuple(found),
        changed_inputs=inputs,
        changed_versions={k: (v, now[k]) for k, v in then.items() if now.get(k, v) != v},
        failures=tuple(failures),
    )


def _read(file: Path) -> _Record:
    try:
        record = _Record.model_validate_json(decode(read_bytes(file, _MOST_BYTES), file))
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{file} is damaged: {' '.join([*map(str, fault['loc']), fault['msg']])}. Restore it."
        ) from None
    if record.format != provenance.FORMAT:
        raise InputError(f"{file} has the format {record.format}. Upgrade the package to read it.")
    if not record.command:
        raise InputError(f"{file} was written from Python, and names no command. Run that script.")
    names = (record.working_directory, *record.command, *(given.file for given in record.inputs))
    if any("\0" in name for name in (*names, *record.outputs)):
        raise InputError(f"{file} is damaged: it holds a null character. Restore it.")
    for name in record.outputs:
        if any(p.anchor or ".." in p.parts for p in (PurePosixPath(name), PureWindowsPath(name))):
            raise InputError(
                f"{file} lists {quote(name)}, which is outside its folder. Restore it."
            )
    return record.model_copy(update={"name": file.name})


def _changed_inputs(record: _Record, start: Path) -> Iterator[tuple[str, str]]:
    for given in record.inputs:
        digest = file_digest((provenance.PACKAGE if given.shipped else start) / given.file)
        if digest is None or digest != given.sha256:
            yield given.file, "missing" if digest is None else "changed"


def _replayed(record: _Record, start: Path, scratch: Path) -> str | None:
    """Run it from where it first ran. Returns its error, if it fails."""
    assert record.command is not None
    # Without PYTHONSAFEPATH, Python would import from the working directory first.
    search = [str(provenance.PACKAGE), *(p for p in sys.path if os.path.isabs(p))]
    settings = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(search), "PYTHONUTF8": "1"}
    ran = subprocess.run(
        [sys.executable, "-c", _REPLAY, str(scratch), *record.command],
        cwd=start if start.is_dir() else scratch,
        env={k: v for k, v in os.environ.items() if k != "PENSION_GAME_DEBUG"} | settings,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        check=False,
    )
    said = ran.stderr.decode(errors="replace").strip().rpartition("\n")[2].removeprefix("Error: ")
    written = {p.name for p in scratch.rglob("provenance.*")}
    if ran.returncode and not written:
        return said or f"It ended with the status {ran.returncode}."
    return None if record.name in written else "The command does not write this record."


def _compared(
    record: _Record, folder: Path, new: Path, tolerance: float
) -> Iterator[tuple[int, list[Difference]]]:
    for name in (name for name in record.outputs if name.lower().endswith(COMPARED)):
        present = [(place / name).is_file() for place in (folder, new)]
        if all(present):
            yield differences(name, folder / name, new / name, tolerance)
        else:
            yield (
                0,
                [Difference(name, "the file", *("is there" if own else None for own in present))],
            )
