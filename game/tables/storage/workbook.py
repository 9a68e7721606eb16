"""A workbook's sheets as rows of cells, each as its owner sees it."""

import io
import re
import zipfile
from typing import Any

from game.errors import InputError, unknown
from game.tables.storage import sheet_xml
from game.tables.storage.cells import Cells, Merged
from game.tables.text import FilePath

MAX_UNPACKED = 400_000_000

_UNSEEN_IN_ODS = re.compile(
    rb"""table:visibility=["'](?:collapse|filter)|number-rows-spanned=["'](?!1["'])"""
)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether the archive is one of Excel's or OpenDocument's."""
    return any(name.startswith("xl/") or name == "mimetype" for name in archive.namelist())


def read_sheets(
    archive: zipfile.ZipFile, data: bytes, path: FilePath, sheet: str | None
) -> dict[str, Cells]:
    """That sheet, or all. A cell that has no value to give holds an error's name."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED:
        raise InputError(
            f"{path} is over the limit of {MAX_UNPACKED // 10**6} MB once unpacked. Save the "
            "table alone, as CSV."
        )
    package = sheet_xml.Package(archive)
    sheets = {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None and sheet not in book.sheet_names:
            raise unknown("sheet", sheet, book.sheet_names, str(path))
        visible = {s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible}
        for name in book.sheet_names if sheet is None else [sheet]:
            xml = package.sheet(name)
            sheet_xml.check_size(xml, path)
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            sheets[name] = _as_seen(rows, xml, package, hidden=name not in visible and not sheet)
    except CalamineError:
        raise InputError(f"{path} is not a readable workbook. Save it as xlsx or CSV.") from None
    return sheets


def _as_seen(rows: list[Any], xml: bytes, package: sheet_xml.Package, hidden: bool) -> Cells:
    for row, column, fault in sheet_xml.faults(xml, package.uncalculated):
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = fault
    if bare := package.footnotes | sheet_xml.without_footnotes(xml):
        rows = [[bare.get(cell, cell) for cell in row] for row in rows]
    merged = sheet_xml.merged_cells(xml)
    for block in merged:
        _fill_down(rows, block)
    doubts = []
    if _UNSEEN_IN_ODS.search(package.read("content.xml")):
        doubts.append(
            "it has hidden or merged cells, which are read as plain ones in an ods file. Save it "
            "as xlsx"
        )
    return Cells(
        rows,
        delimiter=None,
        hidden=hidden,
        hidden_rows=sheet_xml.hidden_rows(xml),
        hidden_columns=sheet_xml.hidden_columns(xml),
        merged=merged,
        footnoted={text: whole for whole, text in bare.items()},
        from_1904=package.from_1904,
        doubts=tuple(doubts),
    )


def _fill_down(rows: list[Any], block: Merged) -> None:
    """A merged cell holds its value for every row that it spans, if that row has anything else."""
    if block.top < len(rows) and block.left < len(rows[block.top]):
        for row in rows[block.top + 1 : block.bottom + 1]:
            if block.left < len(row) and any(cell != "" for cell in row):
                row[block.left] = rows[block.top][block.left]
