"""Entry point × concept × method × shocks × players: each cell is right, or says why not.

The game is x' = a·x + u + v with losses (q·x² + own control²)/2. Additive shocks change no rule.
"""

import numpy as np
import pytest

from experiments import elasticities, sweep
from game import Game, InputError, State
from solvers import solve, stability_threshold
from tests.games import loses
from tests.oracles import close

A, Q, RHO = 0.1, 0.1, 1.0
OPEN_LOOP = ("open-loop-nash", "open-loop-stackelberg")
CONCEPTS = (*OPEN_LOOP, "feedback-nash", "feedback-stackelberg", "cooperative")


def regulators(players, shocks):
    controls = "uv"[:players]
    return Game(
        states=[State("x", 1, "a*x + " + " + ".join(controls), volatility=0.3 * shocks)],
        players=[loses(u, f"({Q}*x^2 + {u}^2)/2", f"sets_{u}") for u in controls],
        parameters={"a": A},
        discount=RHO,
        leader="sets_u",
    )


def rate(concept, players, a=A):
    """The slowest eigenvalue, by hand. A costate is P·x, with k·P² + (ρ - 2a)·P = weight."""
    if players == 2 and concept == "open-loop-stackelberg":
        # x, the follower's costate, and the leader's prices of both.
        system = [[a, -1, -1, 0], [-Q, RHO - a, 0, 0], [-Q, 0, RHO - a, Q], [0, 0, 1, a]]
        return np.sort(np.linalg.eigvals(system).real)[1]
    k = 3 if players == 2 and "feedback" in concept else players
    weight = Q * (players if concept == "cooperative" else 1)
    return a - players * max(np.roots([k, RHO - 2 * a, -weight]))


def refusal(concept, method, shocks, players):
    if players == 2 and concept in OPEN_LOOP:
        return "With shocks" if shocks else "commit to paths" if method == "hjb" else None
    if method == "ipopt":
        return (
            "takes no shocks"
            if shocks
            else "open-loop paths only"
            if "feedback" in concept
            else None
        )
    return None


def by_solve(game, concept, method):
    return solve(game, method, concept=concept).stability.rate


def by_sweep(game, concept, method):
    return sweep(game, a=[A], method=method, concept=concept, workers=1)["rate"][0]


@pytest.mark.parametrize("players", [1, 2])
@pytest.mark.parametrize("shocks", [False, True])
@pytest.mark.parametrize("method", [None, "ipopt", "riccati", "hjb"])
@pytest.mark.parametrize("concept", CONCEPTS)
@pytest.mark.parametrize("entry", [by_solve, by_sweep])
def test_every_cell(entry, concept, method, shocks, players):
    game = regulators(players, shocks)
    if reason := refusal(concept, method, shocks, players):
        with pytest.raises(InputError, match=reason):
            entry(game, concept, method)
    else:
        close(entry(game, concept, method), rate(concept, players), 1e-6)


ANSWERED = [
    (concept, shocks, players)
    for concept in CONCEPTS
    for shocks in (False, True)
    for players in (1, 2)
    if not refusal(concept, None, shocks, players) and (players, concept) != (2, OPEN_LOOP[1])
]


@pytest.mark.parametrize(("concept", "shocks", "players"), ANSWERED)
def test_the_threshold_and_the_derivative(concept, shocks, players):
    game = regulators(players, shocks)
    threshold = stability_threshold(
        game, "a", (0.0, 0.48 if players == 1 or concept != "cooperative" else 0.6), concept=concept
    )
    if threshold is None:
        assert rate(concept, players, 0.6) < 0
    else:
        close(rate(concept, players, threshold), 0, 1e-8)
    table = elasticities(game, concept=concept).set_index(["quantity", "parameter"])
    slope = (rate(concept, players, A + 1e-6) - rate(concept, players, A - 1e-6)) / 2e-6
    close(table.loc[("rate", "a"), "derivative"], slope, 1e-5)
