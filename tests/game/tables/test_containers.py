import gzip
import re
import zipfile

import openpyxl
import pytest

from game import InputError, read_payroll, read_schedule
from game.tables.storage import container, workbook

PATH = "Año;Tasa\n2020;0,25\n2030;0,5\n"


def archive(path, **files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, text in files.items():
            packed.writestr(f"{name}.csv", text)
    return path


def book(path, rows, edit=lambda xml: xml):
    sheets = openpyxl.Workbook()
    for row in rows:
        sheets.active.append(row)
    sheets.save(path)
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, data in parts.items():
            new.writestr(name, edit(data.decode()) if "worksheets/" in name else data)
    return path


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(PATH.encode("utf-16")),
        "Old-age ratio, by year\n\n  Year    Old-age ratio\n  2020     0.25\n  2030     0.5\n",
        "Año Tasa\n2020 0,25\n2030 0,5\n",
        "2020 0.25\n2030 0.5\n",
        *(PATH.replace("Tasa", "Relación").encode(page) for page in ("cp850", "mac_roman")),
    ],
    ids=lambda content: type(content).__name__,  # an archive's bytes hold the time
)
def test_containers(write, content):
    path = read_schedule(write("t", content))
    assert (path.years, path.values) == ((2020, 2030), (0.25, 0.5))
    assert path.source.columns["year"] in ("Año", "Year", "1")


def test_blanks_in_a_number_part_no_columns(write):
    assert read_payroll(write("p", "Annual wage\n54 658\n21 869\n")).wages.tolist() == [
        54658,
        21869,
    ]


def test_the_files_of_an_archive_are_its_sheets(tmp_path):
    one = archive(tmp_path / "a.zip", data=PATH, Metadata_data="Latest year,Base\n2001,2\n")
    assert read_schedule(one).source.sheet == "data.csv"
    two = archive(tmp_path / "b.zip", a=PATH, b=PATH.replace("0,5", "0,7"))
    with pytest.raises(InputError, match=r"several such tables: a.csv, b.csv.*option sheet"):
        read_schedule(two)
    assert read_schedule(two, sheet="b.csv").values[-1] == 0.7
    with pytest.raises(InputError, match="unknown sheet"):
        read_schedule(two, sheet="c")
    with pytest.raises(InputError, match="inside another"):
        read_schedule(archive(tmp_path / "c.zip", a=two.read_bytes()))


def test_limits_hold_after_unpacking(write, tmp_path, monkeypatch):
    monkeypatch.setattr(container, "MAX_BYTES", 100_000)
    monkeypatch.setattr(workbook, "MAX_UNPACKED", 1_000)
    text = "wage\n" + "1\n" * 60_000
    for file in (
        write("p.gz", gzip.compress(text.encode())),
        archive(tmp_path / "p.zip", a=text[:60_000], b=text[:60_000]),
        book(tmp_path / "p.xlsx", [["wage"], [1]]),
    ):
        with pytest.raises(InputError, match="once unpacked"):
            read_payroll(file)
    with pytest.raises(InputError, match="cut short"):
        read_payroll(write("p.gz", gzip.compress(b"wage\n1\n")[:-9]))


@pytest.mark.parametrize("row", [2, 3, 4])
@pytest.mark.parametrize(
    ("cell", "cause"),
    [("#DIV/0!", "spreadsheet's error"), ("=1+1", "no saved value"), (True, "'TRUE' is not a")],
)
def test_a_cell_with_no_number_is_named_by_its_row(tmp_path, row, cell, cause):
    rows = [["wage"], [10], [20], [40]]
    rows[row - 1] = [cell]
    with pytest.raises(InputError, match=f"row {row}, column 'wage'.*{cause}"):
        read_payroll(book(tmp_path / "p.xlsx", rows))


@pytest.mark.parametrize("claim", ["A1:A2", "A1:XFD1048576"])
def test_a_wrong_dimension_tag(tmp_path, claim):
    def edit(xml):
        return re.sub('dimension ref="[^"]*"', f'dimension ref="{claim}"', xml)

    file = book(tmp_path / "p.xlsx", [["wage"], [10], [25], [20]], edit)
    assert read_payroll(file).wages.tolist() == [10, 25, 20]


def test_a_stray_cell_far_away(tmp_path):
    def edit(xml):
        return xml.replace('r="3"', 'r="900000"').replace('r="A3"', 'r="XA900000"')

    with pytest.raises(InputError, match="stray cells"):
        read_payroll(book(tmp_path / "p.xlsx", [["wage"], [10], [20]], edit))
