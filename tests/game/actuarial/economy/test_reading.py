"""An economy's keys: each one counts or is refused, and tables become the right population."""

import numpy as np
import pytest

from game import InputError, record_inputs
from game.actuarial.economy import solve_economy
from game.actuarial.economy.clearing import steady
from game.actuarial.economy.clearing.course import Course
from game.actuarial.economy.reading.inputs import read_economy
from tests.game.actuarial.economy.economies import RICH, changed, reformed
from tests.oracles import close

FIXED = changed(RICH, retirement=None, retirement_age=65)
COUNTED = changed(RICH, population={"table": "spain"}, population_growth=0.01)
PROJECTED = changed(
    COUNTED,
    population={
        "table": "spain",
        "fertility": 1.5,
        "migration": 90,
        "childbearing_age": 30,
        "until": 2040,
    },
)
NEAR = {"capital": 0.7, "efficiency": 0.5, "labour": 0.2, "contribution_rate": 0.1}


@np.errstate(all="ignore")
def equations(keys):
    """The reformed economy's gaps near its equilibrium. If they move, so does the equilibrium."""
    economy = read_economy(keys).reformed

    def near(economy):
        return np.array([[NEAR.get(name, 0.01) for name in economy.unknowns]])

    def end(rest):
        state = steady._state(steady.Cohorts(rest, np.zeros(1, int)), near(rest))
        parts = ({k: v[0] for k, v in part.items()} for part in (state.terms, state.totals))
        return steady.Steady(state.cohorts, *parts, state.lives)

    course = Course(economy, 70, end(economy.at_rest(0)), end(economy.at_rest(-1)))
    gaps = course.at(near(economy).T + np.linspace(0, 0.01, 70))[0]
    assert np.isfinite(gaps).all()
    return gaps


def differ(first, second):
    return first.shape != second.shape or np.abs(first - second).max() > 1e-9


def nudges(table):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from ((f"{key}__{name}", new) for name, new in nudges(value))
        elif isinstance(value, bool):
            yield key, not value
        elif isinstance(value, list):
            yield key, [value[0], value[1] + (1 if key == "years" else 0.001)]
        elif not isinstance(value, str) and key not in ("share", "end_year", "earliest_age"):
            yield key, value - 1 if isinstance(value, int) else value * 0.99


def test_every_key_counts():
    keys = changed(reformed("2013-reform"), education__high__linear=None, reserve_fund__until=2012)
    changes = [{name: value} for name, value in nudges(keys)]
    changes += [{"education__low__share": 0.5, "education__high__share": 0.5}]
    births = [{name: value} for name, value in nudges({"population": PROJECTED["population"]})]
    assert len(changes) > 45 and len(births) == 4
    for usual, tried in ((keys, changes), (PROJECTED, births)):
        plain = equations(usual)
        assert [c for c in tried if not differ(plain, equations(changed(usual, **c)))] == []


OTHER = {
    "contribution_rate": 0.15, "minimum_base": 0.8, "maximum_base": 1.1, "earliest_age": 64,
    "replacement": 0.4, "minimum": 0.5, "maximum": 0.3, "revaluation": "wages", "index_speed": 0.5,
    "contribution_density": 0.95, "normal_age": 64, "window": 9, "early_penalty": 0.03,
    "late_bonus": 0.05, "notional_rate": "gdp", "divisor_interest": 0.03,
}  # fmt: skip
FORMULA = "replacement notional_rate divisor_interest"


