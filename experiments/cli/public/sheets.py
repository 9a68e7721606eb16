"""The commands of `public` that judge solvency."""

from typing import Annotated, Any

from typer import Option

from experiments.cli.command_output import (
    CommandOutput,
    ContributionRate,
    EntryAge,
    Interest,
    Life,
    RetirementAge,
    Service,
    Years,
    chart,
    number,
    stand_ins,
    table,
)
from experiments.cli.options import with_options

Growth = Annotated[float, number("--growth", "The real growth of the wage bill.")]
Replacement = Annotated[float, number("--replacement", "The pension as a share of the wage.")]


@with_options(CommandOutput)
def solvency(
    output: CommandOutput,
    accounts: Annotated[
        str,
        table(
            "year, fund, liability_pensioners, liability_contributors, and contribution_asset or "
            "contributions, age_contributors, age_pensioners."
        ),
    ],
) -> None:
    """The balance sheet and solvency ratio. Rows of one year, such as schemes, are added up.

    \b
    Example:
      pension-game public solvency accounts.csv --out results/solvency
    """
    import numpy as np

    from game.actuarial.public.solvency import balance_sheet
    from game.errors import InputError
    from game.tables.columns import YEAR

    read = output.columns(
        accounts,
        {
            "year": YEAR,
            "fund": ("financial assets", "fondo", "activo financiero"),
            "liability_pensioners": ("pasivo con pensionistas",),
            "liability_contributors": ("pasivo con cotizantes",),
            "contribution_asset?": ("activo por cotizaciones",),
            "contributions?": ("cotizaciones",),
            "age_contributors?": ("edad cotizantes",),
            "age_pensioners?": ("edad pensionistas",),
        },
    )
    read.not_negative("liability_pensioners", "contribution_asset", "contributions")
    asset = read.get("contribution_asset")
    if asset is None:
        if {"contributions", "age_contributors", "age_pensioners"} - read.keys():
            raise InputError(
                f"{accounts} needs contribution_asset, or contributions, age_contributors and "
                "age_pensioners."
            )
        duration = read["age_pensioners"] - read["age_contributors"]
        read.require(
            "age_pensioners", duration > 0, "is not above the contributors' age. Correct it"
        )
        asset = read["contributions"] * duration
    years, which = np.unique(read["year"].astype(int), return_inverse=True)
    parts = (read["fund"], asset, read["liability_pensioners"] + read["liability_contributors"])
    rows = {"year": years} | balance_sheet(*(np.bincount(which, part) for part in parts))
    figure = chart(
        "Solvency",
        "Year",
        years,
        {
            "Assets over liabilities": {
                "Solvency ratio": rows["solvency_ratio"],
                "Funding degree": rows["funding_degree"],
            }
        },
    )
    output.deliver(
        "solvency",
        "The balance sheet",
        {"solvent": bool(rows["solvency_ratio"][-1] >= 1)},
        rows,
        figure,
    )


@with_options(CommandOutput)
def liabilities(
    output: CommandOutput,
    profile: Annotated[
        str, table("age, contributors, base, pensioners, pension: one row for each age.")
    ],
    contribution_rate: ContributionRate,
    life_table: Life = "stand-in",
    service_table: Service = None,
    retirement_age: RetirementAge = 65,
    first_pension: Annotated[
        float | None, number("--first-pension", "Default: the mean base of the last 15 ages.")
    ] = None,
    interest: Interest = 0.0,
    fund: Annotated[float, number("--fund", "The reserve fund.")] = 0.0,
    advance: Annotated[
        bool, Option("--advance", help="Pensions are paid in advance, not in arrears.")
    ] = False,
) -> None:
    """Turnover duration, contribution asset, liabilities and solvency, from age profiles.

    \b
    Example:
      pension-game public liabilities profile.csv --contribution-rate 18.85% --life-table GRM-95
    """
    from game.actuarial.public import solvency
    from game.actuarial.public.rules import regulatory_base
    from game.tables.columns import AGE

    wanted = {
        "age": AGE,
        "contributors": ("cotizantes",),
        "base": ("wage", "salario"),
        "pensioners": ("pensionistas",),
        "pension": (),
    }
    read, life = output.columns(profile, wanted, True), output.life(life_table)
    read.not_negative(*wanted)
    if first_pension is None:
        first_pension = regulatory_base(read["base"][read["age"] < retirement_age]).item()
    ages, contributors, bases, pensioners, pensions = (read[name] for name in wanted)
    owed = solvency.liabilities(
        ages,
        contributors,
        bases,
        pensioners,
        pensions,
        life,
        contribution_rate=contribution_rate,
        first_pension=first_pension,
        retirement_age=retirement_age,
        interest=interest,
        arrears=not advance,
        service=None if service_table is None else output.life(service_table),
    )
    sheet = solvency.balance_sheet(
        fund,
        owed["contribution_asset"],
        owed["liability_pensioners"] + owed["liability_contributors"],
    )
    summary = (
        {"first_pension": first_pension}
        | owed
        | {name: value.item() for name, value in sheet.items()}
    )
    output.deliver(
        "liabilities",
        "The balance sheet from age profiles",
        summary,
        notes=stand_ins(life_table=life),
    )


