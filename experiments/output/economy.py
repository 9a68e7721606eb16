"""What `public economy --out` writes."""

import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.figures.economy import plot_reform, welfare_table
from experiments.output import files
from game.actuarial.economy import Reform

_DIGITS = 6  # of a path in the scenario file


def write_reform(reform: Reform, as_json: str, out: Path) -> None:
    """The figure, the tables, the JSON and the scenario file."""
    tables = {"path": reform.path, "baseline": reform.baseline["path"], "profiles": reform.profiles}
    files.save_figure(plot_reform(reform), out / "economy")
    for name, table in (tables | {"welfare": welfare_table(reform)}).items():
        files.save_table(pd.DataFrame(table), out / f"{name}.csv")
    files.save_text(scenario_file(reform), out / "economy-scenario.toml")
    files.save_text(as_json + "\n", out / "economy.json")


def scenario_file(reform: Reform) -> str:
    """The pension game on the reformed economy's paths, up to where they stop moving."""
    text = "# The pension game inside an economy of overlapping generations, with its reform.\n"
    text += (
        "# Interest is net of the wage bill's growth. Other parameters are the game's baseline.\n"
    )
    years = reform.game_paths["year"]
    for name in (k for k in reform.game_paths if k != "year"):
        values = np.array([float(f"{v:.{_DIGITS}g}") for v in reform.game_paths[name]])
        kept = np.flatnonzero(values != values[-1]).max(initial=0) + 2
        text += f"\n[paths.{name}]\n"
        for key, items in (("years", years[:kept]), ("values", values[:kept])):
            text += (
                textwrap.fill(
                    f"{key} = {items.tolist()}", 100, subsequent_indent="  ", break_on_hyphens=False
                )
                + "\n"
            )
    return text
