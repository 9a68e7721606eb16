"""The command `public economy`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from experiments.cli.shared import invocation
from experiments.cli.shared.options import Json, Out, text

if TYPE_CHECKING:
    from game.actuarial.economy import Reform

Cohort = tuple[str, int]  # `aged` and its age at the start, or `entering` and its year

_STAND_INS = "Many inputs are stand-ins, so this is not the equilibrium of Sánchez (2017)."
_LATER = (0, 10, 30)  # years after the reform begins
_NIL = 1e-9  # a series, or a change in one, that is only rounding


def economy(
    file: Annotated[
        str,
        Argument(metavar="[FILE]", help="An economy in TOML, or the example textbook or spain."),
    ] = "textbook",
    changes: Annotated[
        list[str] | None,
        text("--set", "KEY=VALUE", "Change a key, such as reform.pensions.replacement=0.5."),
    ] = None,
    show: Annotated[bool, Option("--show", help="Print the file, to start your own from.")] = False,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """What a pension reform does to saving, prices and each generation, in equilibrium.

    \b
    Examples:
      pension-game public economy --out results/economy
      pension-game public economy --set reform.pensions.replacement=0.5
      pension-game public economy spain --show > my-economy.toml
    """
    from experiments.cli import terminal
    from experiments.cli.shared import request
    from experiments.output import files
    from game.actuarial.economy import solve_economy
    from game.actuarial.economy.reading.inputs import EXAMPLES
    from game.actuarial.public.rules import REPEALED
    from game.errors import InputError
    from game.tables.record import recorded
    from game.toml_text import locate_toml

    invocation.refuse("--json --out --set --format", show, "--show only prints the file")
    source = locate_toml(file, EXAMPLES)
    if show:
        if source not in EXAMPLES.values():
            raise InputError(f"--show prints an example. Give {' or '.join(EXAMPLES)}.")
        print(source.read_text(encoding="utf-8"), end="")
        return
    values = {key: _value(typed) for key, typed in request.pairs(changes, "--set").items()}
    outputs = None
    if out is not None:
        from experiments.output.economy import economy_files

        outputs = economy_files(out)
    with terminal.progress("Newton steps", None) as advance:
        reform = solve_economy(file, changes=values, progress=advance)
    notes = [_STAND_INS, REPEALED] if source == EXAMPLES["spain"] else []
    data = reform.to_dict() | {"inputs": [table.to_dict() for table in recorded()], "notes": notes}
    if outputs is not None:
        from experiments.output.economy import write_reform

        write_reform(reform, data, outputs)
    if as_json:
        print(files.as_json(data))
        return
    for table in recorded():
        terminal.say(str(table))
    terminal.say(f"{file}: a reform from year {reform.reform_year}")
    _show_paths(reform)
    _show_gains(reform)
    terminal.say("\nChecks: " + ", ".join(f"{k} {v:.0e}" for k, v in reform.checks.items()))
    for note in notes:
        terminal.say(f"Note: {note}")
    if outputs is not None:
        terminal.say(outputs.receipt())


def _value(typed: str) -> Any:
    """As a file would write it. A bare word is a text."""
    from game.errors import InputError
    from game.toml_text import parse_toml

    try:
        (value,) = parse_toml(f"value = {typed}".encode(errors="replace"), "--set").values()
    except (InputError, ValueError):
        return typed
    return value


def _show_paths(reform: "Reform") -> None:
    """The course with no reform too, if it moves. Series that stay at 0 are left out."""
    from experiments.cli import terminal

    before, years = reform.before, reform.path["year"].tolist()
    shown = [years.index(year) for k in _LATER if (year := reform.reform_year + k) in years]
    courses = {"With the reform": vars(reform)}
    if any(abs(reform.baseline["path"][k] - level).max() > _NIL for k, level in before.items()):
        courses["With no reform"] = reform.baseline
    for title, course in courses.items():
        rows = [
            (name, level, *course["path"][name][shown].tolist(), course["after"][name])
            for name, level in before.items()
            if abs(level) + abs(course["path"][name]).max() > _NIL
        ]
        terminal.show(title, ("", "before", *(f"year {years[t]}" for t in shown), "after"), rows)


def _show_gains(reform: "Reform") -> None:
    """A few cohorts, and always the one that fares worst in each column."""
    from experiments.cli import terminal

    welfare = reform.welfare
    columns = [("gain", welfare)]
    if len(welfare["by_education"]) > 1:
        columns += welfare["by_education"].items()
    ages = list(welfare["aged"])
    usual = {("aged", age) for age in ages[: 0 : -max(1, len(ages) // 6)]}
    usual |= {("entering", reform.reform_year + later) for later in _LATER}
    # Oldest first. The youngest of those alive is also the first to enter.
    cohorts = [("aged", age) for age in ages[:0:-1]]
    cohorts += [("entering", year) for year in welfare["entering"]]
    losers = [_loses_most(own, cohorts) for _, own in columns]

    rows = []
    for cohort in cohorts:
        if cohort in usual or cohort in losers:
            kind, key = cohort
            name = f"entering in year {key}"
            if kind == "aged":
                name = f"aged {key} in year {reform.path['year'][0]}"
            if cohort == losers[0]:
                name += " (loses most)"
            rows.append((name, *(own[kind][key] for _, own in columns)))
    rows.append(("in the long run", *(own["long_run"] for _, own in columns)))
    terminal.show(
        "Gains, as shares of remaining consumption", ("cohort", *(k for k, _ in columns)), rows
    )


def _loses_most(gains: Mapping[str, Any], cohorts: list[Cohort]) -> Cohort | None:
    """None if no cohort loses."""
    losses = {(kind, key): gains[kind][key] for kind, key in cohorts}
    losses = {cohort: gain for cohort, gain in losses.items() if gain is not None and gain < -_NIL}
    return min(losses, key=losses.__getitem__, default=None)
