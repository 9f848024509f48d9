"""CSV files that are safe to open in a spreadsheet."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]")
_TO_QUOTE = re.compile(r'[,"\r\n]')


def as_text(value: Any) -> Any:
    """Puts an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Numbers get 7 significant digits, which is what the cube holds. NaN and None are left empty.

    An array in a row gives a cell for each of its numbers, and is much quicker than a list.
    """
    with path.open("w", newline="", encoding="utf-8") as file:
        file.write(_line(header))
        file.writelines(map(_line, rows))


def _line(row: Sequence[Any]) -> str:
    """Not by the csv module, which would search each of an array's numbers for things to quote."""
    cells = []
    for value in row:
        if isinstance(value, float):
            cells.append("" if value != value else f"{value:.7g}")
        elif not isinstance(value, np.ndarray):
            text = "" if value is None else str(as_text(value))
            cells.append('"' + text.replace('"', '""') + '"' if _TO_QUOTE.search(text) else text)
        elif len(value):
            cells.append(("%.7g," * len(value) % tuple(value.tolist()))[:-1].replace("nan", ""))
    return '""\n' if cells == [""] else ",".join(cells) + "\n"  # readers skip a blank line
