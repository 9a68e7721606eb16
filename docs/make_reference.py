"""Write docs/reference.md from the docstrings of the public names. Run: make reference"""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

PACKAGES = ("game", "solvers", "experiments", "game.actuarial", "game.actuarial.economy")
PAGE = Path(__file__).with_name("reference.md")


def reference() -> str:
    """The page's text."""
    lines = [
        "# Reference",
        "The public names. `make reference` writes this page from their docstrings.",
    ]
    for package in map(import_module, PACKAGES):
        lines.append(f"## `{package.__name__}`")
        for name in package.__all__:
            lines += _entry(name, getattr(package, name))
    return "\n\n".join(lines) + "\n"


def _entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if getattr(thing, "__name__", name) != name:
        yield f"Another spelling of `{thing.__name__}`."
        return
    if call := _call(thing):
        yield f"```py\n{name}{call}\n```"
    yield from map(_block, re.split(r"\n\n(?=\S)", inspect.getdoc(thing) or ""))
    members = [
        f"- `.{key}{_call(value)}`: {' '.join((inspect.getdoc(value) or '').split())}"
        for base in reversed(getattr(thing, "__mro__", ()))
        if base.__module__ != "builtins"
        for key, value in vars(base).items()
        if not key.startswith("_") and hasattr(value, "__get__")
    ]
    if members:
        yield "\n".join(members)


def _call(thing: Any) -> str:
    """The arguments without their types; nothing for what users do not call."""
    thing = getattr(thing, "__func__", thing)
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return ""
    given = [
        p for p in inspect.signature(thing).parameters.values() if p.name not in ("self", "cls")
    ]
    if any(p.name.startswith("_") for p in given):
        return ""
    bare = [p.replace(annotation=p.empty) for p in given]
    return re.sub(r"<(function|factory).*?>(?=[,)])", "...", str(inspect.Signature(bare)))


def _block(text: str) -> str:
    """A paragraph, or a section such as `Args:`, as Markdown."""
    heading, _, body = text.partition(":\n")
    body = inspect.cleandoc("\n" + body)
    if heading == "Example":
        return f"```pycon\n{body}\n```"
    if heading == "Returns":
        return "Returns: " + " ".join(body.split())
    if heading in ("Args", "Attributes", "Raises"):
        items = (item.partition(": ") for item in re.split(r"\n(?=\S)", body))
        rows = (f"- `{key}`: {' '.join(words.split())}" for key, _, words in items)
        return f"{heading}:\n\n" + "\n".join(rows)
    return text


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
