"""The Spanish catalogue matches the messages that the code uses."""

import ast
import re
from pathlib import Path
from string import Formatter

import experiments
from experiments.figures.language import catalogue, speaking, term, tr

ROOT = Path(experiments.__file__).parent
# Sections whose codes are put together at run time.
BY_NAME = ("term", "label", "origin", "kind", "plan_parameter", "refusal")


def messages():
    """Each code that is written out, with its English if that takes values."""
    for file in ROOT.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
                code, english = (getattr(argument, "value", None) for argument in node.args[:2])
                if isinstance(code, str):
                    yield code, english if isinstance(english, str) and node.args[2:] else None
    for file in ROOT.rglob("*.html"):
        for code in re.findall(r"\btr\([\"']([\w.]+)", file.read_text("utf-8")):
            yield code, None


def test_every_code_is_translated_and_every_translation_is_used():
    written = {code for code in catalogue() if code.partition(".")[0] not in BY_NAME}
    assert {code for code, _ in messages()} == written


def test_both_languages_show_as_many_values():
    def count(text):
        return sum(field is not None for _, field, _, _ in Formatter().parse(text))

    unlike = [code for code, text in messages() if text and count(text) != count(catalogue()[code])]
    assert not unlike


def test_spanish_has_its_own_marks():
    with speaking("es"):
        assert tr("figure_rules.density", "Density at {:g}", 2.5) == "Densidad en 2,5"
        assert (term("men"), term("unheard of")) == ("hombres", "unheard of")
    assert tr("figure_rules.density", "Density at {:g}", 2.5) == "Density at 2.5"
