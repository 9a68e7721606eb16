"""The public names are documented, their examples run, and the reference page is current."""

import doctest
import inspect
import runpy
from importlib import import_module
from pathlib import Path

import pytest

MAKER = runpy.run_path(str(Path(__file__).parents[1] / "docs/make_reference.py"))
PUBLIC = {
    name: getattr(package, name)
    for package in map(import_module, MAKER["PACKAGES"])
    for name in package.__all__
}
WITH_EXAMPLES = [
    "Game",
    "load_game",
    "pension_game",
    "solve",
    "stability_threshold",
    "sweep",
    "value_annuity",
]


def test_the_page_is_current():
    assert MAKER["PAGE"].read_text(encoding="utf-8") == MAKER["reference"](), "Run make reference."


def test_each_docstring_gives_its_arguments_and_result():
    missing = []
    for name, thing in PUBLIC.items():
        if inspect.isclass(thing) and issubclass(thing, Exception):
            continue
        signature, text = inspect.signature(thing), inspect.getdoc(thing)
        wanted = [key for key in signature.parameters if not key.startswith("_")]
        if inspect.isfunction(thing) and signature.return_annotation is not None:
            wanted.append("Returns")
        missing += [(name, key) for key in wanted if f"{key}:" not in text]
    assert missing == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
