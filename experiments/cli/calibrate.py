"""The command `calibrate`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.cli.plan.benefits import CountColumn, WageColumn
from experiments.cli.shared.command_output import RetirementAge, money, whole
from experiments.cli.shared.invocation import refuse
from experiments.cli.shared.options import Decimal, Json, Sheet, Where, text


def calibrate(
    accounts: Annotated[
        str | None,
        text(
            "--accounts",
            "TABLE",
            "contributors, pensioners, contributions, and wage_bill, bases or contribution_rate; "
            "optionally year, fund, debt. Try spain-2005.",
        ),
    ] = None,
    year: Annotated[int | None, whole("--year", "The year of the accounts, and time 0.")] = None,
    fund: Annotated[
        float | None, money("--fund", "The reserve fund less debt, in the accounts' money.")
    ] = None,
    wage_bill: Annotated[
        float | None, money("--wage-bill", "All wages, with no ceiling, in the accounts' money.")
    ] = None,
    wages: Annotated[str | None, text("--wages", "TABLE", "A payroll.")] = None,
    wage_column: WageColumn = None,
    count_column: CountColumn = None,
    ceiling: Annotated[
        float | None, money("--ceiling-money", "The ceiling on pensionable pay, in its money.")
    ] = None,
    contribution_ceiling: Annotated[
        float | None,
        money("--contribution-ceiling", "The ceiling on contribution bases, in the same money."),
    ] = None,
    population: Annotated[
        str | None,
        text("--population", "TABLE", "year, age and population, for a dependency_ratio path."),
    ] = None,
    working_age: Annotated[
        int, whole("--working-age", "The first age that counts as working.")
    ] = 20,
    retirement_age: RetirementAge = 65,
    out: Annotated[
        Path | None, text("--out", "FILE", "The scenario file to write. Default: print it.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace that file if it exists.")] = False,
    sheet: Sheet = None,
    decimal: Decimal = None,
    where: Where = None,
    as_json: Json = False,
) -> None:
    """Turn accounts, a payroll and a population into a scenario file for solve.

    \b
    Examples:
      pension-game calibrate --accounts spain-2005 --wages thesis-wages --out spain.toml
      pension-game calibrate --accounts accounts.xlsx --population by_age.csv --out mine.toml
    """
    from experiments.analysis.calibration import Calibration
    from experiments.cli import terminal
    from experiments.cli.shared import invocation, request
    from experiments.output import files
    from game.errors import InputError

    if not (accounts or wages or population):
        raise InputError("Give at least one of --accounts, --wages and --population.")
    refuse("--fund --wage-bill --contribution-ceiling", not accounts, "there are no --accounts")
    if contribution_ceiling is not None and not wages:
        raise InputError(
            "--contribution-ceiling needs --wages, to show what share of wages lies above it. "
            "Add that payroll, or give --wage-bill."
        )
    refuse("--ceiling-money --wage-column --count-column", not wages, "there are no --wages")
    refuse("--working-age --retirement-age", not population, "there is no --population")
    refuse("--year", not (accounts or population), "there are no --accounts, and no --population")
    refuse("--force", out is None, "there is no --out")
    if out is not None:
        files.check_file(out)
    scenario = Calibration(year, invocation.reading(sheet, decimal, where))
    with request.flags(column="--wage-column", count="--count-column"):
        read = scenario.read_accounts(accounts) if accounts else None
        if wages:
            folder = Path() if out is None else out.parent
            scenario.add_payroll(
                wages, wage_column, count_column, ceiling, contribution_ceiling, folder
            )
        if accounts and read:  # after the payroll, which may show how much of wages is capped
            scenario.add_accounts(read, accounts, fund, wage_bill)
        if population:
            scenario.add_population(population, working_age, retirement_age)
    inputs = invocation.tables_read(scenario.reading)
    if out is not None:  # only now is it known that --force would not be refused for an input
        if files.named_format(out) not in (None, "toml", "txt"):
            raise InputError(f"A scenario file is TOML, and {out} is not. End its name in .toml.")
        if out.exists() and not force:
            raise InputError(f"{out} exists. Choose another name, or add --force.")
    game, written = scenario.game(), scenario.text()
    request.warn_of(game)
    for record in () if as_json else inputs:
        (terminal.note if out is None else terminal.say)(str(record))
    if out is not None:
        files.save_text(written, out)
    if as_json:
        paths = {name: asdict(course) for name, course in game.paths.items()}
        print(
            files.as_json(
                {
                    "format": 1,
                    "parameters": game.parameters,
                    "parameter_paths": paths,
                    "scenario_file": written,
                    "base": scenario.base and asdict(scenario.base),
                    "inputs": [record.to_dict() for record in inputs],
                }
            )
        )
    elif out is None and not invocation.was_typed("--format"):
        print(written, end="")
    else:
        terminal.show(
            "Calibrated values",
            ("parameter", "value", "origin"),
            ((k, *v) for k, v in scenario.values.items()),
        )
        if scenario.base is not None:
            terminal.say(f"\nNote: {scenario.base.note}")
        if out is not None:
            terminal.say(f"\nWrote {out}. Run: pension-game solve {out}")
