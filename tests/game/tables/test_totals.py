"""Totals, and the units of wages."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from game import InputError, read_payroll
from game.actuarial import load_life_table, solvency_from_accounts, value_census
from game.errors import TableWarning

pytestmark = pytest.mark.filterwarnings("error")
WAGES = [54321, 31250, 22517, 27040, 19833]


def payroll(*rows, header="name,wage"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


A, B = [("a", w) for w in WAGES[:3]], [("b", w) for w in WAGES[3:]]


@pytest.mark.parametrize(
    "rows",
    [
        [*A, *B, ("Empresa", 154961)],
        [("Empresa", 154961), *A, *B],
        [*A, ("a Total", 108088), *B, ("b Total", 46873), ("Grand Total", 154961)],
        [("Everyone", 154961), ("North", 108088), *A, ("South total", 46873), *B],
        [*A, ("", 108088), *B, ("", 46873)],
        [*A, *B, ("Total", 154963)],  # its parts were rounded
        [*A, *B, ("Total", 154961), ("Promedio", 30992.2)],
        [*A, ("a mean", 36029), *B, ("b mean", 23436.5)],
        [*A, B[0], ("Total Energies", 19833)],
        [("Total", 54321), *A[1:], ("Incapacidad total", 27040), B[1]][1:] + A[:1],
        [*A, B[0], ("Total a", 135128), B[1], ("Total b", 19833)],
    ],
)
def test_only_real_rows_are_kept(write, rows):
    assert sorted(read_payroll(write("p", payroll(*rows))).wages) == sorted(WAGES)


@pytest.mark.parametrize("wage", ["", 28000, 60000, 280000])
def test_a_total_of_workers(write, wage):
    rows = [("a", 20000, 6), ("b", 40000, 4), ("Total", wage, 10)]
    assert read_payroll(write("p", payroll(*rows, header="n,wage,count"))).counts.tolist() == [6, 4]


def test_a_label_whose_rows_are_the_total_of_the_others(write):
    rows = [(name, w, n) for w, a, b in [(10, 1213, 877), (20, 4051, 1999)]
            for name, n in [("España", a + b), ("Norte", a), ("Sur", b)]]  # fmt: skip
    assert read_payroll(write("p", payroll(*rows, header="zona,wage,count"))).counts.sum() == 8140


@given(st.integers(0, 2**32), st.sampled_from([1, 100, 1000]), st.sampled_from([8, 300, 5000]))
def test_no_worker_is_lost_by_chance(tmp_path_factory, seed, step, size):
    draw = np.random.default_rng(seed)
    wages = np.ceil(draw.lognormal(10, 0.6, size) / step).astype(int) * step
    rows = zip(
        draw.choice(["Media", "Completa", "Parcial"], size),
        wages,
        draw.integers(1, 9, size),
        strict=True,
    )
    file = tmp_path_factory.getbasetemp() / "random.csv"
    file.write_text(payroll(*rows, header="jornada,wage,count"))
    with warnings.catch_warnings(action="ignore", category=TableWarning):  # a row may be doubted
        assert len(read_payroll(file).wages) == size


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        ([("a", 10000), ("b", 20000), ("c", 30000), ("d", 60000)], "row 5 equals the sum"),
        ([*A, ("Total", 25000)], "row 5.*was kept"),
    ],
)
def test_a_doubtful_row_is_kept_with_a_warning(write, rows, doubt):
    with pytest.warns(TableWarning, match=doubt):
        assert len(read_payroll(write("p", payroll(*rows))).wages) == 4


def test_accounts(write):
    header = "year,scheme,fund,contribution_asset,liability_pensioners,liability_contributors"
    rows = [
        (2004, "a", 11, 71, 23, 61),
        (2004, "b", 3, 19, 5, 17),
        (2004, "Sistema", 14, 90, 28, 78),
    ]
    rows += [(2005, "a", 14, 90, 28, 78)]
    table = solvency_from_accounts(write("a", payroll(*rows, header=header))).table
    assert table["solvency_ratio"] == pytest.approx([104 / 106] * 2)
    with pytest.raises(InputError, match="several series: country"):
        solvency_from_accounts(
            write("a", payroll(*rows, header=header.replace("scheme", "country")))
        )
    with pytest.raises(InputError, match=r"row 3.*whole years"):
        months = [("2004M01", *rows[0][1:]), ("2004M02", *rows[1][1:])]
        solvency_from_accounts(write("a", payroll(*months, header=header)))


@pytest.mark.parametrize(
    ("text", "ceiling", "wages"),
    [
        ("Salario mensual (14 pagas)\n1500\n2500", 30000, [21000, 35000]),
        ("Salario mensual\n1500\n2500", 2200, [1500, 2500]),
        ("Payroll, thousands of euros\nwage\n15\n25", 22000, [15000, 25000]),
        ("wage (k€)\n15\n25", 22, [15, 25]),
        ("unit,wage\nTHS_EUR,15\nTHS_EUR,25", 22000, [15000, 25000]),
    ],
)
def test_wages_meet_the_ceiling_in_its_unit(write, text, ceiling, wages):
    assert read_payroll(write("p", text), ceiling=ceiling).wages.tolist() == wages


def test_doubts_about_units(write):
    with pytest.warns(TableWarning, match="15 times the mean wage"):
        read_payroll(write("p", "wage\n1500\n2500"), ceiling=30000)
    life = load_life_table("stand-in")
    with pytest.warns(TableWarning, match="is monthly"):
        value_census(write("c", "age,entry_age,monthly wage\n40,30,1500\n"), life)


@pytest.mark.parametrize("heading", ["retirment_age", "cuont", "edad de jubilaion"])
def test_a_misspelt_optional_column(write, heading):
    file = write("c", f"age,entry_age,wage,{heading}\n40,30,15000,60\n")
    with pytest.raises(InputError, match=f"'{heading}' would not be used"):
        value_census(file, load_life_table("stand-in"))