@with_options(CommandOutput)
def steady_state(
    output: CommandOutput,
    life_table: Life = "stand-in",
    entry_age: EntryAge = 25,
    retirement_age: RetirementAge = 65,
    replacement: Replacement = 0.9,
    growth: Growth = 0.0,
    interest: Interest = 0.03,
) -> None:
    """A balanced, stationary scheme, whose liability equals its contribution asset.

    \b
    Example:
      pension-game public steady-state --growth 1.5% --interest 3%
    """
    from game.actuarial.public import solvency

    life = output.life(life_table)
    summary = solvency.steady_state(
        life,
        entry_age=entry_age,
        retirement_age=retirement_age,
        replacement=replacement,
        growth=growth,
        interest=interest,
    )
    notes = ["Money is in one entrant's yearly wage.", *stand_ins(life_table=life)]
    output.deliver("steady_state", "A balanced scheme in its steady state", summary, notes=notes)


@with_options(CommandOutput)
def hidden_asset(
    output: CommandOutput,
    growth: Annotated[float, number("--growth", "Growth over a generation.")],
    interest: Annotated[float, number("--interest", "Interest over a generation, above growth.")],
    replacement: Replacement = 0.5,
    funded: Annotated[float, number("--funded", "The share of the pension that is funded.")] = 0.0,
) -> None:
    """The hidden asset with two generations, as a share of the wage bill.

    \b
    Example:
      pension-game public hidden-asset --growth 50% --interest 140% --funded 20%
    """
    from game.actuarial.public import solvency

    output.deliver(
        "hidden_asset",
        "The hidden asset",
        solvency.hidden_asset(replacement, funded, growth, interest),
    )


@with_options(CommandOutput)
def balance(
    output: CommandOutput,
    contribution_rate: ContributionRate,
    replacement: Replacement,
    support_ratio: Annotated[
        float, number("--support-ratio", "Contributors per pensioner, at first.")
    ],
    decline: Annotated[float, number("--decline", "The yearly fall of that ratio.")] = 0.0,
    growth: Growth = 0.0,
    interest: Interest = 0.03,
    fund: Annotated[float, number("--fund", "The fund, over a year's wage bill.")] = 0.0,
    years: Years = 75,
) -> None:
    """The 75-year actuarial balance: minus the rise in contributions that just lasts.

    \b
    Example:
      pension-game public balance --contribution-rate 18.73% --replacement 70% \\
        --support-ratio 4.08 --decline 1%
    """
    from game.actuarial.public.solvency import long_run_balance

    value, funds = long_run_balance(
        contribution_rate=contribution_rate,
        replacement=replacement,
        support_ratio=support_ratio,
        decline=decline,
        growth=growth,
        interest=interest,
        fund=fund,
        years=years,
    )
    rows: dict[str, Any] = {"year": range(years + 1), "fund": funds}
    figure = chart(
        "The fund if nothing changes",
        "Year",
        rows["year"],
        {"Fund (first year's wage bills)": {"": funds}},
    )
    summary = {"actuarial_balance": value, "balancing_rate": contribution_rate - value}
    output.deliver(
        "balance",
        f"The {years}-year balance",
        summary,
        rows,
        figure,
        shown={k: v[::15] for k, v in rows.items()},
    )


@with_options(CommandOutput)
def brake(
    output: CommandOutput, series: Annotated[str, table("year, wage_index, solvency_ratio.")]
) -> None:
    """Sweden's balancing rule: the index that accounts earn, and the rise of pensions.

    \b
    Example:
      pension-game public brake series.csv
    """
    import numpy as np

    from game.actuarial.public.solvency import ADVANCE, balanced_index
    from game.tables.columns import YEAR

    read = output.columns(
        series,
        {"year": YEAR, "wage_index": ("índice salarial",), "solvency_ratio": ("solvencia",)},
        True,
    )
    index = balanced_index(read["wage_index"], read["solvency_ratio"])
    rise = np.append(np.nan, index[1:] / index[:-1])
    rows = read | {
        "credited_index": index,
        "account_return": rise - 1,
        "pension_rise": rise / (1 + ADVANCE) - 1,
    }
    figure = chart(
        "The balancing rule",
        "Year",
        read["year"],
        {"Index": {"Wages": read["wage_index"], "Credited": index}},
    )
    output.deliver(
        "brake",
        "Sweden's balancing rule",
        {"years_braked": int((index < read["wage_index"]).sum())},
        rows,
        figure,
    )
