"""What made a folder of results: the version, the command, the libraries and the inputs."""

import os
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from platform import python_version

import orjson

from experiments.output.command import current_command
from experiments.output.inputs import inputs_read

FORMAT = 1
NAME = "provenance.{}.json"
# An input that ships with the package is named from here, wherever that is installed.
PACKAGE = Path(__file__).resolve().parents[2]
_LIBRARIES = ("casadi", "sympy", "numpy", "scipy", "pandas", "matplotlib")


def versions() -> dict[str, str]:
    """Of Python, this package and the main libraries."""
    return {"Python": python_version()} | {k: version(k) for k in ("pension-game", *_LIBRARIES)}


def provenance(folder: Path, outputs: Iterable[str]) -> bytes:
    """The record of the running command, which writes those files to that folder."""
    libraries = versions()
    record = {
        "format": FORMAT,
        "version": libraries.pop("pension-game"),
        "command": [_text(word) for word in current_command().arguments] or None,
        "working_directory": _text(_from(folder, Path.cwd())),
        "libraries": libraries,
        "inputs": [_described(path) | {"sha256": digest} for path, digest in inputs_read().items()],
        "outputs": list(map(_text, outputs)),
    }
    return orjson.dumps(record, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def _described(path: str) -> dict[str, object]:
    whole = Path(path).resolve()
    if whole.is_relative_to(PACKAGE / "game"):
        return {"file": whole.relative_to(PACKAGE).as_posix(), "shipped": True}
    return {"file": _text(Path(path).as_posix()), "shipped": False}


def _from(folder: Path, target: Path) -> str:
    """A relative path, so that a project can be moved with its results."""
    try:
        return Path(os.path.relpath(target.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on Windows, another drive
        return target.as_posix()


def _text(name: str) -> str:
    """A file's name need not be valid Unicode."""
    return name.encode(errors="replace").decode()
