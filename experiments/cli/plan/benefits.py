"""The commands `plan integrate` and `plan euros`."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from experiments.cli.command_output import (
    CommandOutput,
    Inflation,
    WageGrowth,
    chart,
    number,
    table,
    whole,
)
from experiments.cli.options import Changes, text, with_options

if TYPE_CHECKING:
    from game.actuarial.plans.integration import Careers
    from game.numbers import Array
    from game.pension.wages import Payroll

Payrolls = Annotated[str, table("A payroll: wage, and optionally count. Try thesis-wages.")]
WageColumn = Annotated[str | None, text("--wage-column", "NAME", "The column of wages.")]
CountColumn = Annotated[str | None, text("--count-column", "NAME", "The column of workers.")]
_CAREER, _CHUNK = 35, 50_000


@with_options(CommandOutput)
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
        float | None, number("--ceiling", "The final year's maximum contribution base.")
    ] = None,
    maximum_pension: Annotated[
        float | None, number("--maximum-pension", "The largest public pension.")
    ] = None,
    wage_growth: WageGrowth = 0.02,
    ceiling_growth: Annotated[
        float, number("--ceiling-growth", "The ceiling's yearly rise.")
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
    import numpy as np

    from game.actuarial.plans import integration
    from game.errors import InputError

    design = integration.Design(
        method, rate, offset, rate_above, unit, career, average_years, service
    )
    top = math.inf if maximum_pension is None else maximum_pension
    notes = ["The public pension is that of a full career at 65."]
    labels: dict[str, Any] = {}
    if series is not None:
        if ceiling is not None:
            raise InputError("--series gives the ceilings. Leave --ceiling out.")
        labels["worker"], careers = _histories(output, wages, series, top)
        parts, counts = [integration.integrate(careers, design)], np.ones(len(careers.wages))
    else:
        if ceiling is None:
            raise InputError(
                "Give the maximum contribution base with --ceiling, in the payroll's money."
            )
        payroll = _payroll(output, wages, wage_column, count_column, ceiling)
        growth = {
            "wage_growth": wage_growth,
            "ceiling_growth": ceiling_growth,
            "inflation": inflation,
        }
        years, counts = max(service or _CAREER, 15), payroll.counts
        parts = [
            integration.integrate(
                integration.Careers.backwards(chunk, ceiling, top, years=years, **growth), design
            )
            for chunk in _chunks(payroll.wages)
        ]
        notes.append(f"Earlier wages are assumed: they grew by {wage_growth:.2%} a year.")
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    _deliver(
        output, "integration", f"Integration by the method {method}", labels | rows, counts, notes
    )


@with_options(CommandOutput)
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
        float | None, number("--ceiling-money", "The ceiling in the payroll's money.")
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
    from experiments.cli import request
    from experiments.cli.options import GameOptions
    from game.actuarial.plans.integration import pension_table
    from game.errors import SolveError
    from game.pension.money import pensions_in_money
    from solvers import solve
    from solvers.numeric.coefficients import LONG_RUN

    payroll = _payroll(output, wages, wage_column, count_column, ceiling)
    game = request.build_game(GameOptions(file, scenario, changes, bounded=bounded), payroll)
    solution = solve(game)
    state = solution.steady_state if time is None else solution.at(time).iloc[0].to_dict()
    if state is None:
        raise SolveError("The game has no steady state. Give --time.")
    values = game.values(time=LONG_RUN if time is None else time) | dict(state)
    rows = pension_table(payroll.wages, *pensions_in_money(payroll, values))
    rates = {name: state[name] for name in ("public_rate", "private_rate", "offset")}
    when = "the steady state" if time is None else f"year {game.start_year + time:g}"
    _deliver(
        output,
        "euros",
        f"{game.name}: pensions in {when}",
        rows,
        payroll.counts,
        list(solution.warnings),
        rates,
    )


def _payroll(
    output: CommandOutput, path: str, column: str | None, count: str | None, ceiling: float | None
) -> "Payroll":
    from experiments.cli.request import flags
    from game.pension.payroll import read_payroll

    with flags(column="--wage-column", count="--count-column"):
        return read_payroll(
            path,
            column=column,
            count=count,
            ceiling=ceiling,
            sheet=output.sheet,
            decimal=output.decimal,
            in_money=True,
        )


def _chunks(wages: "Array") -> Iterator["Array"]:
    return (wages[k : k + _CHUNK] for k in range(0, len(wages), _CHUNK))


def _histories(
    output: CommandOutput, path: str, series: str, top: float
) -> tuple["Array", "Careers"]:
    """Every worker retires after the last year of the series."""
    import numpy as np

    from game.actuarial.plans.integration import Careers
    from game.errors import InputError
    from game.tables.columns import WAGE, YEAR

    yearly = output.columns(
        series,
        {"year": YEAR, "ceiling": ("base máxima", "tope"), "prices": ("cpi", "ipc", "precios")},
        True,
    )
    rows, years = output.columns(path, {"year": YEAR, "wage": WAGE}), yearly["year"]
    if (names := rows.texts(("worker", "trabajador", "id", "name", "nombre"))) is None:
        raise InputError(
            f"{path} has no column 'worker'. With --series it needs worker, year and wage."
        )
    rows.not_negative("wage")
    rows.require("year", np.isin(rows["year"], years), f"is not a year of {series}. Add it there")
    workers, which = np.unique(names, return_inverse=True)
    column = (rows["year"] - years[0]).astype(int)
    rows.table.ordered(rows.places["year"], which * len(years) + column)
    wages = np.full((len(workers), len(years)), np.nan)
    wages[which, column] = rows["wage"]
    needed = np.maximum.accumulate(~np.isnan(wages), axis=1) | (years > years[-1] - 15)
    for worker, year in np.argwhere(needed & np.isnan(wages))[:1]:
        raise InputError(
            f"{path} has no wage of {workers[worker]} for {years[year]:g}. Give every year from "
            "the first, and the last 15; 0 if there was none."
        )
    return workers, Careers(np.nan_to_num(wages), yearly["ceiling"], yearly["prices"], top)


def _deliver(
    output: CommandOutput,
    name: str,
    title: str,
    rows: dict[str, Any],
    counts: "Array",
    notes: list[str],
    rates: dict[str, float] | None = None,
) -> None:
    from game.actuarial.plans.integration import totals

    kinds = {"pension": "Pension (money a year)", "replacement": "Replacement rate (share of wage)"}
    panels = {
        label: {part.title(): rows[f"{part}_{kind}"] for part in ("public", "private", "total")}
        for kind, label in kinds.items()
    }
    figure = chart(title, "Final wage (money a year)", rows["wage"], panels)
    shown = {
        k: v for k, v in rows.items() if k not in ("public_replacement", "private_replacement")
    }
    output.deliver(
        name,
        title,
        (rates or {}) | totals(rows, counts),
        rows | {"count": counts},
        figure,
        notes,
        shown,
    )