@pytest.mark.parametrize(
    ("rule", "refused"),
    [
        ({"rule": "flat", "replacement": 0.3}, " ".join(list(OTHER)[5:])),
        ({"rule": "before-2011"}, f"{FORMULA} index_speed"),
        ({"rule": "2011-reform", "window": 15}, f"{FORMULA} index_speed late_bonus"),
        ({"rule": "2013-reform", "window": 15}, f"{FORMULA} late_bonus"),
        (
            {"rule": "notional"},
            "replacement index_speed contribution_density normal_age window early_penalty "
            "late_bonus",
        ),
    ],
)
def test_under_each_rule_a_key_counts_or_is_refused(rule, refused):
    def under(**pensions):
        inflation = (
            {"inflation": 0.02}
            if rule["rule"] == "2013-reform" and "revaluation" not in pensions
            else {}
        )
        return equations(changed(RICH, reform={"pensions": rule | pensions}, **inflation))

    plain = under()
    for key, value in OTHER.items():
        if key in refused.split():
            with pytest.raises(InputError, match=f"reform.pensions.{key} would change nothing"):
                under(**{key: value})
        else:
            assert differ(plain, under(**{key: value})), key


def path(years, values):
    return {"years": years, "values": values}


@pytest.mark.parametrize(
    ("keys", "change", "cause"),
    [
        (RICH, {"patiense": 1}, "Did you mean 'patience'"),
        (RICH, {"pensions": {"earliest_age": 61}}, "pensions.replacement is missing"),
        (RICH, {"pensions": 0.5}, "must be a table"),
        (RICH, {"pensions__rule": "spain"}, "pensions.rule: unknown value"),
        (RICH, {"annuities": "no"}, "true or false"),
        (RICH, {"survival": None}, "nobody dies early"),
        (RICH, {"productivity_growth": 1.5}, "write|out of range"),
        (RICH, {"last_age": 70.5}, "whole number"),
        (RICH, {"last_age": 65}, "ages must rise"),
        (RICH, {"end_year": 40}, "end_year = 40 is out of range"),
        (RICH, {"earnings__linear": 500}, "overflows"),
        (RICH, {"survival__gompertz_mode": 8.6}, "Hardly anyone"),
        (RICH, {"survival__table": "stand-in"}, "comes from the table"),
        (RICH, {"survival": {"table": "stand-in", "sex": "men"}}, "stand-in is not a file"),
        (RICH, {"survival": {"table": ["a"]}}, "must be a name"),
        (RICH, {"survival__sex": "men"}, "there is no table"),
        (RICH, {"survival__improvement": None}, "there is no improvement"),
        (RICH, {"government__debt": path([2010, 2020], [1])}, "a value for each"),
        (RICH, {"government__debt": path([2020, 2010], [1, 1])}, "rising years"),
        (RICH, {"government__debt": path([0, 10], [1, 2])}, "value in 0 would change nothing"),
        (RICH, {"government__debt": path([2010, 2900], [1, 2])}, "set start_year"),
        (
            RICH,
            {"reform": {"year": 2030, "pensions": {"minimum": path([2010, 2020], [0, 0.1])}}},
            "counts from 2030",
        ),
        (PROJECTED, {"population__fertility": path([2050, 2060], [1, 2])}, "from 2015 to 2040"),
        (COUNTED, {"population_growth": path([2010, 2020], [0, 0.01])}, "nothing up to 2015"),
        (RICH, {"government__debt": path(2010, 1)}, "list of numbers"),
        (RICH, {"government__debt": None}, "there is no debt"),
        (RICH, {"government__interest": None}, "government.interest is missing"),
        (RICH, {"education": {}}, "from 1 to 10 types"),
        (RICH, {"education__low__share": 0.5}, "add up to 0.9"),
        (RICH, {"education__low__linear": 0}, "each type has its own"),
        (RICH, {"retirement_age": 65}, "households choose"),
        (RICH, {"reform": {"retirement_age": 65}}, "households choose"),
        (RICH, {"reform": {"year": 2020}}, "reform is empty"),
        (RICH, {"pensions__earliest_age": 66}, "no age of retirement to choose"),
        (RICH, {"inflation": 0.02}, "no pension follows"),
        (RICH, {"pensions__revaluation": "index"}, "inflation is missing"),
        (RICH, {"pensions__contribution_rate": "balance"}, "reserve_fund would change nothing"),
        (RICH, {"pensions": {"rule": "notional", "earliest_age": 61}}, "as a number"),
        (RICH, {"pensions__maximum": 35760}, "pensions.maximum = 35760 is out of range"),
        (RICH, {"pensions__maximum": 0.2}, "is below pensions.minimum"),
        (RICH, {"pensions__window": 17}, "needs 17 years of work"),
        (RICH, {"pensions__contribution_density": 0.5}, "get no pension"),
        (RICH, {"last_age": 66, "pensions__rule": "2013-reform"}, "people aged 67"),
        (
            RICH,
            {
                "pensions": {"replacement": 0.1, "contribution_rate": 0.1, "earliest_age": 46},
                "retirement__latest_age": 70,
            },
            "21 ages",
        ),
        (
            reformed("2013-reform"),
            {"pensions__contribution_rate": 0, "reform__pensions__contribution_rate": 0.1},
            "one of them is 0",
        ),
        (FIXED, {"retirement_age": 60}, "no pension before the age 61"),
        (FIXED, {"pensions__earliest_age": 62}, "retirement_age is fixed"),
        (FIXED, {"pensions__early_penalty": 0.05}, "nobody retires early"),
        (
            FIXED,
            {"pensions": {"replacement": 2}, "retirement_age": 50, "reserve_fund": None},
            "leaves workers nothing",
        ),
        (COUNTED, {"survival": None}, "count as emigration"),
        (COUNTED, {"start_year": 1990}, "covers 2000 to 2015"),
        (
            COUNTED,
            {"last_age": 101, "survival__gompertz_mode": 90},
            "no row for the age 101 in 2010",
        ),
        (COUNTED, {"entry_age": 64, "last_age": 66}, "more than a lifetime apart"),
        (COUNTED, {"population__until": 2050}, "population.fertility is missing"),
        (PROJECTED, {"population__until": 2015}, "nothing is projected"),
    ],
)
def test_bad_input(keys, change, cause):
    with pytest.raises(InputError, match=cause):
        solve_economy(changed(keys, **change))


