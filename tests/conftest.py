import json
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

from experiments.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    tiers = tomllib.loads(Path(__file__).with_name("tiers.toml").read_text(encoding="utf-8"))
    for item in items:
        for tier in ("long", "examples"):
            if item.nodeid.removeprefix("tests/").startswith(tuple(tiers[tier])):
                item.add_marker(tier)
                break


def _refuse_constant(name):
    raise AssertionError(f"{name} is not strict JSON")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PENSION_GAME_DEBUG", raising=False)

    def command(*arguments):
        words = arguments[0].split() + [str(word) for word in arguments[1:]]
        status = main(words)
        out, err = capsys.readouterr()
        assert "the program failed" not in err
        data = (
            json.loads(out, parse_constant=_refuse_constant) if "--json" in words and out else None
        )
        return SimpleNamespace(status=status, out=out, err=err, json=data)

    return command


@pytest.fixture
def write(tmp_path):
    def file(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return file


@pytest.fixture
def few_offsets(monkeypatch):
    """The report's bounded sweep at two offsets, one of them mixed, and its surveys at three."""
    monkeypatch.setattr("experiments.reports.chapter4.bounds._OFFSETS", np.array([0.5, 1.0]))
    monkeypatch.setattr("experiments.reports.chapter4.which_offset._POINTS", 3)
