"""The cases in `cases/`: a result that is expected, or a refusal that names its cause."""

import json
import re
import shutil
from pathlib import Path

import pytest

CASES = {
    f"{file.parent.name}/{name}": (file.parent, case)
    for file in sorted(Path(__file__).parent.glob("cases/*/cases.json"))
    for name, case in json.loads(file.read_text(encoding="utf-8")).items()
}
COMPARED = ("parameter_paths", "steady_state", "derived", "summary", "parameters", "path")


def assert_holds(found, expected, tolerance):
    if isinstance(expected, dict):
        found = {str(k): row for k, row in enumerate(found)} if isinstance(found, list) else found
        for key, value in expected.items():
            assert_holds(found[key], value, tolerance)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair, tolerance)
    elif expected is None or isinstance(expected, str):
        assert found == expected
    else:
        assert found == pytest.approx(expected, rel=tolerance, abs=tolerance)


@pytest.mark.parametrize("name", CASES)
def test_case(name, run, tmp_path):
    folder, case = CASES[name]
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    result = run(*case["args"])
    data = result.json or {}
    said = " ".join([result.err, *data.get("warnings", []), *data.get("notes", [])])
    assert re.search(case.get("says", ""), said, re.I)
    if "refuses" in case or (result.status and "or_refuses" in case):
        assert result.status and re.search(case.get("refuses") or case["or_refuses"], said, re.I)
        return
    expected = case.get("expect", {})
    if "same_as" in case:
        expected = {k: v for k, v in run(*case["same_as"]).json.items() if k in COMPARED}
    assert result.status == 0 or not expected, said
    assert_holds(data, expected, case.get("tolerance", 1e-6))
