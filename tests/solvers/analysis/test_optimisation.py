"""With x' = -x from 0 and ρ = 1, a player's objective is just the constant in its running term."""

from pathlib import Path

import numpy as np
import pytest

from game import InputError, SolveError, load_game, pension_game
from solvers import optimise, optimize
from solvers.analysis.policy.objective import Objective
from tests.games import gains, loses, one_state

SIX = ("q", "c", "Psi", "mu", "i", "rho")


def worth(term, maximise=False, cost="1", state="x^2", **parameters):
    running = f"{term} {'-' if maximise else '+'} ({cost}*u^2 + {state})"
    player = (gains if maximise else loses)("u", running)
    return one_state("u - x", player, initial=0, discount=1, parameters=parameters or {"a": 0})


def test_with_no_debt_the_best_offset_is_the_thesiss_steady_one():
    found = optimise(pension_game(D0=0), {"q": (0, 1)}, "government")
    assert found.best["offset"] == pytest.approx(0.60915, abs=5e-6)
    assert found.objective == pytest.approx(0, abs=1e-15)
    assert not (found.at_bound or found.local_optima or found.unsolved or found.warnings)


@pytest.mark.parametrize("state", ["x^2", "x^2 + x^4"], ids=["by a formula", "by solves"])
@pytest.mark.parametrize("maximise", [False, True])
def test_the_deeper_of_two_valleys_wins_and_the_other_is_listed(maximise, state):
    sign = -1 if maximise else 1
    game = worth(f"{sign}*(cos(a) + a/10)", maximise, state=state)
    found = optimize(game, {"a": (0.5, 11)}, points=9)
    first, second = np.array([np.pi, 3 * np.pi]) - np.arcsin(0.1)
    assert found.best["a"] == pytest.approx(first, abs=1e-8)
    (other,) = found.local_optima
    assert other.values["a"] == pytest.approx(second, abs=1e-8)
    assert other.objective == pytest.approx(sign * (np.cos(second) + second / 10))
    profile = found.profile
    np.testing.assert_allclose(
        sign * profile["objective"], np.cos(profile["value"]) + profile["value"] / 10, atol=1e-9
    )


def test_five_parameters_of_which_two_end_on_a_bound():
    term = "(a - 0.3)^2 + (b - a)^2 + (c + 1)^2 + (d - 2)^2 + (e - b*d/2)^2"
    found = optimise(worth(term, **dict.fromkeys("abcde", 0.5)), dict.fromkeys("abcde", (0, 1)))
    assert found.best == pytest.approx({"a": 0.3, "b": 0.3, "c": 0, "d": 1, "e": 0.15}, abs=1e-7)
    assert found.at_bound == ("c", "d")


def test_the_total_counts_every_copy():
    """n copies each get 6 - n, so the total is greatest at n = 3."""
    firm = gains("u", "6 - n - u^2 - x^2", count="n")
    game = one_state("sum(u) - x", firm, initial=0, discount=1, parameters={"n": 2})
    assert optimise(game, {"n": (1, 5.5)}, "total", points=5).best["n"] == pytest.approx(3)


def test_the_descent_uses_the_exact_gradient(monkeypatch):
    monkeypatch.setattr("solvers.search._differences", None)
    game = load_game("low-carbon-chain")
    found = optimise(game, {"mR": (1, 4)}, "retailer", concept="feedback-stackelberg")
    assert found.at_bound == ("mR",)


def test_where_there_is_no_solution():
    found = optimise(worth("(a - 0.5)^2", cost="a"), {"a": (-1, 1)}, points=8)
    assert found.best["a"] == pytest.approx(0.5)
    (gap,) = found.unsolved
    assert (gap.count, gap.ranges["a"]) == (4, pytest.approx((-1, -1 / 7)))
    assert "convex" in gap.reason


def test_a_best_value_at_the_edge_of_those_with_a_solution():
    found = optimise(pension_game(), {"ceiling": (0.05, 0.12)}, "government", points=5)
    edge = optimise(worth("sqrt(a - 0.3) + 1"), {"a": (0, 1)}, points=5)
    assert found.unsolved[0].ranges["ceiling"][0] == 0.05
    assert edge.best["a"] == pytest.approx(0.3, abs=1e-5)
    assert "beside others at which the game has no solution" in edge.warnings[0]


def test_a_parameter_with_no_effect_is_named_and_on_no_bound():
    found = optimise(worth("1 + (a - 0.4)^2", a=0, b=0), {"a": (0, 1), "b": (0, 1)}, points=5)
    assert found.warnings == ("The best is not unique: near it the objective is flat in b.",)
    assert not (found.at_bound or found.local_optima)


def test_two_optima_that_are_as_good():
    found = optimise(worth("1 + (a^2 - 1)^2"), {"a": (-2, 2)})
    assert "another local optimum is as good" in found.warnings[0]


def test_no_value_has_a_solution():
    with pytest.raises(SolveError, match="No value that was tried has a solution"):
        optimise(worth("a", cost="a"), {"a": (-2, -1)}, points=3)


def test_an_objective_that_is_infinite_everywhere():
    with pytest.raises(SolveError, match="objective of government is infinite at offset = 0"):
        optimise(pension_game("myopic"), {"offset": (0, 0.1)}, "government", points=3)


def test_a_survey_that_no_solve_confirms_is_withheld(monkeypatch):
    honest = Objective.surveyed

    def too_good(*given):
        values, statuses = honest(*given)
        return values - 1, statuses

    monkeypatch.setattr(Objective, "surveyed", too_good)
    with pytest.raises(SolveError, match="best point, a = 0, fails its check"):
        optimise(worth("a"), {"a": (0, 1)})


def test_an_objective_that_cooperation_leaves_open():
    with pytest.raises(InputError, match="objective of retailer is not determined"):
        optimise(load_game("low-carbon-chain"), {"mR": (1, 4)}, "retailer", concept="cooperative")


@pytest.mark.parametrize(
    "options, message",
    [
        ("--over offset=0:1", "--for is missing. Give government, employer or total"),
        ("--over offset=0:1 --for goverment", "Did you mean 'government'"),
        ("--over offset=0:1:11 --for total", "NAME=LOW:HIGH"),
        ("--over offset=1:0 --for total", "must rise"),
        ("--over offset=0:2 --for total", "offset = 2 is out of range"),
        ("--over D0=0:inf --for total", "finite"),
        ("--over offset=0:1 --over q=0:1 --for total", "given twice"),
        ("--over offset=0:1 --set q=0.3 --for total", "both --set and --over"),
        ("--over offset=0:1 --for total --points 2", "3 values or more"),
        ("ageing --over Psi=0.2:0.3 --for total", "follows a path"),
        (
            "--for total" + "".join(f" --over {k}=0.1:0.2" for k in SIX),
            "1 to 5",
        ),
    ],
)
def test_bad_input(run, options, message):
    result = run(f"optimise {options}")
    assert result.status == 2 and message in result.err


@pytest.mark.parametrize("over, player", [({"offset": 1}, "total"), ({"offset": (0, 1)}, None)])
def test_bad_input_from_python(over, player):
    with pytest.raises(InputError, match=r"a lowest and a highest|Say whose"):
        optimise(pension_game(), over, player)


def test_the_command_says_what_it_found_and_draws_it(run):
    said = run(
        "optimize --set theta=1.2 --over q=0:1 --over ceiling=0.05:1.2 --points 5 "
        "--for government --out o"
    ).out
    assert "The best offset is on the lower bound" in said and "No solution at 5 of them" in said
    assert {"optimum.png", "optimum.json", "profile.csv"} <= {p.name for p in Path("o").iterdir()}