def census(tmp_path, years, spoil=lambda line: line):
    """Everyone dies at 10% a year, and the entrants grow at 2%."""
    rows = [
        f"{y},{a},{1.02 ** (y - a - 1960) * 0.9 ** (a - 45):.12g}"
        for y in years
        for a in range(44, 76)
    ]
    (tmp_path / "people.csv").write_text("\n".join(["year,age,population", *map(spoil, rows)]))
    (tmp_path / "life.csv").write_text(
        "age,qx\n" + "".join(f"{age},0.1\n" for age in range(40, 80))
    )
    tables = {
        name: {"table": str(tmp_path / file)}
        for name, file in (("population", "people.csv"), ("survival", "life.csv"))
    }
    return RICH | tables | {"population_growth": 0.02}


def test_cohorts_are_followed_between_counts_and_beyond(tmp_path):
    with record_inputs() as inputs:
        given = read_economy(census(tmp_path, (1999, 2008, 2015, 2030))).baseline.schedules
    stable = (0.9 / 1.02) ** np.arange(30)
    close(given["people"], stable / stable.sum(), 1e-10)
    close(given["expansion"], 1.02, 1e-10)
    assert "earlier years" in str(inputs[-1]) and "other ages" in str(inputs[-1])


@pytest.mark.parametrize(
    ("start", "new", "cause"),
    [
        ("2010,50,", "2010,50,0", "not above 0"),
        ("2010,50,", "2010,50.5,1", "whole age"),
        ("2010,50,", "2010.5,50,1", "whole year"),
    ],
)
def test_bad_counts(tmp_path, start, new, cause):
    with pytest.raises(InputError, match=cause):
        read_economy(census(tmp_path, [2010], lambda line: new if line.startswith(start) else line))
