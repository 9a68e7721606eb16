import pytest

from game import InputError, load_game, pension_game
from game.errors import InputWarning
from game.model.expressions import parse, symbol
from game.numbers import as_number

SERIES = "geo,year,ratio (%)\nES,2020,25\nES,2030,50\nFR,2020,30\nFR,2030,40\n"


def test_what_was_read(run, write):
    write("t.csv", SERIES)
    write("p.csv", "name,wage\na,10100\nb,20300\nTotal,30400\n")
    command = "solve --path dependency_ratio=t.csv --wages p.csv --where geo=FR --times 2030"
    assert run(command).out.splitlines()[:2] == [
        "Read p.csv: 2 rows; wage 10,100 to 20,300; left out: totals (row 4); not used: 'name'.",
        "Read t.csv: 2 rows; year 2020 to 2030; value from 'ratio (%)' (per cent) 0.3 to 0.4; "
        "where geo=FR; left out: rows of other series (rows 2, 3).",
    ]
    found = run(command + " --json").json
    assert found["path"]["time"] == [10]
    assert [table["range"] for table in found["inputs"]] == [
        {"wage": [10100, 20300]},
        {"year": [2020, 2030], "value": [0.3, 0.4]},
    ]


def test_where_in_a_scenario_file(run, write):
    write("t.csv", SERIES)
    write("p.csv", "site,wage\nA,10\nA,30\nB,70\n")
    file = write("s.toml", '[paths]\nΨ = { file = "t.csv", where = { geo = "ES" } }')
    assert load_game(file).paths["dependency_ratio"].values == (0.25, 0.5)
    assert run("calibrate --wages p.csv --where site=A --ceiling-money 30 --out c.toml").status == 0
    assert load_game(file.with_name("c.toml")).parameters["ceiling"] == 1.5


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("solve --set rho=2", "discount_rate = 2 is outside.*write 2%"),
        ("solve --set Psi=245", "per thousand, write 0.245"),
        ("solve --set offset=25", "out of range.*write 25%"),
        ("solve --bounded --set i=3 --set D0=1", "Error:.*interest_rate = 3 is outside"),
        ("derive --set i=3", "interest_rate = 3 is outside"),
        ("sweep --vary i=1,2", "interest_rate = 1 is outside"),
        ("sweep --vary offset=0,25,0,5", "decimal commas"),
        ("solve --times 2030", "counted from 0"),
        ("solve ageing --times 2000", "starts in 2014"),
        ("solve --path Psi=t.csv --where geo", "COLUMN=VALUE"),
        ("solve --path Psi=t.csv --where geo=ES --where sexo=H", "no table has a column 'sexo'"),
        ("plan annuity --interest 0.35", "means 0.0035"),
        ("plan annuity --life-table 750", "not of mortality"),
        ("public pension --base 21.500", "write 21500"),
        ("public pension --base 20000 --rules 2011-reform", "age of 65 is assumed.*by 15%"),
        ("public notional --paths 9 --men GRM-95 --divisor-table stand-in", "for --divisor-table"),
        ("public liabilities ages.csv --contribution-rate 20%", "row 40.*empty age"),
        ("solve empty.toml", "sets nothing"),
        ("solve escaped.toml", "backslash"),
        ("solve greek.toml", "not UTF-8.*'â'"),
    ],
)
def test_slips(run, write, command, said):
    import re

    write("t.csv", SERIES)
    write("empty.toml", "# nothing\n")
    write("escaped.toml", r'wages = "data\new.csv"')
    write("greek.toml", "[parameters]\nβ = 1", "cp1253")
    ages = (f"{x},{int(x < 63)},{10 * (x < 63)},{int(x >= 65)},8\n" for x in range(25, 85))
    write("ages.csv", "age,contributors,base,pensioners,pension\n" + "".join(ages))
    result = run(command)
    assert re.search(said, result.out + result.err)


def test_an_ordinary_game_raises_no_doubt():
    assert pension_game().warnings == load_game("ageing").warnings == ()


@pytest.mark.parametrize(
    ("text", "number"),
    [("1.250.000", 1250000), ("30.000,5", 30000.5), ("30,000.5", 30000.5), ("30 000", 30000)],
)
def test_thousands(text, number):
    assert as_number(text, "x") == number


@pytest.mark.parametrize("text", ["max(0,5)", "max(x,0,5)", "min(0,05*x)", "exp(0,5*x)", "(0,5)"])
def test_a_decimal_comma_in_a_formula(text):
    with pytest.raises(InputError, match="decimal comma"):
        parse(text)


def test_formulas_that_are_meant():
    x = symbol("x")
    assert parse("max(0,1-x)").subs(x, 3) == 0
    assert float(parse("1.03^120")) == pytest.approx(1.03**120, rel=1e-13)
    assert parse("(1 + x)^480") == (1 + x) ** 480
    with pytest.warns(InputWarning, match="two arguments"):
        parse("max(0,5*x, y)")
    with pytest.warns(InputWarning, match="write 30000"):
        parse("30.000*x")
