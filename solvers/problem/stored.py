"""How a record's field is read back from JSON, so that the records are their own schema."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any


@dataclass(frozen=True)
class Stored:
    """A mark for pydantic: the file holds a `kind`, which `read` turns into the field's value."""

    kind: Any
    read: Callable[[Any], Any]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.no_info_after_validator_function(
            self.read, handler.generate_schema(self.kind)
        )


# JSON has null for whatever is not finite.
Number = Annotated[float, Stored(float | None, lambda value: math.nan if value is None else value)]
Unbounded = Annotated[
    float, Stored(float | None, lambda value: math.inf if value is None else value)
]
