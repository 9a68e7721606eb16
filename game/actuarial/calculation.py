"""What an actuarial calculation returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class Calculation:
    """The numbers that a `plan` or `public` command prints under `--json`.

    Attributes:
        summary: Single values, by name.
        table: Equally long columns, by name; `pandas.DataFrame` takes it as it is.
    """

    summary: Mapping[str, Any] = field(default_factory=dict)
    table: Mapping[str, Any] = field(default_factory=dict)
