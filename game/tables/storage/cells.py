"""`Cells`: the rows of one file or sheet, and what its format says about them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Row = Sequence[Any]


class Merged(NamedTuple):
    """A block of a sheet that shows one value. Rows and columns count from 0, ends included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(frozen=True)
class Cells:
    """`delimiter` is None for a workbook, whose numbers are numbers already.

    Attributes:
        footnoted: For each text that a footnote's mark was taken off, the text with it.
        from_1904: Whether serial dates count from 1904, as in workbooks of old Macs.
        doubts: What the owner should be told, if this is the table that is read.
    """

    rows: list[Row]
    delimiter: str | None
    sheet: str | None = None
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    merged: tuple[Merged, ...] = ()
    footnoted: Mapping[str, str] = field(default_factory=dict)
    from_1904: bool = False
    doubts: tuple[str, ...] = ()
