import csv

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fishmse.common.spreadsheets import as_text, write_csv

CELLS = st.one_of(
    st.none(),
    st.integers(),
    st.floats(),
    st.text(' ,"\r\n\t=-anµ', max_size=4),
    st.lists(st.floats(), max_size=3).map(np.array),
)


def expected(value):
    if isinstance(value, np.ndarray):
        return [cell for number in value.tolist() for cell in expected(number)]
    if value is None or value != value:
        return [""]
    return [f"{value:.7g}" if isinstance(value, float) else str(as_text(value))]


@given(rows=st.lists(st.lists(CELLS, max_size=4), max_size=3))
def test_the_csv_module_reads_back_each_cell(tmp_path_factory, rows):
    path, header = tmp_path_factory.getbasetemp() / "cells.csv", ["a,b", "=c"]
    write_csv(path, header, rows)
    with path.open(newline="", encoding="utf-8") as file:
        found = list(csv.reader(file, strict=True))
    assert found == [[c for value in row for c in expected(value)] for row in [header, *rows]]
