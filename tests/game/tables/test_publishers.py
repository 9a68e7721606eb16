"""Layouts and workbooks as offices and spreadsheets make them. The numbers are invented."""

import datetime as dt
import io
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from game import InputError, read_payroll, read_schedule, record_inputs
from game.actuarial import load_life_table
from game.actuarial.life import require_mortality
from game.actuarial.public.census import read_old_age_ratios
from game.errors import TableWarning
from tests.game.tables.test_containers import book

pytestmark = pytest.mark.filterwarnings("error::game.errors.TableWarning")

PAY = [["site", "wage"], ["A", 10], ["B", 20], ["C", 60]]


def workbook(path, rows, change=lambda sheet: None):
    sheets = openpyxl.Workbook()
    for row in rows:
        sheets.active.append(row)
    change(sheets.active)
    sheets.save(path)
    return path


def footnoted(text, letter):
    return CellRichText(text, TextBlock(InlineFont(vertAlign="superscript"), letter))


@pytest.fixture
def trustees(tmp_path):
    rows = [
        ["Rates by Calendar Year"],
        [],
        [None, "OASI", None, "DI"],
        [None, "Non-", None, "Non-"],
        ["Calendar year", "interest", footnoted("Cost", "b"), "interest", "Cost"],
        ["Historical data:"],
        [2020, 1, 2, 3, 4],
        [footnoted("2021", "d"), 1, footnoted("2.5", "1"), 3, 4],
        ["Intermediate:"],
        [2022, 1, 3, 3, 5],
        ["High-cost:"],
        [2022, 1, 9, 3, 9],
        [],
        ["b Benefits are counted when they fall due."],
    ]

    def merge(sheet):
        sheet.merge_cells("B3:C3")
        sheet.merge_cells("D3:E3")

    return workbook(tmp_path / "t.xlsx", rows, merge)


def test_group_headings_footnotes_and_sections(trustees):
    where = {"section": ["Historical data", "Intermediate"]}
    path = read_schedule(trustees, column="OASI Cost", where=where)
    assert (path.years, path.values) == ((2020, 2021, 2022), (2, 2.5, 3))
    assert read_schedule(trustees, column="DI Non- interest", where=where).values == (3, 3, 3)


def test_what_is_ambiguous_there_is_listed(trustees):
    with pytest.raises(InputError, match=r"'OASI Cost', 'DI Cost'. Name one"):
        read_schedule(trustees, column="Cost")
    with pytest.raises(InputError, match="section is 'Historical data', 'Intermediate'"):
        read_schedule(trustees, column="DI Cost")


@pytest.mark.parametrize(
    "head",
    [
        "Males,,,,Females,,\nage,mx,qx,,age,mx,qx\n",
        ",,Males,,,Females,\nage,mx,qx,,age,mx,qx\n",
        "Life tables\n,Males,,,,Females,\n\nage,mx,qx,,age,mx,qx\n",
        "Age,Males,,,Age,Females,\n,mx,qx,,,mx,qx\n",
    ],
)
def test_sexes_side_by_side(write, head):
    file = write("t.csv", head + "60,0.5,0.1,,60,0.5,0.2\n61,2,1,,61,2,1\n")
    assert [load_life_table(file, sex=sex).rates[0] for sex in ("men", "women")] == [0.1, 0.2]


def test_centred_group_headings_do_not_reach_into_the_next_group(write):
    file = write("t.csv", ",,Males,,,Females,\nage,qx,dx,ex,qx,dx,ex\n60,0.1,5,5,0.2,5,5\n")
    assert load_life_table(file, sex="women").rates[0] == 0.2


def test_equal_headings_get_a_remedy_that_works(run, write):
    write("t.csv", "age,qx,qx\n65,0.1,0.5\n66,1,1\n")
    command = "plan annuity --life-table t.csv --payments 1 --interest 0 --json"
    assert "'qx (column 2)', 'qx (column 3)'. Name one with --column" in run(command).err
    assert "Name one with --column" in run(command, "--column", "qx").err
    assert run(command, "--column", "qx (column 3)").json["summary"]["annuity_due"] == 1.5
    assert "Keep one" in run("public steady-state --life-table t.csv").err


def test_a_heading_is_still_known_by_its_last_row(write):
    file = write("t.csv", ",Spain,France\nyear,ratio,other\n2020,0.3,0.4\n2030,0.5,0.6\n")
    assert read_schedule(file, column="ratio").values == (0.3, 0.5)


def test_a_person_with_no_wage_is_no_section(write):
    with pytest.raises(InputError, match=r"row 3.*empty"):
        read_payroll(write("p.csv", "name,wage\nAna,10\nPedro,\nEva,20\n"))
    file = write("p.csv", "name,wage\nLeon:,\nAna,10\nLugo:,\nEva,20\nLuis,30\n")
    assert list(read_payroll(file, where={"section": "Lugo"}).wages) == [20, 30]


