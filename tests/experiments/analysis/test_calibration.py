"""The game levies contributions on whole wages, so `calibrate` must divide by those."""

import pytest

# Wages of 20, 40 and 140 with a ceiling of 110: the bases are 170 of 200, or 85%.
PAYROLL = "wage\n20000\n40000\n140000\n"
ACCOUNTS = "contributors,pensioners,contributions,fund,{}\n100,30,105.4,250,{}\n"


@pytest.fixture(autouse=True)
def tables(write):
    write("pay.csv", PAYROLL)
    write("bases.csv", ACCOUNTS.format("bases", 850))
    write("rate.csv", ACCOUNTS.format("contribution_rate", "12.4%"))
    write("bill.csv", ACCOUNTS.format("bases,wage bill", "850,1000"))
    write("bare.csv", ACCOUNTS.format("year", 2020))


@pytest.mark.parametrize(
    "options",
    [
        "bill.csv",
        "bases.csv --wage-bill 1000",
        "bare.csv --wage-bill 1000",
        "bases.csv --wages pay.csv --contribution-ceiling 110000",
        "rate.csv --wages pay.csv --contribution-ceiling 110000 --ceiling-money 50000",
    ],
)
def test_the_rate_and_the_fund_are_shares_of_whole_wages(run, options):
    found = run(f"calibrate --json --accounts {options}").json
    assert found["parameters"]["contribution_rate"] == pytest.approx(0.124 * 0.85)
    assert found["parameters"]["initial_debt"] == pytest.approx(-0.25)
    assert found["base"]["kind"] == "wage bill" and "over wage bill 1,000" in found["scenario_file"]
    assert ("ceiling = 50000" in found["scenario_file"]) == ("--ceiling-money" in options)
    assert "110000" not in found["scenario_file"]


def test_bases_that_may_be_capped_are_named(run):
    found = run("calibrate --json --accounts rate.csv").json
    assert found["parameters"]["contribution_rate"] == pytest.approx(0.124)
    assert found["base"]["kind"] == "bases" and "--wage-bill" in found["scenario_file"]
    assert "taken for whole wages" in run("calibrate --accounts rate.csv --out s.toml").out


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("bare.csv", "needs a column wage_bill"),
        ("bill.csv --wage-bill 900", "Keep one"),
        ("bill.csv --wages pay.csv --contribution-ceiling 110000", "not both"),
        ("bases.csv --contribution-ceiling 110000", "needs --wages"),
        ("bases.csv --wage-bill -5", "The wage bill"),
        ("bases.csv --wage-bill 1000000", "0.00085 times the wage bill"),
    ],
)
def test_doubtful_bases(run, options, said):
    assert said in run(f"calibrate --accounts {options}").err
