"""The commands of `public` about one worker's pension."""

import math
from typing import Annotated, Any

from typer import Option

from experiments.cli.shared.command_output import (
    CommandOutput,
    ContributionRate,
    EntryAge,
    Inflation,
    Men,
    Paths,
    RetirementAge,
    Seed,
    Women,
    chart,
    delivers,
    money,
    number,
    stand_ins,
    whole,
    yearly_rate,
)
from experiments.cli.shared.invocation import refuse, was_typed
from experiments.cli.shared.options import text


@delivers("notional")
def notional(
    output: CommandOutput,
    retirement_age: RetirementAge = 65,
    entry_age: EntryAge = 25,
    contribution_rate: ContributionRate = 0.15,
    men: Men = "stand-in-men",
    women: Women = "stand-in-women",
    divisor_table: Annotated[
        list[str] | None,
        text("--divisor-table", "TABLE", "Price pensions on the mean of these; repeatable."),
    ] = None,
    gdp_growth: Annotated[float, yearly_rate("--gdp-growth", "Mean real growth of GDP.")] = 0.0166,
    wage_growth: Annotated[
        float, yearly_rate("--wage-growth", "Mean real growth of wages.")
    ] = 0.0184,
    gdp_volatility: Annotated[
        float, number("--gdp-volatility", "Its standard deviation.")
    ] = 0.0273,
    wage_volatility: Annotated[
        float, number("--wage-volatility", "Its standard deviation.")
    ] = 0.0374,
    risk_aversion: Annotated[float, number("--risk-aversion", "Of CRRA utility.")] = 2.0,
    variance_aversion: Annotated[
        float, number("--variance-aversion", "Of the mean-variance score.")
    ] = 200.0,
    paths: Paths = 10_000,
    seed: Seed = 0,
) -> None:
    """Ten designs of notional accounts: divisors, replacement, returns, risk and rankings.

    \b
    Example:
      pension-game public notional --retirement-age 65 --men GRM-95 --women GRF-95
    """
    import pandas as pd

    from experiments.figures.charts import risk_chart
    from game.actuarial import Calculation, Economy, notional_accounts

    his, hers = output.life(men, "men"), output.life(women, "women")
    pricing = [output.life(source) for source in divisor_table or ()]
    rows = pd.DataFrame(
        notional_accounts(
            retirement_age=retirement_age,
            entry_age=entry_age,
            contribution_rate=contribution_rate,
            men=his,
            women=hers,
            divisor_tables=pricing,
            economy=Economy(gdp_growth, wage_growth, gdp_volatility, wage_volatility),
            risk_aversion=risk_aversion,
            variance_aversion=variance_aversion,
            paths=paths,
            seed=seed,
        )
    )
    notes = [
        "Replacement is over the career's mean wage. Mean growth is constant.",
        f"Pensions are priced on {' and '.join(t.name for t in pricing or (his, hers))}.",
        *stand_ins(men=his, women=hers),
        *dict.fromkeys(note for table in pricing for note in stand_ins(divisor_table=table)),
    ]
    shown = rows.drop(columns=["mean_variance", "certain_pension"]).round(4)
    output.deliver(
        f"Notional accounts, retiring at {retirement_age}",
        Calculation({"paths": paths, "seed": seed}, dict(rows)),
        lambda: risk_chart(rows),
        notes,
        shown,
    )


@delivers("transition")
def transition(
    output: CommandOutput,
    notional_pension: Annotated[
        float,
        money("--notional-pension", "The pension under notional accounts, with any subsidy."),
    ],
    old_pension: Annotated[float, money("--old-pension", "The pension under the old formula.")],
    start: Annotated[int, whole("--start", "The last year with no notional share.")] = 2007,
    step: Annotated[float, number("--step", "The yearly rise of that share.")] = 0.03,
) -> None:
    """The blend of the old and the notional pension, by year of retirement.

    \b
    Example:
      pension-game public transition --notional-pension 9000 --old-pension 12600
    """
    from game.actuarial import notional_transition

    result = notional_transition(notional_pension, old_pension, start=start, step=step)
    panels = {"First pension (money a year)": {"": result.table["pension"]}}
    figure = chart("The transition", "Year of retirement", result.table["year"], panels)
    output.deliver("The transition to notional accounts", result, figure)


