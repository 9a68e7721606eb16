"""The commands `plan integrate` and `plan euros`."""

import math
from typing import TYPE_CHECKING, Annotated

from typer import Option

from experiments.cli.shared.command_output import (
    CommandOutput,
    Inflation,
    WageGrowth,
    chart,
    delivers,
    money,
    number,
    table,
    whole,
    yearly_rate,
)
from experiments.cli.shared.invocation import refuse
from experiments.cli.shared.options import Changes, text

if TYPE_CHECKING:
    from game.actuarial import Calculation
    from game.pension.wages import Payroll

Payrolls = Annotated[str, table("A payroll: wage, and optionally count. Try thesis-wages.")]
WageColumn = Annotated[str | None, text("--wage-column", "NAME", "The column of wages.")]
CountColumn = Annotated[str | None, text("--count-column", "NAME", "The column of workers.")]


@delivers("integration")
def integrate(
    output: CommandOutput,
    wages: Annotated[str, table("Final wages (try thesis-wages), or histories with --series.")],
    series: Annotated[
        str | None,
        text("--series", "TABLE", "year, ceiling, prices. TABLE then has worker, year, wage."),
    ] = None,
    method: Annotated[str, text("--method", "NAME", "offset, plan-offset or excess.")] = "offset",
    rate: Annotated[
        float, number("--rate", "The plan's share of pay; for excess, up to the ceiling.")
    ] = 1.0,
    offset: Annotated[float, number("--offset", "The share that is deducted.")] = 0.25,
    rate_above: Annotated[
        float | None, number("--rate-above", "For excess: the share of pay above the ceiling.")
    ] = None,
    unit: Annotated[bool, Option("--unit", help="Rates are for each year of service.")] = False,
    career: Annotated[bool, Option("--career", help="Average pay over all service.")] = False,
    average_years: Annotated[int, whole("--average-years", "The years in final pay.")] = 3,
    service: Annotated[
        int | None, whole("--service", "Years with the firm. Default: 35, or each history's.")
    ] = None,
    ceiling: Annotated[
        float | None, money("--ceiling", "The final year's maximum contribution base.")
    ] = None,
    maximum_pension: Annotated[
        float | None, money("--maximum-pension", "The largest public pension.")
    ] = None,
    wage_growth: WageGrowth = 0.02,
    ceiling_growth: Annotated[
        float, yearly_rate("--ceiling-growth", "The ceiling's yearly rise.")
    ] = 0.02,
    inflation: Inflation = 0.02,
    wage_column: WageColumn = None,
    count_column: CountColumn = None,
) -> None:
    """Public and private pensions under Offset or Excess integration.

    \b
    Examples:
      pension-game plan integrate thesis-wages --ceiling 30000 --maximum-pension 25000 --offset 50%
      pension-game plan integrate thesis-wages --ceiling 30000 --method excess --unit \\
        --rate 1% --rate-above 1.5%
    """
    from game import actuarial
    from game.errors import InputError

    design = actuarial.Design(
        method, rate, offset, rate_above, unit, career, average_years, service
    )
    top = math.inf if maximum_pension is None else maximum_pension
    notes = ["The public pension is that of a full career at 65."]
    refuse("--offset", method == "excess", "the method excess deducts nothing")
    refuse("--average-years", career, "--career averages over all service")
    if not (unit or career) and (service or 0) >= average_years:
        notes.append("--service changes no pension here: it counts with --unit or --career.")
    refuse(
        "--ceiling --wage-growth --ceiling-growth --inflation",
        series,
        "the histories and --series give each year's figures",
    )
    refuse(
        "--wage-column --count-column", series, "histories have the columns worker, year and wage"
    )
    if series is not None:
        result = actuarial.integrate_histories(
            wages, series, design, maximum_pension=top, **output.reading
        )
    elif ceiling is None:
        raise InputError(
            "Give the maximum contribution base with --ceiling, in the payroll's money."
        )
    else:
        payroll = _payroll(output, wages, wage_column, count_column, ceiling)
        result = actuarial.integrate_payroll(
            payroll.wages,
            design,
            ceiling=ceiling,
            counts=payroll.counts,
            maximum_pension=top,
            wage_growth=wage_growth,
            ceiling_growth=ceiling_growth,
            inflation=inflation,
        )
        notes.append(f"Earlier wages are assumed: they grew by {wage_growth:.2%} a year.")
    _deliver(output, f"Integration by the method {method}", result, notes)


@delivers("euros")
def euros(
    output: CommandOutput,
    wages: Payrolls,
    file: Annotated[
        str | None, text("--game", "FILE", "A scenario file. Default: the baseline.")
    ] = None,
    scenario: Annotated[str | None, text("--scenario", "NAME", "As for solve.")] = None,
    changes: Changes = None,
    bounded: Annotated[bool, Option("--bounded", help="As for solve.")] = False,
    ceiling: Annotated[
        float | None, money("--ceiling-money", "The ceiling in the payroll's money.")
    ] = None,
    time: Annotated[
        float | None, number("--time", "Years from the start. Default: the steady state.")
    ] = None,
    wage_column: WageColumn = None,
    count_column: CountColumn = None,
) -> None:
    """Solve the game on a payroll, and give each worker's pensions in its money.

    \b
    Example:
      pension-game plan euros thesis-wages --scenario optimal-offset --time 0
    """
    import numpy as np

    from experiments.analysis.money import pensions_by_worker
    from experiments.cli.shared import request
    from experiments.cli.shared.options import GameOptions
    from solvers import solve

    payroll = _payroll(output, wages, wage_column, count_column, ceiling)
    game = request.read_game(GameOptions(file, scenario, changes, bounded=bounded), payroll)
    time = None if time is None else float(request.times_from_start(np.array([time]), game)[0])
    solution = solve(game)
    result = pensions_by_worker(solution, payroll, time)
    when = "the steady state" if time is None else f"year {game.start_year + time:g}"
    _deliver(output, f"{game.name}: pensions in {when}", result, list(solution.warnings))


def _payroll(
    output: CommandOutput, path: str, column: str | None, count: str | None, ceiling: float | None
) -> "Payroll":
    from experiments.cli.shared.request import flags
    from game.pension.payroll import read_payroll

    with flags(column="--wage-column", count="--count-column"):
        return read_payroll(
            path, column=column, count=count, ceiling=ceiling, in_money=True, **output.reading
        )


def _deliver(output: CommandOutput, title: str, result: "Calculation", notes: list[str]) -> None:
    rows = result.table
    kinds = {"pension": "Pension (money a year)", "replacement": "Replacement rate (share of wage)"}
    panels = {
        label: {part.title(): rows[f"{part}_{kind}"] for part in ("public", "private", "total")}
        for kind, label in kinds.items()
    }
    figure = chart(title, "Final wage (money a year)", rows["wage"], panels)
    hidden = ("public_replacement", "private_replacement", "count")
    shown = {k: v for k, v in rows.items() if k not in hidden}
    output.deliver(title, result, figure, notes, shown)
