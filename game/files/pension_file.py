"""The pension game as a game file, written from its equations."""

import re
import textwrap

import sympy as sp

from game.model.expressions import symbol
from game.pension.parameters import NOTATION
from game.pension.scenarios import pension_game
from game.pension.wages import CEILING, SPREAD, split_means

_HEAD = """\
# The pension game of García González (2010), chapter 4, at a fixed offset and our baseline.
# Money is in mean yearly wages per worker, and time in years. Run: pension-game solve FILE
# As a game file it has no ranges for its parameters, and no warning of a negative pension."""


def pension_file() -> str:
    """The text of a game file that solves to the numbers of `pension_game()`."""
    game, split = pension_game(), symbol("split_wage")
    model = game.model
    means = {
        name: mean
        for name, mean in split_means(split).items()
        if symbol(name) in model.coefficients
    }
    used = {*model.coefficients, CEILING, SPREAD}
    lines = [_HEAD, 'name = "Pension game"', _entry("discount", model.discount)]
    lines += [f'leader = "{game.leader}"', "", "[parameters]"]
    lines += [
        f"{f'{name} = {value:g}':28} # {NOTATION[name]}: {game.label(name)}"
        for name, value in game.parameters.items()
        if symbol(name) in used
    ]
    lines += ["", "# Wages are uniform on 1 ± wage_spread. Those above split_wage are capped."]
    lines.append(_entry(split.name, sp.Min(sp.Max(CEILING, 1 - SPREAD), 1 + SPREAD)))
    for name, mean in means.items():
        lines += [f"# {NOTATION[name]}", _entry(name, mean)]
    for state in model.states:
        lines += ["", f"[states.{state.name}]", _entry("initial", state.initial)]
        lines.append(_entry("rate", state.rate))
    for player in model.players:
        controls = ", ".join(f'"{control}"' for control in player.controls)
        lines += ["", f"[players.{player.name}]", f"controls = [{controls}]"]
        lines.append(_entry("minimize", player.loss))
    lines += ["", "[outputs]", *(_entry(name, e) for name, e in game.outputs.items())]
    lines += ["", "[labels]", *(f'{name} = "{game.label(name)}"' for name in game.reported)]
    return "\n".join(lines) + "\n"


def _entry(key: str, expression: sp.Expr) -> str:
    formula = str(expression).replace("**", "^").replace("Max", "max").replace("Min", "min")
    if len(key) + len(formula) < 95:
        return f'{key} = "{formula}"'
    joined = re.sub(r"(?<= [-+]) ", "~", formula)  # a row starts with its sign
    rows = textwrap.wrap(joined, 92, break_long_words=False, break_on_hyphens=False)
    return "\n    ".join([f'{key} = """', *rows]).replace("~", " ") + '"""'
