"""A refusal gives the cause that was found, with its evidence."""

import pytest

from game import Game, Player, SolveError, State, pension_game
from solvers import solve
from tests.games import case, one_state

EATER = Player("h", "c", maximize="2*sqrt(c)")
PLAIN = Player("a", "u", "u^2")


def funded(extra, income=0):
    """The pension game with an employer's fund, whose interest is above the discount rate."""
    base = pension_game()
    benefits = "(private_rate - offset*public_rate*pensionable_wage)*dependency_ratio"
    fund = State("fund", 0.2, f"interest_rate*fund + {income} - payout - {benefits}")
    loss = base.player("employer").minimize + State("_", 0, extra).rate
    employer = Player("employer", ["private_rate", "payout"], loss)
    return base.replace(states=[*base.states, fund], players=[base.players[0], employer])


@pytest.mark.parametrize(
    ("game", "cause"),
    [
        (one_state("0.3*x - c", EATER, bounds={"x": (0, None)}), "payoff of h is unbounded"),
        (one_state("0.05*x - c", EATER, horizon=10), "Give x a final value"),
        (
            one_state("1 + u", PLAIN, horizon=10, bounds={"u": (-0.5, 1), "x": (None, 3)}),
            r"keep x <= 3.* time 4\.",
        ),
        (one_state("u", PLAIN, final=9, horizon=2, bounds={"u": (0, 1)}), "nearest found is 3"),
        (one_state("u", Player("a", "u", "u^2 - log(x)"), initial=-1), "x = -1 is negative"),
        (one_state("u", Player("a", "u", "u^2 + sqrt(5 - t)*x^2"), horizon=9), r"at t = 5\.0"),
        (one_state("u", Player("a", "u", "u^2 + log(z)*x^2"), parameters={"z": -1}), "z = -1"),
        (
            Game(
                states=[State("x", 1, "u"), State("y", 1, "0.04*y")],
                players=[Player("a", "u", "u^2 + x^2 + y^4")],
                discount=0.1,
            ),
            "infinite: no control reaches y, which grows at 0.04",
        ),
        (funded("payout^2"), "keeps debt and fund in hand.* 0.03"),
        (funded("-log(payout)", 0.2), "value of fund to employer falls at 0.01"),
        (funded("payout^2 - fund"), "employer is unbounded.* 0.03.* 0.02"),
        (case("harvest-cycles", gamma=400), "tend to a limit cycle"),
        (case("harvest-cycles", gamma=4000), "and no cause: no steady state can be approached"),
    ],
)
def test_causes(game, cause):
    with pytest.raises(SolveError, match=cause):
        solve(game)
