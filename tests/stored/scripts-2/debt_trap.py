"""Is there a debt from which the government does not come back? And how does the offset move it?

Run: python -m experiments.debt_trap
"""

import pandas as pd
from scipy.optimize import brentq

from experiments import plot_branches, plot_phase, save_figure, save_table
from game import SolveError, pension_game
from solvers import branches, solve

PREMIUM = 0.02  # the rise in the interest rate for each unit of debt
OFFSETS = [0.0, 0.04, 0.25]
RANGE = (0.0, 0.6)
OUT = "results/debt_trap"


def main() -> None:
    """Look for a debt that the government will not repay, and then for one that it cannot."""
    games = {q: pension_game(risk_premium=PREMIUM, offset=q) for q in OFFSETS}
    diagram = branches(games[OFFSETS[0]], {"offset": RANGE})
    save_table(diagram.table, f"{OUT}.csv")
    save_figure(plot_branches(diagram), OUT)
    save_figure(plot_phase(diagram), f"{OUT}_phase")
    for fold in diagram.folds:
        print(f"Two steady states meet and vanish at the offset {fold.value:.4f}.")
    rows = {}
    for offset, game in games.items():
        near = (
            diagram if offset == OFFSETS[0] else branches(game, {"offset": (offset, offset + 1e-3)})
        )
        for point in near.skiba:
            below, above = (end["debt"] for end in point.long_run)
            rows[offset] = {
                "tipping debt": point.state["debt"],
                "ends if below": below,
                "if above": above,
            }
        if not near.skiba:
            print(f"At the offset {offset:g} no tipping debt was found: the long run is one.")
    if rows:
        print(pd.DataFrame(rows).T.rename_axis("offset").round(4))

    # With bounds, pensions cannot fall below 0. Past some debt even that leaves a deficit.
    game = pension_game(risk_premium=PREMIUM, bounded=True)
    debt, pension = game.symbols("debt public_rate")
    deficit = game.states[0].rate.subs(pension, 0)
    deficit = deficit.subs({x: game.values()[x.name] for x in deficit.free_symbols - {debt}})
    limit = brentq(lambda value: float(deficit.subs(debt, value)), 0, 1e3)
    print(f"With bounds, debt above {limit:.4f} grows even with no public pension, at any offset.")
    try:
        solution = solve(game.with_parameters(initial_debt=0.9 * limit))
        print(f"From 90% of that it comes back to {(solution.steady_state or {})['debt']:.4f}.")
    except SolveError as error:
        print(f"From 90% of that: {error}")
    print(f"Wrote {OUT}.csv and the figures beside it")


if __name__ == "__main__":
    main()
