import numpy as np
import pytest

from game import InputError
from game.actuarial import LifeTable, load_life_table, value_members
from game.errors import TableWarning

pytestmark = pytest.mark.filterwarnings("error::game.errors.InputWarning")
AGES = np.arange(60, 111)
Q = np.append(1 - np.exp(-np.exp((AGES[:-1] - 86) / 9) / 9), 1)
ALIVE = 91234 * np.append(1, np.cumprod(1 - Q))
LIVED = (ALIVE[:-1] + ALIVE[1:]) / 2
LABELS = [*AGES[:-1], "110+"]


def table(**columns):
    rows = zip(LABELS, *columns.values(), strict=True)
    return "\n".join(";".join(map(str, row)) for row in [("age", *columns), *rows])


@pytest.mark.parametrize(
    "columns",
    [
        {"px": 1 - Q},
        {"mx": Q / (1 - Q / 2)},
        {"LX": ALIVE[:-1], "TX": LIVED[::-1].cumsum()[::-1]},
        {"Lx": LIVED, "lx": ALIVE[:-1]},
        {"l(x)": ALIVE[:-1], "L(x)": LIVED},
        {"1000 qx": 1000 * Q},
        {"qx": 1000 * Q},
        {"Mortality rate": Q},
        {"Probabilidad de supervivencia": 1 - Q, "Esperanza de vida": Q},
    ],
)
def test_each_function_gives_the_same_rates(write, columns):
    assert load_life_table(write("t", table(**columns))).rates == pytest.approx(Q)


def test_years_lived(write):
    with pytest.warns(TableWarning, match="Lx gives"):
        life = load_life_table(write("t", table(LX=LIVED, TX=LIVED[::-1].cumsum()[::-1])))
    assert life.annuity(65, 0.03) == pytest.approx(LifeTable(60, Q).annuity(65, 0.03), rel=1e-3)


def test_eurostat(write):
    lines = ["freq,indic_de,sex,age,geo\\TIME_PERIOD\t2022 \t2023 "]
    for name, sex, values in [
        ("PROBDEATH", "F", Q),
        ("PROBDEATH", "M", Q**0.5),
        ("LIFEXP", "F", Q),
    ]:
        ages = [*(f"Y{age}" for age in AGES[:-1]), "Y_GE110"]
        lines += [
            f"A,{name},{sex},{a},ES\t{v / 2} \t{v} p" for a, v in zip(ages, values, strict=True)
        ]
    file = write("t.tsv", "\n".join(lines))
    with pytest.raises(InputError, match=r"several series: sex.*year"):
        load_life_table(file)
    assert load_life_table(file, where={"year": 2023}, sex="women").rates == pytest.approx(Q)


def test_sexes_in_columns(write):
    file = write("t", table(**{"qx hombres": Q**0.5, "qx mujeres": Q}))
    assert load_life_table(file, where={"sex": "F"}).rates == pytest.approx(Q)
    assert load_life_table(file, sex="men").rates == pytest.approx(Q**0.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(probability=1 - Q), "chance of surviving"),
        (table(qx=900 * Q), "per thousand"),
        (table(lx=ALIVE[:0:-1]), "above the age before"),
        ("age,qx\n0,0.01\n1-4,0.01\n5+,1", "row 3.*band of ages"),
    ],
)
def test_refusals(write, text, cause):
    with pytest.raises(InputError, match=cause):
        load_life_table(write("t", text))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("age,qx\n65,0.1\n66,0.1\n67+,1", "81% of retirees reach the open group"),
        (table(Lx=LIVED), "read as the survivors"),
        (table(rate=Q * 0.9), "central"),
    ],
)
def test_doubts(write, text, doubt):
    with pytest.warns(TableWarning, match=doubt):
        load_life_table(write("t", text))


def test_a_table_of_lapses_serves_for_exits_only():
    lapses = load_life_table(750)
    assert lapses.survival(lapses.first_age, lapses.first_age + 1)[1] == 1 - lapses.rates[0]
    with pytest.raises(InputError, match="not of mortality"):
        lapses.annuity(lapses.first_age, 0.03)


def test_a_monthly_pension_that_rises_once_a_year():
    months = np.arange(12 * 46) / 12
    # Woolhouse's two terms take discounted survival to be linear within each year.
    worth = np.interp(months, np.arange(47), ALIVE[5:] / ALIVE[5] / 1.05 ** np.arange(47))
    paid = (worth * 1.03 ** np.floor(months)).sum() / 12
    assert LifeTable(60, Q).annuity(65, 0.05, growth=0.03, payments=12) == pytest.approx(paid)


def test_both_unit_credit_methods():
    # Nobody dies before 65, then a pension of 1 costs 13/24, and there is no interest.
    life = LifeTable(60, [0] * 5 + [1])
    found = value_members(60, [62, 63], [100, 110], life, interest=0, wage_growth=0.1, accrual=0.02)
    earned = 13 / 24 * 0.02 * np.array([2 * 100, 3 * 110])
    assert found["traditional_liability"] == pytest.approx(earned)
    assert found["traditional_normal_cost"][0] == pytest.approx(earned[1] - earned[0])
    assert found["puc_liability"] == pytest.approx(earned * [1.1**3, 1.1**2])
    assert found["tuc_liability"] == pytest.approx(found["puc_liability"])