def test_a_description_that_names_a_column(write):
    lines = "Frequency,Year\nBase,100\n" + "Remark,none\n" * 80
    path = read_schedule(write("t.csv", lines + "\nYear,Rate\n2020,0.1\n2021,0.2\n"))
    assert path.values == (0.1, 0.2)


def test_the_societys_other_tables_are_no_mortality(write):
    head = "Content Type:,Projection Scale\nAxisName:,Age\n\nRow\\Column,1\n"
    with pytest.raises(InputError, match="projection scale, not of mortality"):
        require_mortality(load_life_table(write("t.csv", head + "60,0.01\n61,0.02\n")))


def test_central_rates_of_the_oldest_old(write):
    text = (
        "Here, Death rates (period 1x1)\n\nYear Age Total\n2020 108 0.5\n2020 109 3\n2020 110+ 1\n"
    )
    assert list(load_life_table(write("t.txt", text)).rates) == [0.4, 1, 1]


def test_years_inside_headings(write):
    text = "country,BASE2020,pop_2020,pop_2021,gdp_2020,gdp_2021\nES,9,1,2,3,4\nFR,9,5,6,7,8\n"
    file = write("t.csv", text)
    path = read_schedule(file, where={"country": "FR", "series": "gdp"})
    assert (path.years, path.values) == ((2020, 2021), (7, 8))
    assert read_schedule(file, column="pop", where={"country": "ES"}).values == (1, 2)


def test_the_year_of_a_forecast_is_no_year_of_the_series(write):
    file = write("t.csv", ",Forecast 2020,Forecast 2024\n2030,0.1,0.2\n2040,0.3,0.4\n")
    assert read_schedule(file, column="Forecast 2024").years == (2030, 2040)


def test_sexes_over_years(write):
    ages = "".join(f"{age},1,1,{1 + (k >= 65)},1\n" for k, age in enumerate([*range(69), "69+"]))
    file = write("t.csv", ",Hombres,,Mujeres,\nedad,2020,2021,2020,2021\n" + ages)
    years, ratios = read_old_age_ratios(file, 20, 65)
    assert list(years) == [2020, 2021] and list(ratios) == pytest.approx([15 / 90, 10 / 90])


def test_sdmx_with_labels_in_headings_and_a_gap(write):
    text = (
        "STRUCTURE,REF_AREA: Reference area,TIME_PERIOD: Time period,OBS_VALUE: Observation value\n"
        "F,ESP: Spain,2020: 2020,0.3\nF,ESP: Spain,2021: 2021,NaN\nF,ESP: Spain,2022: 2022,0.5\n"
        "F,FRA: France,2020: 2020,NaN\n"
    )
    file = write("t.csv", text)
    for where in ({"REF_AREA": "ESP"}, {"Reference area": "Spain"}):
        assert read_schedule(file, where=where).years == (2020, 2022)
    with pytest.raises(InputError, match="no values in the rows that were chosen"):
        read_schedule(file, where={"REF_AREA": "FRA"})


def test_the_year_after_a_change_of_borders_is_used(write):
    file = write("t.csv", "year,value\n1974,1\n1975-,2\n1975+,3\n")
    assert read_schedule(file).values == (1, 3)


def test_blanks_end_a_series_but_do_not_break_it(write):
    file = write("t.csv", "year,a,b,c\n2020,,1,\n2021,2,1,\n2022,3,,\n2023,—,1,\n")
    assert read_schedule(file, column="a").years == (2021, 2022)
    with pytest.raises(InputError, match=r"row 4.*empty"):
        read_schedule(file, column="b")
    with pytest.raises(InputError, match="no values"):
        read_schedule(file, column="c")
    with pytest.warns(TableWarning, match="empty in row 4"):
        read_schedule(write("t.csv", "year,a\n2020,1\n2021,2\n2022,\n"))


def test_a_daily_series_that_is_short_enough_from_its_start(write):
    days = [dt.date(2015, 1, 1) + dt.timedelta(k) for k in range(3653)]
    file = write("t.csv", "date,rate\n" + "".join(f"{day},0.0{day.month}\n" for day in days))
    assert len(read_schedule(file, start=2023).years) == 731
    with pytest.raises(InputError, match="start it later"):
        read_schedule(file)
    with pytest.raises(InputError, match="from 2015 to"):
        read_schedule(file, start=2030)


def test_hidden_rows_are_left_out_with_a_warning(tmp_path):
    def hide(*rows):
        def change(sheet):
            for row in rows:
                sheet.row_dimensions[row].hidden = True

        return workbook(tmp_path / "p.xlsx", PAY, change)

    with pytest.warns(TableWarning, match="hidden rows"), record_inputs() as inputs:
        assert list(read_payroll(hide(3)).wages) == [10, 60]
    assert inputs[0].left_out == [{"reason": "hidden rows", "count": 1, "rows": [3]}]
    with pytest.raises(InputError, match="only hidden rows"):
        read_payroll(hide(2, 3, 4))


