"""Programs written against a released version keep working."""

import json

from tests.interface import STORED, interface


def broken(old, new, place=""):
    """What `new` lacks or has changed, and any new argument that a caller would have to give."""
    if not isinstance(old, dict):
        return [] if old == new else [f"{place}: {old} is now {new}"]
    found = [f"{place}/{key} is gone" for key in old.keys() - new.keys()]
    found += [f"{place}/{k} is required" for k in new.keys() - old.keys() if "= required" in new[k]]
    return found + [
        b for k in old.keys() & new.keys() for b in broken(old[k], new[k], f"{place}/{k}")
    ]


def test_names_signatures_flags_and_json_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    today = interface()
    for release in (1, 2):
        released = json.loads((STORED / f"interface-{release}.json").read_text(encoding="utf-8"))
        assert broken(released, today) == []


def test_a_break_would_show():
    old = {"f": {"a": "0 = 1", "b": "1 = 2"}}
    assert len(broken(old, {"f": {"a": "0 = 5", "c": "1 = required", "d": "2 = 0"}})) == 3
