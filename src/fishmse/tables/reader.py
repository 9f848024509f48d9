"""The one reader of tables: named columns of typed values, or an error naming the cell."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from fishmse.common.errors import InputError, suggest
from fishmse.tables.numbers import Notation
from fishmse.tables.sheets import Cell, Line, read_sheet

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014", "."}
TOTALS = {"total", "totals", "grand total", "sum"}


@dataclass(frozen=True)
class Column:
    """A column that is not `required` may be absent; one that allows `gaps` may have empty cells."""

    name: str
    kind: Literal["number", "whole", "quarter", "name", "text"] = "number"
    aliases: tuple[str, ...] = ()
    units: tuple[str, ...] = ()  # spellings that may follow its name; if none, a unit is ignored
    names: Sequence[str] = ()  # the values allowed in a column of names
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    required: bool = True
    gaps: bool = False


@dataclass
class Table:
    """Each row maps a column's name to its value (None if missing), and `line` to its line."""

    path: Path
    rows: list[dict[str, Any]]
    present: list[str] = field(default_factory=list)  # the columns that were found
    ignored: list[str] = field(default_factory=list)  # the headings of all others
    notes: list[str] = field(default_factory=list)
    headings: dict[str, str] = field(default_factory=dict)  # of the columns found, as written

    def error(self, row: dict[str, Any], column: str, cause: str) -> InputError:
        return _cell_error(self.path, row["line"], column, row[column], cause)

    def require_unique(self, *key: str) -> None:
        seen: dict[tuple[Any, ...], int] = {}
        for row in self.rows:
            values = tuple(row[column] for column in key)
            if values in seen:
                named = ", ".join(
                    f"{c} {_shown(v)}" for c, v in zip(key, values, strict=True) if v is not None
                )
                raise InputError(
                    f"{self.path}, line {row['line']}: duplicates line {seen[values]} ({named})"
                )
            seen[values] = row["line"]


def read_table(path: Path, columns: Sequence[Column], *, decimal: str | None = None) -> Table:
    headings = {_heading(n): column for column in columns for n in (*column.aliases, column.name)}

    def score(cells: list[Cell]) -> int:
        return len({match[0].name for cell in cells if (match := _identify(cell, headings))})

    delimiter, header, lines = read_sheet(path, score, (n for c in columns for n in c.names))
    positions = _locate(path, header, columns, headings)
    table = Table(path, [], [column.name for column in positions.values()])
    table.headings = {column.name: str(header[1][i]) for i, column in positions.items()}
    table.ignored = [str(h) for i, h in enumerate(header[1]) if i not in positions and h != ""]
    if table.ignored:  # one of them may be an optional column, misnamed
        lacking = [c.name for c in columns if c.gaps and c.name not in table.present]
        if lacking:
            unused = ", ".join(table.ignored)
            table.notes.append(f"{path}: has no column {' or '.join(lacking)}; not used: {unused}")
    lines = _data_lines(table, header, _without_units(path, lines, positions), positions)
    numeric = [i for i, column in positions.items() if column.kind not in ("name", "text")]
    texts = (
        c for _, cells in lines for i in numeric for c in cells[i : i + 1] if isinstance(c, str)
    )
    notation = Notation.infer(texts, delimiter, decimal)
    absent = dict.fromkeys(column.name for column in columns if not column.required)
    converted: dict[tuple[int, Cell], Any] = {}
    for number, cells in lines:
        row: dict[str, Any] = {**absent, "line": number}
        for position, column in positions.items():
            cell = cells[position] if position < len(cells) else ""
            if (position, cell) not in converted:
                try:
                    converted[position, cell] = _convert(cell, column, notation)
                except ValueError as error:
                    heading = str(header[1][position])
                    raise _cell_error(path, number, heading, cell, str(error)) from None
            row[column.name] = converted[position, cell]
        table.rows.append(row)
    return table


def _shown(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)[:60]


def _cell_error(path: Path, line: int, column: str, value: Any, cause: str) -> InputError:
    shown = "the empty cell" if value in ("", None) else repr(_shown(value))
    return InputError(f"{path}, line {line}, column {column}: {shown} {cause}")


def _fold(text: Cell) -> str:
    return " ".join(
        unicodedata.normalize("NFKC", _shown(text) if isinstance(text, float) else text)
        .casefold()
        .split()
    )


def _heading(text: Cell) -> str:
    """Keeps only the words, since R and spreadsheets rewrite the punctuation between them."""
    return "_".join(re.findall(r"[^\W_]+", _fold(text)))


def _identify(cell: Cell, headings: dict[str, Column]) -> tuple[Column, str] | None:
    """The column that a heading names, and the unit that follows the name."""
    if (heading := _heading(cell)) in headings:
        return headings[heading], ""
    bracketed = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", _fold(cell))
    if bracketed and _heading(bracketed[1]) in headings:
        return headings[_heading(bracketed[1])], bracketed[2].strip()
    name, _, unit = heading.rpartition("_")
    return (headings[name], unit) if name in headings and unit in headings[name].units else None


