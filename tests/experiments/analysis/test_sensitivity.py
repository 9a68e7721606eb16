from pathlib import Path

import pytest

from experiments import elasticities, sobol_indices
from game import Game, Player, State, load_game, pension_game
from tests.oracles import REFERENCE, by_hand


def test_exact_derivatives_against_differences_of_the_hand_solution():
    table = elasticities(pension_game()).set_index(["quantity", "parameter"])
    for name, value in REFERENCE["baseline"].items():
        up, down = (by_hand(**{name: value + h}) for h in (1e-7, -1e-7))
        for quantity in ("debt", "rate"):
            row = table.loc[quantity, name]
            slope = (getattr(up, quantity) - getattr(down, quantity)) / 2e-7
            assert row["method"] == "exact"
            assert row["derivative"] == pytest.approx(slope, rel=1e-6, abs=1e-8)
            assert row["elasticity"] == pytest.approx(
                slope * value / getattr(by_hand(), quantity), rel=1e-6, abs=1e-7
            )
    # A unit more target costs the employer Ψ a year.
    assert table.loc["objective_employer", "target_replacement"]["derivative"] == pytest.approx(
        0.245 / 0.02
    )
    assert "undefined" not in set(table["method"])


def test_a_game_with_no_closed_form_is_exact_too():
    # k* = (a/(ρ + δ))^(1/(1 - a))
    row = elasticities(load_game("growth")).set_index(["quantity", "parameter"]).loc["k", "rho"]
    assert (row["method"], row["elasticity"]) == (
        "exact",
        pytest.approx(-0.03 / (0.7 * 0.08), rel=1e-7),
    )


def test_a_kink_has_no_derivative():
    table = elasticities(pension_game(wages=[1, 1.25, 0.25, 1.5], ceiling=1.25)).set_index(
        ["quantity", "parameter"]
    )
    assert table.loc["debt", "ceiling"]["method"] == "undefined"


def test_sobol_indices_of_a_known_function():
    # x* = a + 2b with equal ranges: the shares are 1/5 and 4/5.
    player = Player("p", "u", "u^2 + (x - a - 2*b)^2")
    game = Game(
        states=[State("x", 0, "u")], players=[player], discount=0.1, parameters={"a": 0, "b": 0}
    )
    table = sobol_indices(game, {"a": (0, 1), "b": (0, 1)})
    rows = table[table["quantity"] == "x"]
    assert rows["first_order"].tolist() == pytest.approx([0.2, 0.8], abs=0.01)
    assert (rows["total_order_low"] < [0.2, 0.8]).all() and (
        rows["total_order_high"] > [0.2, 0.8]
    ).all()
    assert table.equals(sobol_indices(game, {"a": (0, 1), "b": (0, 1)}))


def test_the_command_states_how_unstable_draws_are_treated(run):
    sobol = run(
        "sensitivity --range alpha=0.9:0.999 --range rho=0.01:0.1 --samples 128 --json --out o"
    ).json["sobol"]
    scales = {row["quantity"]: row["scale"] for row in sobol["indices"]}
    assert (scales["debt"], scales["rate"], scales["stable"]) == ("rank", "value", "value")
    assert 0.1 < sobol["unstable_share"] < 0.9 and "middle rank" in sobol["treatment"]
    assert {"tornado.png", "sobol.pdf", "derivatives.csv"} <= {p.name for p in Path("o").iterdir()}


def test_a_volatility_of_0_is_left_out():
    assert "debt_volatility" not in set(elasticities(pension_game())["parameter"])


def test_the_command_shows_the_optimal_offset(run):
    """It settles at 1 - 1.563/θ, so its slope in θ is 1.563/16."""
    lines = run("sensitivity --scenario optimal-offset --times 0,10").out.splitlines()
    headings = next(line for line in lines if line.startswith("parameter")).split()
    row = next(line for line in lines if line.startswith("employer_weight")).split()
    assert float(row[headings.index("offset")]) == pytest.approx(1.563 / 16, rel=1e-3)
    assert "Derivatives at time 10" in lines
