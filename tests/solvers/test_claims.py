"""What a solution says of itself is true: its commitment, its rivals, its odds and its years."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from experiments import plot_paths
from game import Game, InputError, Player, SolveError, State, load_game, pension_game
from game.errors import InputWarning
from game.model.expressions import symbol
from game.model.schedule import Schedule
from game.reformulation.remainder import remainder
from solvers import branches, load_solution, solve
from solvers.solution import uncertainty
from solvers.solution.summary import listings
from tests.games import case, gains, loses, one_state


def test_a_leader_whose_grip_begins_late_is_not_time_consistent():
    """Until time 4 the leader cannot move the follower, and nothing it promised yet binds it."""
    game = one_state(
        "u + v - x",
        loses("u", "(x - 1)^2 + u^2", "leader"),
        loses("v", "max(t - 4, 0)^2*x^2 + v^2", "follower"),
        leader="leader",
        horizon=6,
    )
    assert solve(game).time_consistent is False


def test_a_promise_that_cannot_be_steered_needs_no_commitment():
    """The follower's costate depends on nothing that the leader does."""
    game = one_state(
        "u + v - x",
        loses("u", "(x - 1)^2 + u^2", "leader"),
        loses("v", "x + v^2", "follower"),
        leader="leader",
        horizon=3,
    )
    assert solve(game).time_consistent is True


def test_mirror_paths_tie():
    solution = solve(case("tie", "false-claims"))
    assert [path.standing for path in solution.candidates] == ["chosen", "as good", *["worse"] * 2]
    assert "2 tie" in solution.warnings[0] and "is the best" not in solution.warnings[0]
    table = next(part for part in listings(solution) if part.title == "Steady states")
    outcomes = {round(abs(row[0]), 2): set() for row in table.rows}
    for row in table.rows:
        outcomes[round(abs(row[0]), 2)].add(row[-1])
    assert outcomes[1.12] == {"chosen", "as good"} and outcomes[0.86] == {"worse"}


def test_a_nash_path_is_never_called_worse():
    """One player faces two wells. The other pays for the deeper, so the total favours the other."""
    game = one_state(
        "u",
        loses("u", "(x^2 - 1)^2 - 0.2*x + u^2", "mover"),
        loses("v", "(v - x)^2 + 2*x", "bystander"),
        initial=0,
    )
    solution = solve(game)
    assert solution.steady_state["x"] > 0.9
    assert [path.standing for path in solution.candidates][:2] == ["no equilibrium", "chosen"]
    assert {state.standing for state in solution.steady_states} <= {
        "chosen", "no equilibrium", "not checked", None,
    }  # fmt: skip
    assert min(solution.steady_states, key=lambda s: s.values["x"]).standing == "no equilibrium"


def test_no_point_is_optimal_where_the_discount_rate_is_negative():
    diagram = branches(case("negative-discount", "false-claims"), {"rho": (-0.1, 0.1)})
    points = [point for branch in diagram.branches for point in branch.points]
    assert {point.optimal for point in points if point.value <= 0} == {None}
    assert {point.optimal for point in points if point.value > 0.02} == {True}
    assert "discount is negative" in diagram.warnings[0]


def test_a_bound_that_passes_the_initial_state_does_not_spoil_a_verdict():
    game = one_state(
        "u - x", loses("u", "x^2 + u^2"), parameters={"top": 2}, bounds={"x": (-1, "top")}
    )
    diagram = branches(game, {"top": (0.5, 2)})
    assert {point.optimal for point in diagram.branches[0].points} == {True}


@pytest.fixture(scope="module")
def drifting():
    """Far out the loss has the slope 1, so u = -1/(20ρ) = -0.1 and x drifts at 0.1."""
    return solve(case("far-level", "false-claims"))


def test_a_level_beyond_the_grid(drifting):
    """The first passage of a Brownian motion with drift: the inverse Gaussian law."""
    drift, spread = 0.1 * 400, 0.3 * math.sqrt(400)
    far = norm.cdf((drift - 30) / spread)
    far += math.exp(2 * 0.1 * 30 / 0.3**2) * norm.cdf((-drift - 30) / spread)
    found = drifting.passage("x", 30, by=400, paths=1500)
    # Near 0 the pull is weaker, which gives a head start of less than 1.5.
    assert far - 3 * found.standard_error < found.probability < 0.985
    assert found.probability == pytest.approx(0.974, abs=4 * found.standard_error)


def test_paths_do_not_pile_up_at_the_grids_edge(drifting):
    last = drifting.simulate([400], paths=400)["x"]
    assert last.mean() == pytest.approx(40.7, abs=1.2)
    assert last.std() == pytest.approx(6, rel=0.15) and last.nunique() == 400


