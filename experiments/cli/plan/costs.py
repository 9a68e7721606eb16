"""The commands `plan annuity` and `plan funding`."""

from typing import Annotated, Any

from typer import Argument

from experiments.cli.command_output import (
    CommandOutput,
    EntryAge,
    Interest,
    Life,
    RetirementAge,
    Service,
    WageGrowth,
    chart,
    number,
    stand_ins,
    whole,
)
from experiments.cli.options import text, with_options

_METHODS = {"tuc": "Traditional Unit Credit", "ean": "Entry Age Normal"}
_RESULTS = {"normal_cost": "Normal cost (money a year)", "liability": "Accrued liability (money)"}


@with_options(CommandOutput)
def annuity(
    output: CommandOutput,
    life_table: Life = "stand-in",
    age: Annotated[int, whole("--age", "The age at which it is valued.")] = 65,
    start_age: Annotated[
        int | None, whole("--start-age", "Defer the first payment to this age.")
    ] = None,
    interest: Interest = 0.03,
    growth: Annotated[float, number("--growth", "The yearly rise of the payments.")] = 0.0,
    payments: Annotated[int, whole("--payments", "Payments a year.")] = 12,
    column: Annotated[str | None, text("--column", "NAME", "The file's column of rates.")] = None,
) -> None:
    """An annuity-due of 1 a year, a deferred capital, and the game's retiree_mortality.

    \b
    Example:
      pension-game plan annuity --life-table GRM-95 --age 65 --interest 3%
    """
    from game.actuarial.life import load_life_table

    life = load_life_table(life_table, column=column, sheet=output.sheet, decimal=output.decimal)
    start = age if start_age is None else start_age
    capital = life.deferred_capital(age, start, interest)
    summary = {
        "annuity_due": capital * life.annuity(start, interest, growth=growth, payments=payments)
    }
    summary |= {
        "deferred_capital": capital,
        "life_expectancy": life.expectancy(age),
        "retiree_mortality": life.retiree_mortality(start),
    }
    output.deliver(
        "annuity",
        f"{life.name} at age {age}, at {interest:.2%}",
        summary,
        notes=stand_ins(life_table=life),
    )


@with_options(CommandOutput)
def funding(
    output: CommandOutput,
    census: Annotated[
        str | None,
        Argument(
            metavar="CENSUS",
            help=(
                "age, entry_age, wage; optionally retirement_age, count. Default: one member's "
                "career."
            ),
        ),
    ] = None,
    life_table: Life = "stand-in",
    service_table: Service = None,
    entry_age: EntryAge = 30,
    wage: Annotated[float, number("--wage", "The one member's wage at entry.")] = 18_000,
    retirement_age: RetirementAge = 65,
    wage_growth: WageGrowth = 0.0,
    interest: Interest = 0.03,
    accrual: Annotated[
        float, number("--accrual", "Pension for each year of service, as a share of the last wage.")
    ] = 0.015,
) -> None:
    """Normal cost and accrued liability, by Traditional Unit Credit and Entry Age Normal.

    \b
    Examples:
      pension-game plan funding --retirement-age 67 --wage-growth 2%
      pension-game plan funding census.xlsx --life-table GRM-95 --service-table exits.csv
    """
    import numpy as np

    from game.actuarial import checks
    from game.actuarial.plans.funding import value_members
    from game.tables.columns import COUNT, WAGE

    life = output.life(life_table)
    service = None if service_table is None else output.life(service_table)
    members: dict[str, Any] = {"retirement_age": retirement_age}
    if census is None:
        checks.whole(0, retirement_age - 1, entry_age=entry_age)
        checks.whole(1, 120, retirement_age=retirement_age)
        ages = np.arange(entry_age, retirement_age)
        members |= {
            "entry_age": entry_age,
            "age": ages,
            "wage": wage * (1 + wage_growth) ** (ages - entry_age),
        }
    else:
        wanted = {"age": ("edad",), "entry_age": ("edad de entrada", "edad entrada"), "wage": WAGE}
        read = output.columns(
            census,
            wanted
            | {"retirement_age?": ("edad de jubilación", "edad jubilación"), "count?": COUNT},
        )
        members |= read
        read.not_negative("count", "entry_age")
        read.require("wage", read["wage"] > 0, "is not a wage above 0. Correct it")
        for name in read.keys() - {"wage", "count"}:
            read.require(name, read[name] % 1 == 0, "is not a whole age. Round it")
        between = (read["entry_age"] <= read["age"]) & (read["age"] < members["retirement_age"])
        read.require("age", between, "is not between entry and retirement. Correct it")
    given = {name: members[name] for name in ("age", "entry_age", "retirement_age", "wage")}
    values = value_members(
        **given,
        life=life,
        service=service,
        interest=interest,
        wage_growth=wage_growth,
        accrual=accrual,
    )
    counts = members.get("count", np.ones(len(members["age"])))
    summary = (
        {}
        if census is None
        else {"members": counts.sum()} | {k: counts @ v for k, v in values.items()}
    )

    ages, which = np.unique(members["age"], return_inverse=True)
    panels = {
        label: {
            name: np.bincount(which, counts * values[f"{m}_{kind}"]) for m, name in _METHODS.items()
        }
        for kind, label in _RESULTS.items()
    }
    figure = chart(
        "Cost and liability" + (" of all members of each age" if census else " over a career"),
        "Age (years)",
        ages,
        panels,
    )
    notes = stand_ins(life_table=life) + [
        "With no --service-table, members leave only by death."
    ] * (service is None)
    shown = {"age": members["age"], "wage": members["wage"]} | {
        k: v for k, v in values.items() if k[:3] in _METHODS
    }
    output.deliver(
        "funding",
        "Funding by Traditional Unit Credit and Entry Age Normal",
        summary,
        given | {"count": counts} | values,
        figure,
        notes,
        shown,
    )
