"""Frozen dataclasses that convert their arguments."""


def assign(instance: object, **values: object) -> None:
    """Fill a frozen dataclass from its own `__init__`."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)
