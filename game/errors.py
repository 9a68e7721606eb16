"""The package's exceptions, and the wording of "unknown name" messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class GameError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(GameError, ValueError):
    """The request is wrong: a name, a value or a file. Commands exit with status 2."""


class SolveError(GameError):
    """The game has no solution, or none was found. Commands exit with status 1."""


class InputWarning(UserWarning):
    """An input was taken as it stands, but may not mean what its owner thinks."""


class TableWarning(InputWarning):
    """A table was read, but part of it in a way that its owner should know about."""


def quote(text: object, limit: int = 60) -> str:
    """Users' text on one line, in quotes, cut to a length that a message can hold."""
    text = str(text)
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


def suggestion(name: str, known: Iterable[str]) -> str:
    """The nearest known name, or else the choices."""
    names = list(known)
    lowered = {known_name.lower(): known_name for known_name in names}
    near = get_close_matches(name.lower()[:100], lowered, n=1)
    if near:
        return f"Did you mean {quote(lowered[near[0]])}?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:24])}{', ...' if len(names) > 24 else ''}."


def unknown(kind: str, name: object, known: Iterable[str], place: str = "") -> InputError:
    """The error for a name that is not among the known ones."""
    lead = f"{place}: unknown" if place else "Unknown"
    return InputError(f"{lead} {kind} {quote(name)}. {suggestion(str(name), known)}")