def _locate(
    path: Path, header: Line, columns: Sequence[Column], headings: dict[str, Column]
) -> dict[int, Column]:
    where = f"{path}, line {header[0]}"
    matches = {i: match for i, cell in enumerate(header[1]) if (match := _identify(cell, headings))}
    positions = {}
    for column in columns:
        found = [i for i, (match, _) in matches.items() if match is column]
        # Beside a column with the proper name, one that bears an alias is an extra.
        found = [
            i for i in found if _heading(header[1][i]).startswith(_heading(column.name))
        ] or found
        if len(found) > 1:
            both = " and ".join(f"'{header[1][i]}'" for i in found)
            raise InputError(f"{where}: columns {both} could each be {column.name}; keep only one")
        if found:
            unit = matches[found[0]][1]
            if unit and column.units and unit not in column.units:
                heading = header[1][found[0]]
                raise InputError(f"{where}, column {heading}: must be in {column.units[0]}")
            positions[found[0]] = column
        elif column.required:
            needed = ", ".join(c.name for c in columns if c.required)
            given = ", ".join(_shown(cell) for cell in header[1][:12])
            raise InputError(
                f"{where}: there is no column '{column.name}'. Needed: {needed}. Found: {given}"
            )
    return positions


def _without_units(path: Path, lines: list[Line], positions: dict[int, Column]) -> list[Line]:
    """Checks and drops a row of units below the header: one with words, but no digit and no name."""
    cells = {i: _fold(cell).strip("()[]") for i, cell in enumerate(lines[0][1] if lines else ())}
    words = {i: text for i, text in cells.items() if i in positions and text not in MISSING}
    names = {_fold(name) for column in positions.values() for name in column.names}
    if not words or any(
        text in names or re.search(r"\d|^[+-]?inf", text) for text in words.values()
    ):
        return lines
    for position, unit in words.items():
        if (column := positions[position]).units and unit not in column.units:
            raise _cell_error(path, lines[0][0], column.name, unit, f"should be {column.units[0]}")
    return lines[1:]


def _data_lines(
    table: Table, header: Line, lines: list[Line], positions: dict[int, Column]
) -> list[Line]:
    """Without comments, repeats of the header, and notes or a total at the foot."""
    width = len(header[1])
    lines = [
        (number, cells)
        for number, cells in lines
        if cells != header[1] and not re.match(r"#(\s|#|$)", str(cells[0]))
    ]
    while width > 1 and lines and len(lines[-1][1]) == 1 and _is_prose(lines[-1][1][0]):
        table.notes.append(f"{table.path}, line {lines.pop()[0]}: read as a note, not as data")
    names = {_fold(name) for column in positions.values() for name in column.names}
    if lines and _fold(next(c for c in lines[-1][1] if c != "")).rstrip(":") in TOTALS - names:
        table.notes.append(f"{table.path}, line {lines.pop()[0]}: read as a total, not as data")
    if not lines:
        raise InputError(f"{table.path}: has no rows below its header")
    for number, cells in lines:
        if len(cells) > width:
            raise InputError(
                f"{table.path}, line {number}: {_shown(cells[width])!r} lies beyond the last of "
                f"the {width} columns; is there a comma inside a number?"
            )
    return lines


def _is_prose(cell: Cell) -> bool:
    return (
        isinstance(cell, str)
        and not re.search(r"[,;\t|] *[0-9]", cell)
        and " " in cell
        and not cell[0].isdigit()
    )


def _convert(cell: Cell, column: Column, notation: Notation) -> Any:
    text = _fold(cell)
    if column.kind == "text" and text:
        return " ".join((cell if isinstance(cell, str) else _shown(cell)).split())
    if column.kind == "name":  # first, since a region may be called NA
        for name in column.names:
            if _fold(name) == text:
                return name
    if text in MISSING:
        if column.gaps:
            return None
        raise ValueError("has no value, and this column needs one in every row")
    if column.kind == "name":
        raise ValueError(f"is not a known {column.name}; {suggest(_shown(cell), column.names)}")
    if column.kind == "quarter":
        match = re.fullmatch(r"(?:q|qtr|quarter)?[ .]?0?([1-4])(?:[.,]0+|q)?", text)
        if not match:
            raise ValueError("is not a quarter from 1 to 4")
        return int(match[1])
    value = cell if isinstance(cell, float) else notation.read(cell)
    if value < column.low or (column.positive and value <= 0):
        least = "above 0" if column.positive else f"at least {column.low:g}"
        raise ValueError("is negative" if value < 0 <= column.low else f"should be {least}")
    if value > column.high:
        raise ValueError(f"should be at most {column.high:g}")
    if column.kind == "whole" and value != int(value):
        raise ValueError("should be a whole number")
    return int(value) if column.kind == "whole" else value
