"""CSV files that are safe to open in a spreadsheet."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np


def as_text(value: Any) -> Any:
    """Puts an apostrophe before text that a spreadsheet would take for a formula."""
    risky = isinstance(value, str) and re.match(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]", value)
    return f"'{value}" if risky else value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Numbers get 7 significant digits, which is what the cube holds. NaN and None are left empty.

    An array in a row gives a cell for each of its numbers, and is much quicker than a list.
    """

    def cells(row: Sequence[Any]) -> list[Any]:
        found: list[Any] = []
        for value in row:
            if isinstance(value, float):
                found.append("" if value != value else f"{value:.7g}")
            elif isinstance(value, np.ndarray):
                text = "%.7g," * len(value) % tuple(value.tolist())
                found += text.replace("nan", "").split(",")[:-1]
            else:
                found.append(as_text(value))
        return found

    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, header))
        writer.writerows(map(cells, rows))
