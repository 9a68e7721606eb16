"""Layouts, periods and units, each against the numbers that were put into the file."""

import warnings
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from game import InputError, read_schedule, record_inputs
from game.actuarial import decompose_spending, project_ledger, project_revaluation
from game.actuarial.public.census import read_old_age_ratios
from game.errors import TableWarning
from game.tables.cells.ages import ages_of
from game.tables.cells.periods import as_years, period_of

pytestmark = pytest.mark.filterwarnings("error")
INF = float("inf")

LAYOUTS = {
    "Eurostat's spreadsheet": (
        "Data extracted on 14/03/2026\nDataset:,Old-age ratio\nLast updated:,01/02/2026\n\n"
        "Unit of measure,,Percentage\n\nTIME,2020,,2030,,2040,\nGEO (Labels),,,,,,\n"
        "Spain,25,p,50,,:,\n\nSpecial value\n:,not available\n"
    ),
    "DataBank": (
        "Series Name,Series Code,Country Name,2019 [YR2019],2020 [YR2020],2030 [YR2030]\n"
        "Dependency (% of working age),SP.X,Spain,..,25,50\n,,,,,\n"
        "Data from database: World Development Indicators,,,,,\nLast Updated: 07/01/2026,,,,,\n"
    ),
    "INE's spreadsheet": "Tasa de dependencia\nUnidades: %\n;2030;2020\nTotal Nacional;50,0;25,0\n",
    "years alone across": "2020,2025,2030\n0.25,,0.5\n",
    "old FRED": "DATE,GS10\n2010-01-01,.\n2020-01-01,0.25\n2030-01-01,0.5\n",
    "new FRED": "observation_date,GS10\n2010-01-01,\n2020-01-01,0.25\n2030-01-01,0.5\n",
    "a row of units": "Year,Ratio\n,%\n2020,25\n2030,50\n",
    "per thousand": "year,pensioners per 1000 workers\n2020,250\n2030,500\n",
    "per hundred": "year,Old-age ratio (per 100 aged 20-64)\n2020,25\n2030,50\n",
    "a small percentage": "unit,TIME_PERIOD,OBS_VALUE\nPC_GDP,2020,25\nPC_GDP,2030,50 b\n",
    "row numbers": "n,when,ratio\n1,2020,0.25\n2,2030,0.5\n",
    "a constant": "base,ratio,year\n100,0.25,2020\n100,0.5,2030\n",
    "year and date": "year,date,ratio\n2020,2020-12-31,0.25\n2030,2030-12-31,0.5\n",
    "fiscal years": "FY,ratio\n2020/21,0.25\n2030/31,0.5\n",
    "a title that says year": "Ratio by year\nwhen,ratio\n2020,0.25\n2030,0.5\n",
    "a total for all years": "year,ratio\n2020,0.25\n2030,0.5\nTotal,0.75\n",
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_layouts(write, name, case):
    path = read_schedule(write("t.csv", case(LAYOUTS[name])))
    assert (path.years, path.values) == ((2020, 2030), (0.25, 0.5))


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%Y-%m", "%YM%m", "%b %Y", "%m/%Y",
     "%d %B %Y", "%B %d, %Y", "%Y-%m-%dT00:00:00Z", "%Y/%m/%d 0:00", "%Y%m", "%d-%b-%Y"],
)  # fmt: skip
@given(st.integers(1900, 2100), st.sets(st.integers(0, 59), min_size=13, max_size=20))
def test_months_in_any_spelling(form, year, months):
    cells = {date(year + m // 12, m % 12 + 1, 1).strftime(form): year + m / 12 for m in months}
    assert as_years({cell: period_of(cell) for cell in cells})[0] == pytest.approx(cells)


@pytest.mark.parametrize(
    ("first", "second", "years"),
    [
        ("2020Q1", "2020-Q3", (2020, 2020.5)),
        ("2020T2", "T4 2020", (2020.25, 2020.75)),
        ("31/01/2020", "29/02/2020", (2020, 2020 + 1 / 12)),
        ("2020-04-01", "2020-04-16", (2020.25, 2020.25 + 1 / 24)),
        ("31 de diciembre de 2020", "31 de diciembre de 2021", (2020, 2021)),
        ("2020*", "2021 p", (2020, 2021)),
        ("2020-2025", "2025-2030", (2020, 2025)),
        ("0", "30000", (0, 30000)),
    ],
)
def test_periods(write, first, second, years):
    assert read_schedule(write("t", f"period;v\n{first};1\n{second};2\n")).years == pytest.approx(
        years
    )


def test_a_column_of_months(write):
    file = write("t.csv", "year,month,rate\n2020,7,1\n2020,10,2\n2021,1,3\n")
    assert read_schedule(file).years == (2020.5, 2020.75, 2021)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,v\n02/03/2020,1\n04/05/2020,2\n", "row 2.*day or its month first"),
        ("date,v\n13/03/2020,1\n04/25/2020,2\n", "row 3.*no date"),
        ("date,v\n01/01/20,1\n01/01/21,2\n", "row 2.*no century"),
        ("year,v\n2020,1\nsoon,2\n", "row 3.*not a year"),
        ("when,v\n2020,n/a\n2021,n/a\n2022,1\n2023,2\n", "row 2.*not a number"),
        ("year,v\n2020,3 bn\n2021,4 bn\n", "row 2.*not a number"),
        ("year,v (%)\n2020,0.3\n2021,0.4\n", "may or may not be per cent"),
        ("year,low,high\n2020,1,2\n2021,2,3\n", "several columns.*'low', 'high'"),
        ("year,flag,v\n2020,p,1\n2020,,2\n", "row 3.*repeats row 2"),
        ("Año;Sexo;Valor\n2020;Total;1\n2020;Hombres;1\n2020;Mujeres;2\n", "several series: Sexo"),
    ],
)
def test_refusals(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_schedule(write("t.csv", text))


def test_where(write):
    rows = [
        f"{geo};{sex};{y};{v + y - 2020}"
        for geo, sex, v in [("28 Madrid", "H", 1), ("28 Madrid", "M", 3), ("08 Barcelona", "H", 5)]
        for y in (2020, 2021)
    ]
    file = write("t.csv", "\n".join(["Provincia;Sexo;Periodo;Total", *rows]))
    with pytest.raises(
        InputError, match=r'option where "Provincia=28 Madrid" the option where Sexo=H'
    ):
        read_schedule(file)
    path = read_schedule(file, where={"provincia": "madrid", "sex": "women"})
    assert path.values == (3, 4)
    assert path.source.left_out[0] == {"reason": "rows of other series", "count": 2, "rows": [6, 7]}
    assert read_schedule(file, where={"Provincia": "Barcelona", "year": [2021]}).values == (6,)
    for where, cause in [
        ({"Provinca": "x"}, "mean 'Provincia'"),
        ({"Sexo": "T"}, "H, M"),
        ("a=b", "must map"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_schedule(file, where=where)


def test_doubts(write):
    with pytest.warns(TableWarning, match="title says per cent"):
        assert read_schedule(write("t", "Yield, %\nyear,v\n2020,0.03\n")).values == (0.03,)
    with pytest.warns(TableWarning, match="row 1: these numbers stand above"):
        read_schedule(write("t", "2019,0.5\nyear,v\n2020,0.03\n"))
    growth = "year,revenue_growth,spending_drift,inflation\n"
    with pytest.warns(TableWarning, match="inflation = 0.4 .*means 0.004"):
        file = write("t", growth + "".join(f"{y},0.03,0.02,0.4\n" for y in range(20)))
        project_revaluation(file, 1)


def test_quantities_down_and_years_across(write):
    text = "Concepto;2020;2021\nCotizaciones (millones);110;80\n"
    text += "Pensiones (miles);100000;100000\nPIB;1;2\n"
    with record_inputs() as inputs:
        assert project_ledger(write("t", text), interest=0).table["balance"].tolist() == [10, -20]
    assert inputs[0].left_out == [{"reason": "rows of other quantities", "count": 2, "rows": [4]}]
    long = "year,item,unit,value\n2020,contributions,MIO_EUR,110\n2020,pensions,THS_EUR,100000\n"
    assert project_ledger(write("t", long)).table["balance"].tolist() == [10]
    with pytest.raises(InputError, match=r"row 4.*repeats row 3"):
        project_ledger(write("t", long + "2020,pensions,THS_EUR,5\n"))


def test_a_column_with_no_unit_takes_the_nearer_one(write):
    header = "year,pensions (millions),gdp,retirees (thousands),elderly,working_age,employed\n"
    found = decompose_spending(write("t", header + "2000,10,100,8,10000,40000,32000\n")).table
    assert (found["spending_share"][0], found["dependency_ratio"][0]) == (0.1, 0.25)


@pytest.mark.parametrize(
    ("text", "ages"),
    [
        ("Y_LT1", (0, 0)), ("Y5-9", (5, 9)), ("Y_GE85", (85, INF)), ("Y0T4", (0, 4)),
        ("De 5 a 9 años", (5, 9)), ("100 y más años", (100, INF)), ("85 years or over", (85, INF)),
        ("From 5 to 9 years", (5, 9)), ("Less than 5 years", (0, 4)), ("Menos de 1 año", (0, 0)),
        ("100 o más", (100, INF)), ("85 años y más", (85, INF)), (">99", (100, INF)), ("9-5", None),
        ("Y64", (64, 64)),
    ],
)  # fmt: skip
def test_ages(text, ages):
    assert ages_of(text) == ages


def census(rows):
    return "year;age;population\n" + "".join(f"2020;{age};{people}\n" for age, people in rows)


SINGLE = [(age, 100 - age) for age in range(100)]  # 630 are 65 or more, and 2,610 are 20 to 64
FIVES = [(age, 490 - 5 * age) for age in range(0, 100, 5)]


@pytest.mark.parametrize(
    "text",
    [
        census([*SINGLE, ("85 y más", 120), ("15-64", 3025), ("UNK", 7), ("100+", "..")]),
        census([*SINGLE[:85], ("85+", 120), *((age, ":") for age in range(85, 100))]),
        census([("Y_LT20", 1810), ("Y20-64", 2610), ("Y_GE65", 630)]),
        census([*FIVES, (100, 0)]),
        "Year,"
        + ",".join(str(a) for a, _ in SINGLE)
        + "\n2020,"
        + ",".join(str(n) for _, n in SINGLE),
        "Year,Age,Men,Women\n" + "".join(f"2020,{a},1,{n - 1}\n" for a, n in SINGLE),
        "Año;Sexo;Edad;Total\n" + "".join(f"2020;1;{a};1\n2020;6;{a};{n - 1}\n" for a, n in SINGLE),
    ],
)
def test_populations(write, text):
    with warnings.catch_warnings(action="error"):
        assert read_old_age_ratios(write("t", text), 20, 65)[1] == pytest.approx([630 / 2610])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (census(SINGLE[:40] + SINGLE[41:]), "no row for the age 40 in 2020"),
        (census([("0-19", 1), ("20-59", 1), ("60+", 1)]), "row 4.*both sides of 65"),
        ("year,sex,age,population\n2020,M,0,1\n2020,F,0,1\n2020,M,1,1\n", "row 4.*other sex"),
        (census([*SINGLE, ("old", 1)]), "row 102.*not an age"),
    ],
)
def test_wrong_populations(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_old_age_ratios(write("t", text), 20, 65)
