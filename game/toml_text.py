"""TOML as people type it and Windows saves it."""

import re
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from game.errors import InputError, InputWarning, quote, suggestion
from game.numbers import question_thousands
from game.tables.text import FilePath, decode, marked_encoding

BACKSLASH = (
    "a backslash between double quotes starts an escape. Write a file's name with / or between "
    "single quotes."
)
# A text or a comment, or else a bare word.
_TOKENS = re.compile(
    r"""(\"\"\".*?\"\"\"|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)|[\w-]+""", re.DOTALL
)


def locate_toml(source: FilePath, examples: Mapping[str, Path]) -> Path:
    """The file of that name, or else the example of that name."""
    path = Path(source)
    try:
        if path.is_file() or path.suffix or len(path.parts) != 1:
            return path
    except OSError:
        return path
    if path.name not in examples:
        raise InputError(
            f"{source} is neither a file nor an example. {suggestion(path.name, examples)}"
        )
    return examples[path.name]


def parse_toml(content: bytes, path: FilePath) -> dict[str, Any]:
    """The file's keys and values. A key may have letters of any alphabet, with no quotes."""
    text = decode(content, path).replace("\u00a0", " ")
    _question_code_page(content, text, path)

    def number(digits: str) -> float:
        question_thousands(digits, str(path))
        return float(digits)

    quoted = _TOKENS.sub(lambda m: m[0] if m[1] or m[0].isascii() else f'"{m[0]}"', text)
    try:
        return tomllib.loads(quoted, parse_float=number)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        escaped = line and "\\" in text.split("\n")[int(line[1]) - 1]
        if escaped or "escape" in str(error) or "hex" in str(error):
            raise InputError(f"not valid TOML: {error}: {BACKSLASH}") from None
        raise InputError(
            f"not valid TOML: {error}. Put text in straight quotes, and write decimals with a "
            "point."
        ) from None


def _question_code_page(content: bytes, text: str, path: FilePath) -> None:
    """No file says which code page it is in, so show a word that depends on the guess."""
    if marked_encoding(content) or content.decode(errors="ignore").encode() == content:
        return
    for found in _TOKENS.finditer(text):
        if not found[0].isascii() and not found[0].startswith("#"):
            message = (
                f"{path} is not UTF-8, and was read in a Western code page, with "
                f"{quote(found[0])}. "
                "If that is wrong, save it as UTF-8."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
            return
