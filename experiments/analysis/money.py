"""A solved pension game in a payroll's own money."""

from game.actuarial.calculation import Calculation
from game.actuarial.plans.integration import pension_table, totals
from game.errors import SolveError
from game.pension.money import pensions_in_money
from game.pension.wages import Payroll
from solvers import Solution
from solvers.workbench import LONG_RUN


def pensions_by_worker(
    solution: Solution, payroll: Payroll, time: float | None = None
) -> Calculation:
    """Each worker's public pension s·min(w, w̄) and private one p·w - q·s·min(w, w̄).

    Args:
        solution: The pension game, solved on that payroll.
        payroll: The wages w, in money a year.
        time: Years from the start; by default the steady state.

    Returns:
        Pensions and replacement rates for each wage. The summary has s, p and q, the employer's
        yearly cost, and the mean and standard deviation of total replacement.
    """
    state = solution.steady_state if time is None else solution.at(time).iloc[0].to_dict()
    if state is None:
        raise SolveError("The game has no steady state. Give a time with the option time.")
    values = solution.game.values(time=LONG_RUN if time is None else time) | dict(state)
    rows = pension_table(payroll.wages, *pensions_in_money(payroll, values))
    rates = {name: state[name] for name in ("public_rate", "private_rate", "offset")}
    return Calculation(rates | totals(rows, payroll.counts), rows | {"count": payroll.counts})
