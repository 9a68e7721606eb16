"""Two pieces of Python that the packages share."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def assign(instance: object, **values: object) -> None:
    """Fill a frozen dataclass from its own `__init__`."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def on_first_use(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's `__getattr__`, which imports a name from its module only when it is asked for."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return find