def test_a_hidden_column_that_is_read(tmp_path):
    def hide(sheet):
        sheet.column_dimensions["B"].hidden = True

    with pytest.warns(TableWarning, match="'wage' is hidden"):
        read_payroll(workbook(tmp_path / "p.xlsx", PAY, hide))


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    def hide(sheet):
        sheet.parent.create_sheet("Cover")["A1"] = "Hello"
        sheet.sheet_state = "hidden"

    file = workbook(tmp_path / "p.xlsx", PAY, hide)
    with pytest.raises(InputError, match="only on a hidden sheet, 'Sheet'"):
        read_payroll(file)
    assert len(read_payroll(file, sheet="Sheet").wages) == 3


def test_a_merged_amount_is_doubted(tmp_path):
    file = workbook(tmp_path / "p.xlsx", PAY, lambda sheet: sheet.merge_cells("B2:B3"))
    with pytest.warns(TableWarning, match="counts once for each"):
        assert list(read_payroll(file).wages) == [10, 10, 60]


def test_merged_labels_that_were_saved_as_text(write):
    file = write("p.csv", "site,wage\nA,10\n,20\nB,30\n,45\n")
    with pytest.warns(TableWarning, match="label above it"):
        assert list(read_payroll(file, where={"site": "B"}).wages) == [30, 45]
    file = write("p.csv", "site,wage\nA,10\n,20\nA,35\n")
    assert list(read_payroll(file, where={"site": "A"}).wages) == [10, 35]


def test_serial_dates_from_1904(tmp_path):
    def of_a_mac(sheet):
        sheet.parent.epoch = CALENDAR_MAC_1904

    serials = [(dt.date(year, 1, 1) - dt.date(1904, 1, 1)).days for year in (2020, 2021)]
    file = workbook(tmp_path / "t.xlsx", [["date", "rate"], *([n, 0.1] for n in serials)], of_a_mac)
    assert read_schedule(file).years == (2020, 2021)


@pytest.mark.parametrize("value", ["0", "0.25"])
def test_a_script_saves_0_for_a_formula(tmp_path, value):
    rows = [["year", "rate"], [2020, 0.1], [2030, "=B2+0.15"]]
    file = book(
        tmp_path / "t.xlsx", rows, lambda xml: re.sub("<v ?/>|<v></v>", f"<v>{value}</v>", xml)
    )
    if value == "0":
        with pytest.raises(InputError, match="calculate"):
            read_schedule(file)
    else:
        assert read_schedule(file).values == (0.1, 0.25)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name.replace("_", ".")), content)
    return buffer.getvalue()


LOGO = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256))
SERIES = "year,rate\n2020,0.1\n2030,0.2\n"


def test_a_logo_beside_the_table(write):
    file = write("t.zip", zipped(logo_png=LOGO, seal_bin=LOGO, data_csv=SERIES))
    assert read_schedule(file).values == (0.1, 0.2)
    with pytest.raises(InputError, match="holds no table"):
        read_schedule(write("t.zip", zipped(logo_png=LOGO)))


def test_hidden_rows_of_an_ods_file_get_a_warning(write):
    def row(*cells, hidden=""):
        texts = (
            f"<table:table-cell office:value-type='string'><text:p>{c}</text:p></table:table-cell>"
            for c in cells
        )
        return f"<table:table-row{hidden}>{''.join(texts)}</table:table-row>"

    rows = row("wage") + row(10) + row(25, hidden=" table:visibility='collapse'")
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest_xml": "<manifest/>",
        "content_xml": f"<table:table table:name='S'>{rows}</table:table>",
    }
    with pytest.warns(TableWarning, match="ods file"):
        read_payroll(write("p.ods", zipped(**members)))


@settings(max_examples=150)
@given(place=st.floats(0, 1, exclude_max=True), byte=st.integers(0, 255), cut=st.booleans())
def test_a_damaged_archive_is_refused_or_read_whole(tmp_path_factory, place, byte, cut):
    data = bytearray(zipped(data_csv=SERIES))
    k = int(place * len(data))
    data[k : k + 1] = b"" if cut else bytes([byte])
    file = tmp_path_factory.getbasetemp() / "damaged.zip"
    file.write_bytes(data)
    try:
        values = read_schedule(file).values
    except InputError:
        return
    assert values == (0.1, 0.2)


def test_a_name_that_starts_with_a_tilde(run, write):
    write("~life.csv", "age,qx\n60,2\n")
    text = run("public economy --show").out
    write(
        "e.toml",
        re.sub(
            r"gompertz_mode = .*gompertz_scale = [\d.]+", "table = '~life.csv'", text, flags=re.S
        ),
    )
    assert "~life.csv, row 2" in run("public economy e.toml").err