def test_paths_that_outrun_every_grid_are_refused(drifting, monkeypatch):
    monkeypatch.setattr(uncertainty, "_MARGINS", (0,))
    with pytest.raises(SolveError, match="End the simulation well before"):
        drifting.simulate([400], paths=50)

    def failing(margin):
        raise SolveError("no rules")

    with pytest.raises(SolveError, match="could not be computed accurately"):
        replace(drifting, _source=replace(drifting._source, widened=failing)).passage(
            "x", 30, by=400, paths=50
        )


def test_a_stock_that_dies_out_is_followed_to_a_tiny_level():
    """With log utility half of the stock's rate of return is eaten: x = exp(-t/2)."""
    solution = solve(one_state("-c", gains("c", "log(c)"), discount=0.5), "hjb")
    assert solution.passage("x", 1e-6, by=30, paths=2).probability == 1
    assert solution.passage("x", 1e-6, by=25, paths=2).probability == 0


@pytest.fixture(scope="module")
def ageing():
    return solve(load_game("ageing"))


def test_a_time_that_looks_like_a_year_is_questioned(ageing):
    with pytest.warns(InputWarning, match="the year 4044"):
        ageing.at([2030])
    with pytest.warns(InputWarning, match="the year 4064"):
        plot_paths(ageing, ["debt"], until=2050)


def test_calendar_years(ageing, write):
    saved = load_solution(write("s.json", json.dumps(ageing.to_dict())))
    for solution in (ageing, saved):
        table = solution.at(years=[2030, 2014])
        assert (table.index.name, list(table.index)) == ("year", [2030, 2014])
        np.testing.assert_allclose(table, ageing.at([16, 0]), rtol=1e-12)
        assert solution.times_of(2030) == 16


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"years": [2000]}, "starts in 2014"),
        ({"years": ["soon"]}, "must be numbers"),
        ({"years": [2030], "times": [1]}, "not both"),
    ],
)
def test_years_that_are_refused(ageing, given, cause):
    with pytest.raises(InputError, match=cause):
        ageing.at(**given)


def test_a_game_with_no_calendar_has_no_years():
    with pytest.raises(InputError, match="no calendar years"):
        solve(pension_game(), "riccati").at(years=2030)


def test_each_run_of_an_overlay_keeps_its_years(ageing):
    def rising(start):
        path = {"years": [start, start + 10], "values": [0.25, 0.3]}
        return solve(pension_game(paths={"dependency_ratio": Schedule(**path)}))

    figure = plot_paths({"a": rising(0), "b": ageing, "c": rising(2030)}, ["debt"], until=20)
    assert [line.get_xdata()[0] for line in figure.axes[0].lines] == [2014, 2014, 2030]


def test_an_overlay_is_not_titled_after_its_first_run():
    game = load_game("debt-stabilisation")
    runs = {name: solve(game, concept=name) for name in ("open-loop-nash", "cooperative")}
    assert plot_paths(runs).get_suptitle() == f"{game.name}: 2 runs compared"


def test_a_level_between_the_grids_edge_and_the_end_of_the_range():
    """The rules are good enough there, but a path held at the edge would never reach the level."""
    solution = solve(one_state("-c", gains("c", "log(c)"), discount=0.5), "hjb")
    with pytest.raises(SolveError, match="could not be computed"):
        solution.passage("x", 1e-30, by=150, paths=2)


def test_passage_counts_what_happens_between_steps():
    """A Brownian motion reaches b by the time T with the chance erfc(b/√(2T))."""
    state = State("x", 0, "0*u", volatility=1)
    game = Game(states=[state], players=[Player("p", "u", "u^2")], discount=0.1, horizon=1)
    found = solve(game).passage("x", 0.05, by=1, paths=20_000)
    assert abs(found.probability - math.erfc(0.05 / math.sqrt(2))) < 3 * found.standard_error


def test_planning_again_shifts_time_in_rates_and_objectives():
    game = one_state("t*u", Player("p", "u", "u^2 + t*x"), horizon=5)
    later = remainder(game, 2.0, {"x": 7.0})
    at = {symbol("t"): 1, symbol("u"): 1, symbol("x"): 1}
    at |= {symbol(name): value for name, value in later.parameters.items()}
    assert (later.states[0].rate.subs(at), later.players[0].loss.subs(at)) == (3.0, 4.0)
    assert (later.horizon.subs(at), later.states[0].initial.subs(at)) == (3.0, 7.0)


@pytest.mark.parametrize("concept", ["feedback-stackelberg", "cooperative"])
def test_a_lone_player_is_no_follower(concept):
    player = Player("p", ["u", "v"], "x^2 + (u - 1)^2 + (v - 1)^2", constraints="u + v <= 1")
    solution = solve(one_state("-x", player, leader="p"), "hjb", concept=concept)
    assert solution.path["u"][0] == pytest.approx(0.5, abs=1e-7)


def test_a_coalition_of_one():
    game = one_state("u", Player("p", "u", "x^2 + u^2"), discount=0, horizon=2)
    solution = solve(game, "riccati", concept="cooperative")
    assert solution.objectives["p"] == pytest.approx(math.tanh(2), abs=1e-9)
