import csv
import io
import math

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from experiments.output.spreadsheet import as_csv


def read(table):
    return list(csv.reader(io.StringIO(as_csv(table).decode(), newline="")))


@given(st.lists(st.tuples(st.floats(), st.text(), st.integers(-9, 9)), min_size=1))
def test_cells_read_back(rows):
    header, *found = read(pd.DataFrame(rows, columns=["x", "=name, long", "n"]))
    assert header == ["x", "'=name, long", "n"]
    for (x, text, n), cells in zip(rows, found, strict=True):
        assert cells[0] == "" if math.isnan(x) else float(cells[0]) == x
        assert cells[1] in (text, "'" + text) and not cells[1].startswith(("=", "+", "-", "@"))
        assert cells[2] == str(n)


def test_missing_values_and_flags():
    table = pd.DataFrame({"a": pd.array([True, None, False]), "b": [1, None, True]})
    assert read(table) == [["a", "b"], ["True", "1"], ["", ""], ["False", "True"]]
    assert read(table[:0]) == [["a", "b"]]