@delivers("pension")
def pension(
    output: CommandOutput,
    base: Annotated[float | None, money("--base", "The regulatory base.")] = None,
    history: Annotated[
        str | None,
        text("--history", "TABLE", "Or year, wage, and optionally prices, ceiling, floor."),
    ] = None,
    rules: Annotated[
        str, text("--rules", "NAME", "before-2011, 2011-reform or 2013-reform.")
    ] = "before-2011",
    years: Annotated[float, number("--contribution-years", "Years of contributions.")] = 35,
    age: Annotated[float, number("--retirement-age", "The age of retirement.")] = 65,
    sustainability: Annotated[
        float | None, number("--sustainability", "For 2013-reform; see public sustainability.")
    ] = None,
    early_penalty: Annotated[
        float | None, number("--early-penalty", "For each year early. Default: 7.5%.")
    ] = None,
    late_bonus: Annotated[
        float | None, number("--late-bonus", "For each year late. Default: 2%, an assumption.")
    ] = None,
    window: Annotated[
        int | None, whole("--window", "Years in the base. Default: 15, or 25 after 2011.")
    ] = None,
    legal: Annotated[
        bool, Option("--legal-indexing", help="Leave the last two years unindexed, as the law did.")
    ] = False,
    minimum: Annotated[float, money("--minimum", "The minimum pension.")] = 0.0,
    maximum: Annotated[float, money("--maximum", "The maximum pension.")] = math.inf,
    simplified: Annotated[
        bool,
        Option(
            "--no-long-career",
            help="Leave out the rule that 38.5 years retire at 65, as Sánchez (2017) does.",
        ),
    ] = False,
) -> None:
    """A first pension under Spain's historical rules. They are not current law.

    \b
    Example:
      pension-game public pension --base 20000 --contribution-years 30 --rules 2011-reform
    """
    from game.actuarial import Calculation, base_from_history
    from game.actuarial.public.rules import HISTORICAL, first_pension, rule_set
    from game.errors import InputError

    if (base is None) == (history is None):
        raise InputError("Give exactly one of --base and --history.")
    refuse("--window --legal-indexing", base is not None, "they turn a --history into a base")
    law = rule_set(rules)
    refuse("--no-long-career", math.isinf(law.long_career), f"{rules} has no such rule")
    if history is not None:
        base = base_from_history(
            history, rules, window=window, legal_indexing=legal, **output.reading
        )
    found = first_pension(
        base,
        years,
        age,
        rules,
        sustainability=sustainability,
        early_penalty=early_penalty,
        late_bonus=late_bonus,
        minimum=minimum,
        maximum=maximum,
        long_career=not simplified,
    )
    notes = [HISTORICAL] + ["Fewer than 15 years of contributions give no pension."] * (years < 15)
    normal = law.normal_age if simplified else int(law.normal_age_after(years))
    if normal != law.normal_age:
        notes.append(
            f"With {law.long_career:g} years of contributions or more, the law keeps the normal "
            f"age at {normal}. The paper leaves that out: for its figure, add --no-long-career."
        )
    elif simplified and years < law.long_career:
        notes.append(f"--no-long-career does not apply to fewer than {law.long_career:g} years.")
    for flag, applies in (("--early-penalty", age < normal), ("--late-bonus", age > normal)):
        if was_typed(flag) and not applies:
            notes.append(f"{flag} does not apply at {age:g}: the normal age is {normal}.")
    if age < normal and not was_typed("--retirement-age"):
        notes.append(
            f"A retirement age of {age:g} is assumed, which cuts the pension by "
            f"{1 - found['age_factor'].item():.0%}. For the normal age, add --retirement-age "
            f"{normal}."
        )
    summary = {"retirement_age": age, "contribution_years": years}
    output.deliver(
        f"The first pension under {rules}",
        Calculation({k: v.item() for k, v in found.items()} | summary),
        notes=notes,
    )


@delivers("return")
def worker_return(
    output: CommandOutput,
    men: Men = "stand-in-men",
    women: Women = "stand-in-women",
    disability: Annotated[
        str | None, text("--disability", "TABLE", "age and qx: the chance of becoming disabled.")
    ] = None,
    ages: Annotated[
        str, text("--entry-ages", "20,30|20:50:7", "The ages of starting work.")
    ] = "20:50:7",
    contribution_rate: ContributionRate = 0.265,
    inflation: Inflation = 0.025,
    survivor_share: Annotated[
        float, number("--survivor-share", "A survivor's share of the base; an assumption.")
    ] = 0.45,
) -> None:
    """The real return of contributions, by entry age, sex, marriage and the maximum pension.

    \b
    Example:
      pension-game public return --men GRM-95 --women GRF-95 --entry-ages 20:50:31
    """
    import pandas as pd

    from experiments.cli.shared.request import numbers
    from experiments.figures.charts import return_chart
    from game.actuarial import Calculation
    from game.actuarial.public.returns import return_table, stand_in_disability

    tables: dict[str, Any] = {
        "men": output.life(men, "men"),
        "women": output.life(women, "women"),
        "disability": output.exits(disability) if disability else stand_in_disability(),
    }
    how: dict[str, Any] = {
        "contribution_rate": contribution_rate,
        "inflation": inflation,
        "survivor_share": survivor_share,
    }
    rows = pd.DataFrame(return_table(numbers(ages, "--entry-ages", 100), **tables, **how))
    names = (
        rows["sex"]
        + rows["married"].map({True: ", married", False: ""})
        + rows["capped"].map({True: ", capped", False: ""})
    )
    shown = (
        rows.assign(worker=names)
        .pivot_table("real_return", "worker", "entry_age")
        .round(4)
        .reset_index()
    )
    notes = ["The rules are those of 2001, and not current law.", *stand_ins(**tables)]
    output.deliver(
        "A worker's real return, by entry age",
        Calculation(table=dict(rows)),
        lambda: return_chart(rows),
        notes,
        shown,
    )
