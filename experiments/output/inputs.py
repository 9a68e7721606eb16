"""Keep a command from writing over a file that it reads.

Reads and planned writes are both noted, so a clash shows as soon as its second half is known,
in whichever order a command reads its inputs and tries its destinations.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from experiments.output.command import current_command
from game.errors import InputError
from game.tables.text import FilePath, watching_reads

Identity = tuple[int, int] | str


@dataclass
class _Traffic:
    """The existing files that one command reads, and those that it means to write."""

    inputs: set[Identity] = field(default_factory=set)
    outputs: dict[Identity, FilePath] = field(default_factory=dict)
    digests: dict[str, str | None] = field(default_factory=dict)

    def note_input(self, path: FilePath) -> None:
        if identity := _identity(path):
            if identity not in self.inputs:
                self.digests[os.fspath(path)] = file_digest(path)
            self.inputs.add(identity)
            self._refuse_clash(identity)

    def note_output(self, path: FilePath) -> None:
        if identity := _identity(path):
            self.outputs[identity] = path
            self._refuse_clash(identity)

    def _refuse_clash(self, identity: Identity) -> None:
        if identity in self.inputs and identity in self.outputs:
            raise InputError(
                f"The output {self.outputs[identity]} would replace an input of this run. "
                "Choose another --out."
            )


_TRAFFIC: ContextVar[_Traffic | None] = ContextVar("traffic", default=None)


def _identity(path: FilePath) -> Identity | None:
    """The same for every name of one file: through links, or in another case. None if absent."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    if not status.st_ino:  # some network drives number no files
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Inside the block, no file can be both read and written."""
    traffic = _Traffic()
    token = _TRAFFIC.set(traffic)
    try:
        with watching_reads(traffic.note_input):
            yield
    finally:
        _TRAFFIC.reset(token)


def plan_output(path: FilePath) -> None:
    """Note a file that is to be written. It is refused if it is an input."""
    scratch = current_command().scratch
    if scratch is not None and not Path(path).resolve().is_relative_to(scratch.resolve()):
        raise InputError(f"A rerun may not write {path}. Restore the folder's record.")
    if traffic := _TRAFFIC.get():
        traffic.note_output(path)


def file_digest(path: FilePath) -> str | None:
    """Its SHA-256. None if it cannot be read, or is a pipe, which can be read only once."""
    if not os.path.isfile(path):
        return None
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def inputs_read() -> dict[str, str | None]:
    """The files that the running command has read, with their digests at that time."""
    traffic = _TRAFFIC.get()
    return {} if traffic is None else traffic.digests


def is_input(path: FilePath) -> bool:
    """Whether the running command has read that file."""
    traffic = _TRAFFIC.get()
    return traffic is not None and _identity(path) in traffic.inputs
