"""What a reader asks of a table, and the table that it gets."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from fishmse.common.errors import InputError
from fishmse.common.notes import harmless, listed, spans
from fishmse.tables.settings import TableFile
from fishmse.tables.words import fold, shown

Row = dict[str, Any]


@dataclass(frozen=True)
class Column:
    """A column that is not `required` may be absent; one that allows `gaps` may have empty cells.

    The values of a column that may run `across` can be the headings of a table. The cells below
    those then belong to the `main` column, and each makes a row.
    """

    name: str
    kind: Literal["number", "whole", "quarter", "month", "name", "text", "error"] = "number"
    aliases: tuple[str, ...] = ()
    units: tuple[str, ...] = ()  # spellings that may follow its name; if none, a unit is ignored
    names: Sequence[str] = ()  # the values allowed in a column of names
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    required: bool = True
    gaps: bool = False
    across: bool = False
    main: bool = False
    series: Literal["catch", "index"] | None = None  # of a main column: whose customs it follows
    loosely: tuple[str, ...] = ()  # headings that count only where it has none of its own


@dataclass(frozen=True)
class Request:
    """`key` is where a study gives the `options`, such as `data.catches`, if one can."""

    path: Path
    columns: Sequence[Column]
    options: TableFile
    decimal: str | None = None
    key: str | None = None

    @cached_property
    def main(self) -> Column | None:
        return next((column for column in self.columns if column.main), None)

    @cached_property
    def series(self) -> str | None:
        return self.main.series if self.main else None

    def column(self, name: str) -> Column | None:
        return next((column for column in self.columns if column.name == name), None)

    def remedy(self, what: str, keys: str) -> str:
        """A sentence to follow a complaint."""
        if not self.key:
            return ""
        return f". To {what}, write {self.key}: {{file: {self.path.name}, {keys}}}"


@dataclass
class Table:
    """Each row maps a column's name to its value (None if missing), and `line` to its line."""

    path: Path
    rows: list[Row]
    present: list[str] = field(default_factory=list)  # the columns that were found
    ignored: list[str] = field(default_factory=list)  # the headings of all others
    notes: list[str] = field(default_factory=list)
    headings: dict[str, str] = field(default_factory=dict)  # of the columns found, as written
    sheet: str | None = None
    other_sheets: list[str] = field(default_factory=list)
    reading: list[str] = field(default_factory=list)  # how it was understood, in phrases
    # Catches that have no value, by year. They are an error only in a year that is used.
    unfilled: dict[int, InputError] = field(default_factory=dict)

    def note(self, text: str, place: str = "") -> None:
        self.notes.append(f"{', '.join(filter(None, [self.path.name, place]))}: {text}")

    def pass_over(self, what: str, why: str = "") -> None:
        self.notes.append(harmless(f"{what} of {self.path.name}{f', {why}' if why else ''}"))

    def unnamed(self, series: list[str]) -> None:
        which = "they are" if len(series) > 1 else "it is"
        self.note(f"observation.indices does not name {listed(series)}, so {which} left out")
        self.ignored = [heading for heading in self.ignored if heading not in series]

    def error(self, row: Row, column: str, cause: str) -> InputError:
        return cell_error(self.path, row["line"], column, row[column], cause)

    def one_spelling(self, column: str, *within: str) -> None:
        """Labels that differ only in case, accents' encoding or a full stop become the commonest."""
        alike: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
        for row in self.rows:
            if row[column] is not None:
                alike[fold(row[column]).rstrip("."), *(row[key] for key in within)].append(row)
        for rows in alike.values():
            usual = statistics.mode(row[column] for row in rows)
            if others := [row for row in rows if row[column] != usual]:
                spellings = listed(f"'{row[column]}'" for row in others)
                lines = spans((row["line"] for row in others), "line")
                self.note(f"{spellings} is read as '{usual}'", lines)
            for row in others:
                row[column] = usual

    def require_unique(self, *key: str) -> None:
        seen: dict[tuple[Any, ...], int] = {}
        for row in self.rows:
            values = tuple(row[column] for column in key)
            if values in seen:
                raise InputError(self.duplicate(row, seen[values], key))
            seen[values] = row["line"]

    def duplicate(self, row: Row, line: int, key: Sequence[str]) -> str:
        named = ", ".join(f"{c} {shown(row[c])}" for c in key if row[c] is not None)
        return f"{self.path}, line {row['line']}: duplicates line {line} ({named})"


def cell_error(path: Path, line: int, column: str, value: Any, cause: str) -> InputError:
    cell = "the empty cell" if value in ("", None) else repr(shown(value))
    return InputError(f"{path}, line {line}, column {column}: {cell} {cause}")
