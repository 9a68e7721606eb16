"""The commands `plan annuity` and `plan funding`."""

from collections.abc import Mapping
from typing import Annotated, Any

from typer import Argument

from experiments.cli.shared.command_output import (
    CommandOutput,
    EntryAge,
    Interest,
    Life,
    RetirementAge,
    Service,
    WageGrowth,
    chart,
    delivers,
    money,
    number,
    stand_ins,
    whole,
    yearly_rate,
)
from experiments.cli.shared.invocation import refuse
from experiments.cli.shared.options import text

_METHODS = {
    "traditional": "Traditional Unit Credit",
    "puc": "Projected Unit Credit",
    "ean": "Entry Age Normal",
}
_RESULTS = {"normal_cost": "Normal cost (money a year)", "liability": "Accrued liability (money)"}


@delivers("annuity")
def annuity(
    output: CommandOutput,
    life_table: Life = "stand-in",
    age: Annotated[int, whole("--age", "The age at which it is valued.")] = 65,
    start_age: Annotated[
        int | None, whole("--start-age", "Defer the first payment to this age.")
    ] = None,
    interest: Interest = 0.03,
    growth: Annotated[
        float, yearly_rate("--growth", "The rise of the payments, once a year.")
    ] = 0.0,
    payments: Annotated[int, whole("--payments", "Payments a year.")] = 12,
    column: Annotated[str | None, text("--column", "NAME", "The file's column of rates.")] = None,
) -> None:
    """An annuity-due of 1 a year, a deferred capital, and the game's retiree_mortality.

    \b
    Example:
      pension-game plan annuity --life-table GRM-95 --age 65 --interest 3%
    """
    from game.actuarial import value_annuity

    life = output.life(life_table, column=column)
    result = value_annuity(
        life, age, start_age=start_age, interest=interest, growth=growth, payments=payments
    )
    title = f"{life.name} at age {age}, at {interest:.2%}"
    output.deliver(title, result, notes=stand_ins(life_table=life))


@delivers("funding")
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
    wage: Annotated[float, money("--wage", "The one member's wage at entry.")] = 18_000,
    retirement_age: RetirementAge = 65,
    wage_growth: WageGrowth = 0.0,
    interest: Interest = 0.03,
    accrual: Annotated[
        float, number("--accrual", "Pension for each year of service, as a share of the last wage.")
    ] = 0.015,
) -> None:
    """Normal cost and accrued liability, by Unit Credit and Entry Age Normal.

    \b
    Examples:
      pension-game plan funding --retirement-age 67 --wage-growth 2%
      pension-game plan funding census.xlsx --life-table GRM-95 --service-table exits.csv
    """
    from game.actuarial import value_career, value_census
    from game.tables.record import recorded

    refuse("--entry-age --wage", census, "the census gives each member's")
    life = output.life(life_table)
    basis: dict[str, Any] = {
        "retirement_age": retirement_age,
        "service": None if service_table is None else output.exits(service_table),
        "interest": interest,
        "wage_growth": wage_growth,
        "accrual": accrual,
    }
    if census is None:
        result = value_career(entry_age, wage, life, **basis)
    else:
        result = value_census(census, life, **basis, **output.reading)
        refuse(
            "--retirement-age", "retirement_age" in recorded()[-1].columns, "the census has its own"
        )
    notes = stand_ins(life_table=life)
    if service_table is None:
        notes.append("With no --service-table, members leave only by death.")
    if wage_growth:
        notes.append("The tuc_ keys are Projected Unit Credit, as the puc_ keys are.")
    shown = {
        k: v
        for k, v in result.table.items()
        if k in ("age", "wage") or k.partition("_")[0] in _METHODS
    }
    figure = _cost_chart(
        result.table, " of all members of each age" if census else " over a career"
    )
    title = "Funding by Traditional and Projected (puc) Unit Credit, and Entry Age Normal (ean)"
    output.deliver(title, result, figure, notes, shown)


def _cost_chart(rows: Mapping[str, Any], whose: str) -> Any:
    import numpy as np

    ages, which = np.unique(rows["age"], return_inverse=True)
    panels = {
        label: {
            name: np.bincount(which, rows["count"] * rows[f"{m}_{kind}"])
            for m, name in _METHODS.items()
        }
        for kind, label in _RESULTS.items()
    }
    return chart(f"Cost and liability{whose}", "Age (years)", ages, panels)
