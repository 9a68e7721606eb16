"""The commands `plan fund` and `plan simulate`."""

from typing import Annotated, Any

from experiments.cli.command_output import (
    CommandOutput,
    Interest,
    Life,
    Paths,
    Seed,
    Service,
    Years,
    chart,
    number,
    stand_ins,
)
from experiments.cli.options import Changes, text, with_options


@with_options(CommandOutput)
def fund(
    output: CommandOutput,
    liability: Annotated[float, number("--liability", "The accrued liability, AL.")],
    normal_cost: Annotated[float, number("--normal-cost", "The yearly normal cost, NC.")],
    benefits: Annotated[float, number("--benefits", "The yearly benefits, P.")],
    amortisation: Annotated[
        float, number("--amortisation", "The share of the unfunded liability paid each year, z.")
    ] = 0.2,
    fee: Annotated[float, number("--fee", "The management fee, as a share of the fund, g.")] = 0.02,
    interest: Interest = 0.03,
    initial_fund: Annotated[float, number("--initial-fund", "The fund in year 0.")] = 0.0,
    years: Years = 50,
) -> None:
    """The fund of a stationary plan: its path, equilibrium and stable amortisation rates.

    \b
    Example:
      pension-game plan fund --liability 1000 --normal-cost 50 --benefits 79 --amortisation 20%
    """
    from game.actuarial.plans.fund import deterministic_fund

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
    output.deliver("fund", "The fund of a stationary plan", summary, rows, figure, notes, shown)


@with_options(CommandOutput)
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
    import numpy as np

    from experiments.cli.request import pairs
    from experiments.figures.charts import bands
    from experiments.figures.plans import plan_fans
    from game.actuarial.plans.simulation import (
        ENTRY,
        GAINS,
        RETIREMENT,
        StochasticPlan,
        simulate_plan,
    )
    from game.errors import InputError, unknown
    from game.numbers import as_number
    from game.tables.columns import AGE

    known = [
        name for name, value in vars(StochasticPlan()).items() if isinstance(value, int | float)
    ]
    given: dict[str, Any] = {"life": output.life(life_table)}
    for name, value in pairs(changes, "--set").items():
        if name not in known:
            raise unknown("parameter", name, known)
        given[name] = as_number(value, name)
    if service_table is not None:
        given["service"] = output.life(service_table)
    if seniority is not None:
        rises = output.columns(seniority, {"age": AGE, "rise": ("subida", "incremento")}, True)
        given["seniority"] = rises["rise"][
            (rises["age"] >= ENTRY) & (rises["age"] < RETIREMENT - 1)
        ]
        if len(given["seniority"]) < RETIREMENT - ENTRY - 1:
            raise InputError(f"{seniority} must cover the ages 25 to 63. Add the missing ones.")
    plan = StochasticPlan(manager, **given)
    found = {
        name: bands(values)
        for name, values in simulate_plan(plan, paths=paths, years=years, seed=seed).items()
    }
    year = {"year": np.arange(years + 1)}
    rows = year | {f"{name}_{kind}": v for name, band in found.items() for kind, v in band.items()}
    shown = {
        k: rows[k][:: max(1, years // 10)]
        for k in (
            "year",
            "fund_p05",
            "fund_median",
            "fund_p95",
            "liability_median",
            "contribution_median",
        )
    }
    summary = {"paths": paths, "seed": seed} | {
        f"mean_{name}": found[name]["mean"][1:].mean() for name in ("gain", *GAINS)
    }
    notes = stand_ins(life_table=plan.life, service_table=plan.service) + [
        "The rises by seniority are a stand-in of ours."
    ] * (seniority is None)
    output.deliver(
        "simulation",
        f"A plan with a {manager} manager",
        summary,
        rows,
        lambda: plan_fans(found, manager),
        notes,
        shown,
    )
