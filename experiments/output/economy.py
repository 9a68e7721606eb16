"""What `public economy --out` writes."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.figures.actuarial.economy import plot_reform, welfare_table
from experiments.output.file_set import FileSet
from game.actuarial.economy import Reform
from game.numbers import Array

_DIGITS = 6  # of a path in the scenario file
_FILES = (
    "economy.json", "economy.png", "economy.pdf", "path.csv", "baseline.csv", "welfare.csv",
    "profiles.csv", "economy-scenario.toml", "economy-baseline.toml",
)  # fmt: skip


def economy_files(out: Path) -> FileSet:
    """The set of files that `write_reform` fills, once it is known that they can be written."""
    outputs = FileSet(out, "economy", _FILES)
    outputs.check(_FILES)
    return outputs


def write_reform(reform: Reform, data: dict[str, Any], outputs: FileSet) -> None:
    """The JSON, the figure, the tables and the scenario files."""
    outputs.add_json("economy", data)
    outputs.add_figure("economy", plot_reform(reform))
    outputs.add_table("path", pd.DataFrame(reform.path))
    outputs.add_table("baseline", pd.DataFrame(reform.baseline["path"]))
    outputs.add_table("welfare", pd.DataFrame(welfare_table(reform)))
    outputs.add_table("profiles", pd.DataFrame(reform.profiles))
    outputs.add_text("economy-scenario.toml", scenario_file(reform.game_paths, "its reform"))
    outputs.add_text(
        "economy-baseline.toml", scenario_file(reform.baseline["game_paths"], "no reform")
    )
    outputs.write()


def scenario_file(paths: dict[str, Array], policy: str) -> str:
    """The pension game on an economy's paths, up to where they stop moving."""
    text = f"# The pension game inside an economy of overlapping generations, with {policy}.\n"
    text += (
        "# Interest is net of the wage bill's growth. Other parameters are the game's baseline.\n"
    )
    years = paths["year"]
    for name in (k for k in paths if k != "year"):
        values = np.array([float(f"{v:.{_DIGITS}g}") for v in paths[name]])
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
