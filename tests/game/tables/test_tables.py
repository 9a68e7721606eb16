import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from game import InputError, read_payroll, read_schedule
from game.errors import TableWarning
from game.tables.cells.numbers import to_floats
from game.tables.storage import container

WAGES, COUNTS = [54658.5, 21869.0, 950.25], [2, 1200, 30]
SPANISH = "Nómina: salarios de 2002;\n\nSALARIO (€);Nº de trabajadores\n"
SPANISH += "54.658,50 €;2\n\n21.869,00 €;1.200\n950,25 €;30\n\nFuente: elaboración propia;\n"
FORMS = {
    "clean": ("wage,count\n54658.5,2\n21869,1200\n950.25,30\n", "utf-8"),
    "tabs": ("Wage\tCount\r\n54658.5\t2\r\n21869\t1200\r\n950.25\t30", "utf-16"),
    "english": (
        'Wages, 2002\nname,Annual wage,Workers\nA,"$54,658.50",2\n'
        'B,"21,869","1,200"\nC,950.25,30\nSource: INE, 2005\n',
        "utf-8-sig",
    ),
    "spaces": ("sep=;\nwage;count\n54\u00a0658,5;2\n21 869;1 200\n950,25;30\n;\n", "utf-8"),
    "spanish": (SPANISH, "utf-8"),
    "windows": (SPANISH, "cp1252"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(write, form):
    payroll = read_payroll(write("p.csv", *FORMS[form]), ceiling=30_000)
    assert (payroll.wages.tolist(), payroll.counts.tolist()) == (WAGES, COUNTS)


@pytest.mark.parametrize("heading", ["salario", "Salario, euros"])
def test_one_column_with_decimal_commas(write, heading):
    assert (
        read_payroll(write("p.csv", f"{heading}\n54658,5\n21869\n950,25\n")).wages.tolist() == WAGES
    )


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("2002")
    for row in (
        ["Salarios"],
        [],
        [None, "Salario", "Trabajadores"],
        [None, 54658.5, 2],
        [None, "21.869,00", 1200],
        [None, 950.25, 30],
        [],
        ["Fuente: INE"],
    ):
        sheet.append(row)
    book.save(file := tmp_path / "p.xlsx")
    assert read_payroll(file).wages.tolist() == WAGES
    book.copy_worksheet(sheet)
    book.save(file)
    with pytest.raises(InputError, match="option sheet"):
        read_payroll(file)
    assert read_payroll(file, sheet="2002").counts.tolist() == COUNTS


def test_ambiguity_is_refused_only_where_it_matters(write):
    file = write("p.csv", "salario\n54.658\n21.869\n")
    assert read_payroll(file).wages[0] / read_payroll(file).wages[1] == pytest.approx(54658 / 21869)
    with pytest.raises(InputError, match=r"row 2, column 'salario'.*54\.658 or 54658"):
        read_payroll(file, ceiling=30_000)
    assert read_payroll(file, ceiling=30_000, decimal="comma").wages.tolist() == [54658, 21869]
    with pytest.raises(InputError, match="decimal"):
        read_payroll(write("q.csv", "salario\n54.658\n950\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,wage\nA,10\nAna María López,\n", "row 3, column 'wage'.*empty"),
        ("wage\n10\n-5\n", "row 3, column 'wage'.*above 0"),
        ("wage\n10\nn/a\n", "row 3.*not a number"),
        ("wage\n10\nnan\n", "row 3.*not a number"),
        ("wage;count\n10,5;1\n20.5;1\n", "row 3.*another decimal mark"),
        ("wage,count\n10,1\n20,5,2\n", "row 3: more cells"),
        ("name,wage\nA,10\nB,20\nTotal,45\n", "row 4.*summary"),
        ("wage 2002,wage 2019\n1,2\n", "several columns"),
        ("age,height\n1,2\n", "no column 'wage'"),
        ("wage\n", "no rows"),
        ("", "no rows"),
        ('wage\n"10\n20\n', "quotes"),
        (b"PK\x03\x04broken", "not a readable workbook"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_wrong_payrolls(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_payroll(write("p.csv", text))


def test_nothing_is_skipped_silently(write):
    with pytest.warns(TableWarning, match="row 5.*note"):
        read_payroll(write("p.csv", "wage\n10\n20\n\nfigures are provisional here\n"))
    with pytest.warns(TableWarning, match="'n' is not used"):
        read_payroll(write("p.csv", "wage,n\n10,3\n20,1\n"))


def test_size_limit(write, monkeypatch):
    monkeypatch.setattr(container, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="over the limit"):
        read_payroll(write("p.csv", "wage\n" + "1\n" * 300))


@pytest.mark.parametrize(
    "text",
    [
        "year,value\n2020,0.245\n2050,0.57\n",
        "2020,0.245\n2050,0.57\n",
        "Año;Tasa\n2.050;57 %\n2.020;24,5%\n",
        "when\tratio\n2020\t0,245\n2050\t0,57",
    ],
)
def test_paths(write, text):
    path = read_schedule(write("t.csv", text))
    assert (path.years, path.values) == ((2020, 2050), (0.245, 0.57))
    assert path.at([15, 99]) == pytest.approx([0.4075, 0.57])


def test_path_options(write):
    file = write("t.csv", "year,a,b\n2000,1,0.1\n2020,2,0.3\n2040,3,0.4\n")
    with pytest.raises(InputError, match="'a', 'b'"):
        read_schedule(file)
    path = read_schedule(file, column="b", start=2010, scale=0.5)
    assert (path.years, path.values) == ((2010, 2020, 2040), pytest.approx((0.5, 0.75, 1)))
    with pytest.raises(InputError, match=r"row 4, column 'year'.*repeats row 2"):
        read_schedule(write("r.csv", "year,v\n2000,1\n2010,2\n2000,3\n"))


@given(st.integers(0, 10**11), st.sampled_from(["{}", "{} €", "€{}", "{} euros"]), st.booleans())
def test_formatted_money_reads_back(cents, form, spanish):
    text = f"{cents / 100:,.2f}"
    text = text.translate(str.maketrans(".,", ",.")) if spanish else text
    assert to_floats([form.format(text)], "," if spanish else ".")[0] == cents / 100
