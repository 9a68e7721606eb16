"""The commands of `public` that judge solvency."""

from typing import Annotated

from typer import Option

from experiments.cli.shared.command_output import (
    CommandOutput,
    ContributionRate,
    EntryAge,
    Interest,
    Life,
    RetirementAge,
    Service,
    Years,
    chart,
    delivers,
    money,
    number,
    stand_ins,
    table,
    yearly_rate,
)

Growth = Annotated[float, yearly_rate("--growth", "The real growth of the wage bill.")]
Replacement = Annotated[float, number("--replacement", "The pension as a share of the wage.")]


@delivers("solvency")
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
    from game.actuarial import solvency_from_accounts

    result = solvency_from_accounts(accounts, **output.reading)
    rows = result.table
    lines = {"Solvency ratio": rows["solvency_ratio"], "Funding degree": rows["funding_degree"]}
    figure = chart("Solvency", "Year", rows["year"], {"Assets over liabilities": lines})
    output.deliver("The balance sheet", result, figure)


@delivers("liabilities")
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
        float | None, money("--first-pension", "Default: the mean base of the last 15 ages.")
    ] = None,
    interest: Interest = 0.0,
    fund: Annotated[float, money("--fund", "The reserve fund.")] = 0.0,
    advance: Annotated[
        bool, Option("--advance", help="Pensions are paid in advance, not in arrears.")
    ] = False,
) -> None:
    """Turnover duration, contribution asset, liabilities and solvency, from age profiles.

    \b
    Example:
      pension-game public liabilities profile.csv --contribution-rate 18.85% --life-table GRM-95
    """
    from game.actuarial import solvency_from_profiles

    life = output.life(life_table)
    result = solvency_from_profiles(
        profile,
        life,
        contribution_rate=contribution_rate,
        service=None if service_table is None else output.exits(service_table),
        retirement_age=retirement_age,
        first_pension=first_pension,
        interest=interest,
        fund=fund,
        arrears=not advance,
        **output.reading,
    )
    title = "The balance sheet from age profiles"
    output.deliver(title, result, notes=stand_ins(life_table=life))


@delivers("steady_state")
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
    from game.actuarial import Calculation, balanced_scheme

    life = output.life(life_table)
    summary = balanced_scheme(
        life,
        entry_age=entry_age,
        retirement_age=retirement_age,
        replacement=replacement,
        growth=growth,
        interest=interest,
    )
    notes = ["Money is in one entrant's yearly wage.", *stand_ins(life_table=life)]
    output.deliver("A balanced scheme in its steady state", Calculation(summary), notes=notes)


@delivers("hidden_asset")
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
    from game import actuarial

    summary = actuarial.hidden_asset(replacement, funded, growth, interest)
    output.deliver("The hidden asset", actuarial.Calculation(summary))


@delivers("balance")
def balance(
    output: CommandOutput,
    contribution_rate: ContributionRate,
    replacement: Replacement,
    support_ratio: Annotated[
        float, number("--support-ratio", "Contributors per pensioner, at first.")
    ],
    decline: Annotated[float, yearly_rate("--decline", "The yearly fall of that ratio.")] = 0.0,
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
    from game.actuarial import actuarial_balance

    result = actuarial_balance(
        contribution_rate=contribution_rate,
        replacement=replacement,
        support_ratio=support_ratio,
        decline=decline,
        growth=growth,
        interest=interest,
        fund=fund,
        years=years,
    )
    rows = result.table
    panels = {"Fund (first year's wage bills)": {"": rows["fund"]}}
    figure = chart("The fund if nothing changes", "Year", rows["year"], panels)
    shown = {name: column[::15] for name, column in rows.items()}
    output.deliver(f"The {years}-year balance", result, figure, shown=shown)


@delivers("brake")
def brake(
    output: CommandOutput, series: Annotated[str, table("year, wage_index, solvency_ratio.")]
) -> None:
    """Sweden's balancing rule: the index that accounts earn, and the rise of pensions.

    \b
    Example:
      pension-game public brake series.csv
    """
    from game.actuarial import balancing_rule

    result = balancing_rule(series, **output.reading)
    rows = result.table
    panels = {"Index": {"Wages": rows["wage_index"], "Credited": rows["credited_index"]}}
    figure = chart("The balancing rule", "Year", rows["year"], panels)
    output.deliver("Sweden's balancing rule", result, figure)
