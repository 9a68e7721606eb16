"""The commands `plan fund` and `plan simulate`."""

from typing import Annotated, Any

from experiments.cli.shared.command_output import (
    CommandOutput,
    Interest,
    Life,
    Paths,
    Seed,
    Service,
    Years,
    chart,
    delivers,
    money,
    number,
    stand_ins,
)
from experiments.cli.shared.options import Changes, text

_SHOWN = ("year", "fund_p05", "fund_median", "fund_p95", "liability_median", "contribution_median")


@delivers("fund")
def fund(
    output: CommandOutput,
    liability: Annotated[float, money("--liability", "The accrued liability, AL.")],
    normal_cost: Annotated[float, money("--normal-cost", "The yearly normal cost, NC.")],
    benefits: Annotated[float, money("--benefits", "The yearly benefits, P.")],
    amortisation: Annotated[
        float, number("--amortisation", "The share of the unfunded liability paid each year, z.")
    ] = 0.2,
    fee: Annotated[float, number("--fee", "The management fee, as a share of the fund, g.")] = 0.02,
    interest: Interest = 0.03,
    initial_fund: Annotated[float, money("--initial-fund", "The fund in year 0.")] = 0.0,
    years: Years = 50,
) -> None:
    """The fund of a stationary plan: its path, equilibrium and stable amortisation rates.

    \b
    Example:
      pension-game plan fund --liability 1000 --normal-cost 50 --benefits 79 --amortisation 20%
    """
    from game.actuarial import Calculation, deterministic_fund

    path = deterministic_fund(
        liability,
        normal_cost,
        benefits,
        amortisation=amortisation,
        fee=fee,
        interest=interest,
        initial_fund=initial_fund,
        years=years,
    )
    rows: dict[str, Any] = {
        "year": range(years + 1),
        "fund": path.fund,
        "contribution": path.contribution,
    }
    low, high = path.stable_range
    summary = {
        "factor": path.factor,
        "equilibrium": path.equilibrium,
        "stable": path.stable,
        "amortisation_low": low,
        "amortisation_high": high,
    }

    panels = {
        "Fund (money)": {"": path.fund},
        "Contribution (money a year)": {"": path.contribution},
    }
    figure = chart("The fund of a stationary plan", "Year", rows["year"], panels)
    notes = ["This amortisation overshoots: the fund swings from year to year."] * (
        amortisation > high
    )
    shown = {k: v[:: max(1, years // 10)] for k, v in rows.items()}
    output.deliver(
        "The fund of a stationary plan", Calculation(summary, rows), figure, notes, shown
    )


@delivers("simulation")
def simulate(
    output: CommandOutput,
    manager: Annotated[str, text("--manager", "NAME", "myopic or cycle-aware.")] = "myopic",
    changes: Changes = None,
    life_table: Life = "stand-in-men",
    service_table: Service = None,
    seniority: Annotated[
        str | None,
        text("--seniority", "TABLE", "age and rise: the real rise in pay from each age, 25 to 63."),
    ] = None,
    paths: Paths = 10_000,
    years: Years = 100,
    seed: Seed = 0,
) -> None:
    """Monte Carlo of a plan with business cycles, inflation and actuarial gains.

    --set takes amortisation, fee, replacement, average_years, first_wage, interest, inflation,
    period, amplitude, interest_lag, inflation_lag, hires, hires_amplitude, interest_noise,
    inflation_noise, exit_noise and seniority_noise.

    \b
    Example:
      pension-game plan simulate --manager cycle-aware --set amortisation=30% --out results/plan
    """
    from experiments.cli.shared.request import pairs
    from experiments.figures.actuarial.plans import plan_fans
    from game.actuarial import StochasticPlan, read_seniority, simulate_bands
    from game.errors import unknown
    from game.numbers import as_number

    known = [
        name for name, value in vars(StochasticPlan()).items() if isinstance(value, int | float)
    ]
    given: dict[str, Any] = {"life": output.life(life_table)}
    for name, value in pairs(changes, "--set").items():
        if name not in known:
            raise unknown("parameter", name, known)
        given[name] = as_number(value, name)
    if service_table is not None:
        given["service"] = output.exits(service_table)
    if seniority is not None:
        given["seniority"] = read_seniority(seniority, **output.reading)
    plan = StochasticPlan(manager, **given)
    result = simulate_bands(plan, paths=paths, years=years, seed=seed)
    notes = stand_ins(life_table=plan.life, service_table=plan.service)
    if seniority is None:
        notes.append("The rises by seniority are a stand-in of ours.")
    by_quantity: dict[str, dict[str, Any]] = {}
    for column, values in result.table.items():
        quantity, _, kind = column.rpartition("_")
        by_quantity.setdefault(quantity, {})[kind] = values
    shown = {name: result.table[name][:: max(1, years // 10)] for name in _SHOWN}
    title = f"A plan with a {manager} manager"
    output.deliver(title, result, lambda: plan_fans(by_quantity, manager), notes, shown)
