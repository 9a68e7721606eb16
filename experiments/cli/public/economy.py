"""The command `public economy`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from experiments.cli.shared.options import Json, Out

if TYPE_CHECKING:
    from game.actuarial.economy import Reform

_NAMES = ("path", "welfare", "profiles")


def economy(
    file: Annotated[
        str | None,
        Argument(metavar="[FILE]", help="An economy in TOML; by default a textbook one."),
    ] = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """What a pension reform does to saving, prices and each generation, in equilibrium.

    \b
    Example:
      pension-game public economy --out results/economy
    """
    from experiments.cli import terminal
    from experiments.output import files
    from game.actuarial.economy import solve_economy

    if out is not None:
        files.check_folder(out, "economy.json", "economy.png", *(f"{name}.csv" for name in _NAMES))
    with terminal.progress("Solving the transition", None) as advance:
        reform = solve_economy(file, progress=advance)
    if out is not None:
        _write(reform, out)
    if as_json:
        print(files.as_json(reform.to_dict()))
        return
    path, welfare, years = reform.path, reform.welfare, (0, 1, 10, 30)
    terminal.say(f"{file or 'The textbook economy'}: a reform in year 0")
    rows = [
        (k, v, *(float(path[k][t]) for t in years), reform.after[k])
        for k, v in reform.before.items()
    ]
    terminal.show(
        "Prices and pensions", ("", "before", *(f"year {t}" for t in years), "after"), rows
    )
    ages = list(welfare["aged"])
    gains = [(f"aged {age}", welfare["aged"][age]) for age in ages[: 0 : -max(1, len(ages) // 6)]]
    gains += [(f"entering in year {t}", welfare["entering"][t]) for t in (0, 10, 30)]
    gains += [("in the long run", welfare["long_run"])]
    terminal.show("Gains, as shares of remaining consumption", ("cohort", "gain"), gains)
    terminal.say("\nChecks: " + ", ".join(f"{k} {v:.0e}" for k, v in reform.checks.items()))
    if out is not None:
        terminal.say(
            f"Wrote economy.json, .png and .pdf, path.csv, welfare.csv and profiles.csv to {out}"
        )


def _write(reform: "Reform", out: Path) -> None:
    import pandas as pd

    from experiments.figures.economy import plot_reform, welfare_table
    from experiments.output import files

    tables = pd.DataFrame(reform.path), welfare_table(reform), pd.DataFrame(reform.profiles)
    files.save_figure(plot_reform(reform), out / "economy")
    for name, table in zip(_NAMES, tables, strict=True):
        files.save_table(table, out / f"{name}.csv")
    files.save_text(files.as_json(reform.to_dict()) + "\n", out / "economy.json")
