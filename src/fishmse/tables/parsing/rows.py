"""Turns the matched cells into rows of typed values."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fishmse.common.errors import InputError, suggest
from fishmse.common.notes import listed, spans
from fishmse.tables import words
from fishmse.tables.columns import Column, Row, cell_error
from fishmse.tables.numbers import Notation
from fishmse.tables.parsing import scale
from fishmse.tables.parsing.header import Grid, cell_at
from fishmse.tables.parsing.matching import Match, Values
from fishmse.tables.settings import CatchFile
from fishmse.tables.words import Cell, Line, fold, shown

_NEEDED = "has no value, and this column needs one in every row"


@dataclass
class Record:
    """A row, and where it came from."""

    row: Row
    line: Line
    values: Values | None = None
    is_total: bool = False


class Rows:
    def __init__(self, grid: Grid, match: Match) -> None:
        self.grid, self.match, self.main = grid, match, grid.request.main
        self._columns = match.plain | {v.position: self.main for v in match.values if self.main}
        for values in match.values:
            if values.errors is not None and (sd := grid.request.column("sd")):
                self._columns[values.errors] = sd
        self._runs_across = any(v.keys.keys() & {"year", "age", "length"} for v in match.values)
        self._notations = self._infer_notations()
        self._scales = self._find_scales()
        self._converted: dict[tuple[int, Cell], Any] = {}
        self._coded: dict[str, list[int]] = defaultdict(list)  # lines, by the code for a gap
        self._unobserved: list[int] = []  # lines of a composition with a class left empty

    def _infer_notations(self) -> dict[int, Notation]:
        grid = self.grid
        texts = {
            position: [
                words.unmarked(cell)
                for line in grid.lines
                if isinstance(cell := cell_at(line, position), str)
                and fold(cell) not in words.MISSING
            ]
            for position, column in self._columns.items()
            if column.kind not in ("name", "text")
        }
        every = (text for cells in texts.values() for text in cells)
        shared = Notation.infer(every, grid.sheet.delimiter, grid.request.decimal)
        main = [text for values in self.match.values for text in texts[values.position]]
        is_catch = grid.request.series == "catch"
        if is_catch and grid.sheet.delimiter != "," and shared.may_hide_thousands(main):
            grid.table.note(
                f"'{main[0]}' is read with a decimal point, but in every catch the point could mark "
                "thousands; state the decimal mark with data.decimal"
            )
        pooled = is_catch or self._runs_across  # the columns are in one unit
        positions = {values.position for values in self.match.values}
        of_main = shared.of_column([*main, *self._whole_numbers(positions)])
        return {
            position: of_main
            if pooled and position in positions
            else shared.of_column([*cells, *self._whole_numbers({position})])
            for position, cells in texts.items()
        }

    def _whole_numbers(self, positions: set[int]) -> list[str]:
        """Those that a workbook holds as numbers, beside which a text such as 1.200 is in doubt."""
        if self.grid.sheet.delimiter:
            return []
        cells = (cell_at(line, i) for line in self.grid.lines for i in positions)
        return [shown(cell) for cell in cells if isinstance(cell, float) and cell.is_integer()]

    def _find_scales(self) -> dict[int, Callable[[Line], float]]:
        grid, match = self.grid, self.match
        measured = {i: column for i, column in self._columns.items() if column.units}
        by_row = {
            name: scale.unit_column(grid, match, column)
            for name, column in {c.name: c for c in measured.values()}.items()
        }
        match.free = [position for position in match.free if position not in by_row.values()]
        classes = [v for v in match.values if "length" in v.keys]
        if classes and (length := grid.request.column("length")):
            for values in classes:
                size = scale.scale_of(grid, length, values.position, None)(grid.lines[0])
                values.keys["length"] *= size
        elif grid.request.options.unit and not measured:
            raise InputError(f"{grid.request.key}.unit: this table has no column that has a unit")
        return {i: scale.scale_of(grid, c, i, by_row[c.name]) for i, c in measured.items()}

    def read(self) -> list[Record]:
        grid, records = self.grid, []
        absent = dict.fromkeys(c.name for c in grid.request.columns if not c.required)
        lines = self._of_named_indices()
        labels = [i for i, column in self.match.plain.items() if column.name != "year"]
        labels += [i for i in self.match.free if is_part(grid, i)]
        for line in lines:
            totals = {
                i
                for i in (labels if grid.request.series == "catch" else ())
                if self._is_total(cell_at(line, i), i)
            }
            row: Row = {**absent, "line": line[0]}
            for position, column in self.match.plain.items():
                is_blank = totals and (position in totals or cell_at(line, position) == "")
                skipped = is_blank and position != grid.year
                row[column.name] = None if skipped else self._value(line, position)
            if not self.match.values:
                records.append(Record(row, line))
            for values in self.match.values:
                if (own := self._with_value(row, line, values)) is not None:
                    records.append(Record(own, line, values, bool(totals)))
        if self._coded:
            codes = listed(f"'{code}'" for code in self._coded)
            read = "are read as gaps" if len(self._coded) > 1 else "is read as a gap"
            numbers = [number for own in self._coded.values() for number in own]
            grid.table.note(f"{codes} {read}", spans(numbers, "line"))
        if self._unobserved:
            grid.table.note(
                "an empty class is read as not observed; write 0 if it held no fish",
                spans(self._unobserved, "line"),
            )
        return records

    def _is_total(self, cell: Cell, position: int) -> bool:
        """Unless a gear or a region is itself called so."""
        column = self.match.plain.get(position)
        return words.is_total(cell) and not (
            column and column.kind == "name" and self.grid.vocabulary.name(cell, column)
        )

    def _of_named_indices(self) -> list[Line]:
        """A series that the study does not name is left out, unless it looks misspelt."""
        grid = self.grid
        named = [(i, column) for i, column in self.match.plain.items() if column.name == "index"]
        if not (named and self.main and named[0][1].kind == "name"):
            return grid.lines
        position, column = named[0]
        names = {
            c: grid.vocabulary.name(c, column) for c in (cell_at(x, position) for x in grid.lines)
        }
        lacking = [name for name in column.names if name not in names.values()]
        others = [
            cell
            for cell, name in names.items()
            if not name
            and cell != ""
            and any(names.values())
            and not suggest(shown(cell), lacking).startswith("did you mean")
        ]
        if others and grid.request.series:
            grid.table.unnamed(list(map(shown, others)))
        left_out = set(others)
        return [line for line in grid.lines if cell_at(line, position) not in left_out]

    def _with_value(self, keys: Row, line: Line, values: Values) -> Row | None:
        """None if the cell makes no row."""
        grid, main, position = self.grid, self.main, values.position
        assert main is not None
        number, heading = grid.place(line, position)
        row = keys | values.keys | {"line": number}
        cell = "" if (line[0], position) in grid.sheet.copies else cell_at(line, position)
        is_spread = len(self.match.values) > 1 or bool(values.keys)
        if main.name == "proportion" and cell == "":
            self._unobserved.append(number)
        if cell == "" and (is_spread or main.series == "index") and main.series != "catch":
            return None
        if main.series == "catch" and self._is_gap(cell, position):
            options = grid.request.options
            if isinstance(options, CatchFile) and options.empty_is_zero:
                return row | {main.name: 0.0}
            if not (is_spread and fold(cell) in words.EMPTY):
                cause = "is negative" if words.is_number(cell) else _NEEDED
                cause += grid.request.remedy("read it as no catch", "empty_is_zero: true")
                error = cell_error(grid.request.path, number, heading, cell, cause)
                grid.table.unfilled.setdefault(row["year"], error)
            return None
        is_index = main.series == "index" or main.kind == "error"
        if is_index and self._is_gap(cell, position, zero=True):
            if fold(cell) not in words.EMPTY and main.kind != "error":
                self._coded[shown(cell)].append(number)
            return None
        row[main.name] = self._value(line, position, cell)
        if values.errors is not None:
            is_gap = self._is_gap(cell_at(line, values.errors), values.errors, zero=True)
            row["sd"] = None if is_gap else self._value(line, values.errors)
        return row

    def _is_gap(self, cell: Cell, position: int, zero: bool = False) -> bool:
        """A negative code is whole, like -1, or all nines. Any other negative number is an error."""
        if fold(cell) in words.MISSING:
            return True
        if not zero and not str(cell).startswith(("-", "\u2212")):
            return False
        try:
            value = cell if isinstance(cell, float) else self._notations[position].read(cell)
        except ValueError:
            return False
        is_code = value == int(value) or bool(re.fullmatch(r"-9+\.9+", str(value)))
        return (zero and value == 0) or (value < 0 and is_code)

    def _value(self, line: Line, position: int, cell: Cell | None = None) -> Any:
        cell = cell_at(line, position) if cell is None else cell
        column = self._columns[position]
        if (position, cell) not in self._converted:
            try:
                self._converted[position, cell] = self._convert(cell, column, position)
            except ValueError as error:
                request, cause = self.grid.request, str(error)
                if cause.endswith("data.decimal"):
                    cause += request.remedy("state it for this file alone", 'decimal: ","')
                raise cell_error(
                    request.path, *self.grid.place(line, position), cell, cause
                ) from None
        value = self._converted[position, cell]
        if position not in self._scales or value is None:
            return value
        size = self._scales[position](line)
        # Dividing by 1,000 gives exactly what the same number written in tonnes would.
        value = value / round(1 / size) if size in (1e-6, 1e-3, 0.1) else value * size
        if value > column.high:
            cause = f"should be at most {column.high:g}"
            raise cell_error(self.grid.request.path, *self.grid.place(line, position), cell, cause)
        return value

    def _convert(self, cell: Cell, column: Column, position: int) -> Any:
        text = fold(cell)
        if column.kind == "text" and text:
            return " ".join((cell if isinstance(cell, str) else shown(cell)).split())
        # This comes first, since a region may be called NA.
        if column.kind == "name" and (name := self.grid.vocabulary.name(cell, column)):
            return name
        if text in words.MISSING or (column.kind == "quarter" and text in ("all", "annual")):
            if column.gaps:
                return None
            raise ValueError(_NEEDED)
        if column.kind == "name":
            remedy = self.grid.request.remedy("translate it", f"names: {{NAME: [{shown(cell)}]}}")
            advice = suggest(shown(cell), column.names)
            raise ValueError(
                f"is not a known {column.name}; {advice}" + ("" if advice.endswith("?") else remedy)
            )
        if column.kind == "quarter":
            if (quarter := words.quarter_of(cell)) is None:
                raise ValueError("is not a quarter from 1 to 4")
            return quarter
        if column.kind == "month":
            if (month := words.month_of(cell)) is None:
                raise ValueError("is not a month")
            return (month + 2) // 3
        if position == self.grid.year and (year := words.year_of(cell)) is not None:
            cell = float(year)
        elif column.name == "age" and isinstance(cell, str):
            cell = cell.removesuffix("+")
        if isinstance(cell, str):
            cell = words.unmarked(cell)
            cell = cell.rstrip("% ") if column.kind == "error" else cell
        value = cell if isinstance(cell, float) else self._notations[position].read(cell)
        return _within(value, column, position in self._scales)


def _within(value: float, column: Column, is_scaled: bool) -> float:
    if value < column.low or (column.positive and value <= 0):
        least = "above 0" if column.positive else f"at least {column.low:g}"
        raise ValueError("is negative" if value < 0 <= column.low else f"should be {least}")
    if value > column.high and not is_scaled:
        raise ValueError(f"should be at most {column.high:g}")
    if column.kind == "whole" and value != int(value):
        raise ValueError("should be a whole number")
    return int(value) if column.kind == "whole" else value


def asked_parts(grid: Grid) -> set[int]:
    """The columns that the study says to sum over, or of which it lists the values to take."""
    options = grid.request.options
    named = {"rows": options.rows, "sum_over": getattr(options, "sum_over", ())}
    return {grid.find(heading, key) for key, headings in named.items() for heading in headings}


def is_part(grid: Grid, position: int) -> bool:
    """Does the column divide a catch into parts that can be added up, as flags and months do?"""
    found = words.words(grid.headings[position])
    is_category = found & words.CATCH and found & {"type", "category"}
    return grid.request.series == "catch" and bool(
        found & words.PARTS or is_category or position in asked_parts(grid)
    )
