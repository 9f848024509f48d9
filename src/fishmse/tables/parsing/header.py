"""Finds a table in a sheet: its headings, and where its years are."""

import itertools
import re
from dataclasses import dataclass, field

from fishmse.common.errors import InputError, suggest
from fishmse.tables import units, words
from fishmse.tables.columns import Request, Table
from fishmse.tables.parsing.sheets import Sheet, read_sheet
from fishmse.tables.parsing.vocabulary import Vocabulary
from fishmse.tables.words import Cell, Line, calendar_year, fold, is_number, key, shown

SAMPLE = 2000  # lines from which the nature of a column is judged


@dataclass
class Grid:
    """Headings, and the lines below them. Positions count columns from 0."""

    request: Request
    vocabulary: Vocabulary
    table: Table  # as yet with no rows
    sheet: Sheet
    headings: list[str]
    lines: list[Line]
    titles: list[Line]  # the text around the table
    year: int | None = None  # the position of the years, if they run down a column
    years_across: dict[int, int] = field(default_factory=dict)  # or else each position's year
    units: dict[int, tuple[int, str]] = field(default_factory=dict)  # line and text, from a row
    origins: list[int] = field(default_factory=list)  # if it was turned, each column's line
    selectors: set[int] = field(default_factory=set)  # the columns by which rows were chosen

    @property
    def where(self) -> str:
        return f"{self.request.path}, line {self.sheet.header[0]}"

    def place(self, line: Line, position: int) -> tuple[int, str]:
        """The line and the heading at which the user will find a cell."""
        if self.origins:
            return self.origins[position], shown(line[1][0])
        return line[0], self.headings[position]

    def filled(self, position: int) -> list[Cell]:
        cells = (cell_at(line, position) for line in self.lines)
        return list(itertools.islice((c for c in cells if fold(c) not in words.MISSING), SAMPLE))

    def is_numeric(self, position: int) -> bool:
        cells = self.filled(position)
        return sum(map(is_number, cells)) > len(cells) / 2

    def find(self, heading: str | int, setting: str) -> int:
        """The position of a column that the study names, by its heading or its number."""
        for spell in (fold, key):
            found = [i for i, h in enumerate(self.headings) if spell(h) == spell(str(heading))]
            if len(found) > 1 and not isinstance(heading, int):
                numbers = " and ".join(str(i + 1) for i in found)
                raise InputError(
                    f"{self.where}: columns {numbers} are each headed '{heading}'; give the "
                    f"column's number in {self.request.key}.{setting}"
                )
            if isinstance(heading, int) and heading <= len(self.headings):
                return heading - 1
            if found:
                return found[0]
        raise InputError(
            f"{self.where}: there is no column '{heading}', which {self.request.key}.{setting} "
            f"names; {suggest(heading, filter(None, self.headings))}"
        )


def cell_at(line: Line, position: int) -> Cell:
    return line[1][position] if position < len(line[1]) else ""


def find_grid(request: Request) -> Grid:
    vocabulary = Vocabulary(request)
    sheet = read_sheet(request, lambda cells, below: _score(cells, below, vocabulary))
    table = Table(request.path, [], sheet=sheet.name, other_sheets=sheet.others)
    headings = [_text(cell) for cell in sheet.header[1]]
    grid = Grid(request, vocabulary, table, sheet, headings, sheet.lines, list(sheet.above))
    grid.years_across = _years_across(sheet.header[1], request)
    if grid.years_across and _labels_are_columns(grid):
        _turn(grid)
    elif not grid.years_across:
        _join_header_rows(grid)
        _take_one_block(grid)
        grid.year = _year_position(grid)
    return grid


def _text(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else shown(cell)


def _years_across(cells: list[Cell], request: Request) -> dict[int, int]:
    year = request.column("year")
    if not (year and year.across and request.main) or len(cells) < 3:
        return {}
    found = {i: y for i, cell in enumerate(cells) if (y := calendar_year(cell)) is not None}
    steps = [b - a for a, b in itertools.pairwise(found.values())]
    in_order = all(0 < step <= 10 for step in steps) or all(-10 <= step < 0 for step in steps)
    other_numbers = any(is_number(cell) for i, cell in enumerate(cells) if i not in found)
    enough = len(found) > 2 or (len(found) == 2 and 0 not in found and abs(steps[0]) == 1)
    return found if enough and in_order and not other_numbers else {}


def _score(cells: list[Cell], below: list[list[Cell]], vocabulary: Vocabulary) -> tuple[float, ...]:
    """A point for each column that a line names, if numbers follow it. Loose names earn less."""
    request = vocabulary.request
    stated = {key(str(h)): name for name, hs in request.options.columns.items() for h in hs}
    points: dict[str, float] = {}
    years = []
    for position, cell in enumerate(cells):
        if is_number(cell) or cell == "":
            continue
        name, point = stated.get(key(cell)), 1.0
        if not name and (known := vocabulary.identify(cell)):
            name, point = known.column.name, 1 if known.rank < 2 else 0.9
        elif not name and request.main and vocabulary.spread(str(cell)):
            name, point = request.main.name, 0.9
        if name:
            points[name] = max(points.get(name, 0), point)
            years += [position] * (name == "year")
    if _years_across(cells, request):
        points, years = points | {"year": 0.9, "across": 0.9}, []
    elif any(map(is_number, cells)):
        columns, numbers = vocabulary.classes(list(map(_text, cells)))
        if not columns:
            points = {name: point / 2 for name, point in points.items()}  # it looks like data
        elif not points and {b - a for a, b in itertools.pairwise(numbers.values())} == {1}:
            points = {"across": 0.4}  # nothing but ages
    followed = [
        any(words.year_of(c) is not None for i in years for c in line[i : i + 2])
        if years
        else any(map(is_number, line))
        for line in below
    ]
    at_once = bool(followed) and followed[0]
    fits = at_once and len(below[0]) <= len(cells) + 1
    return sum(points.values()) + 10 * any(followed), len(cells) > 1 and at_once, fits


def _labels_are_columns(grid: Grid) -> bool:
    """With years across the top, is each line a variable of its own, as in openMSE's files?"""
    if min(grid.years_across) != 1:
        return False
    corner, main = grid.headings[0], grid.request.main
    stated = {key(str(h)) for headings in grid.request.options.columns.values() for h in headings}
    if key(corner) in stated or grid.request.options.rows or grid.request.options.without:
        return False
    known = grid.vocabulary.identify(corner)
    if not corner or (known and known.column.name == "year"):
        return True
    return any(
        key(label) in stated
        or words.mentions_error(label)
        or words.words(label) & (words.LANDINGS | words.UNLANDED)
        or ((found := grid.vocabulary.identify(label)) and found.column is main)
        for _, (label, *_) in grid.lines
        if isinstance(label, str) and not words.is_total(label)
    )


def _turn(grid: Grid) -> None:
    """Makes a column of each line. A line with one value is a fact about the whole table."""
    series, width = [], len(grid.headings)
    for number, cells in grid.lines:
        label, values = _text(cells[0]), [c for c in cells[1:] if fold(c) not in words.MISSING]
        if len(cells) == 2 and values and words.error_kind(label):
            series.append((number, [label, *values * (width - 1)]))
        elif len(cells) > width and grid.vocabulary.identify(label):
            raise InputError(f"{grid.request.path}, line {number}: has more values than years")
        elif 2 < len(cells) <= width and any(map(is_number, values)):
            series.append((number, cells))
        elif len(cells) == 1 or "unit" in key(label):
            grid.titles.append((number, [": ".join(map(_text, cells))]))
        elif values:
            grid.table.ignored.append(label)
    grid.headings = ["year", *(_text(cells[0]) for _, cells in series)]
    grid.origins = [grid.sheet.header[0], *(number for number, _ in series)]
    grid.lines = [
        (grid.origins[0], [float(year), *(cell_at(line, position) for line in series)])
        for position, year in grid.years_across.items()
    ]
    grid.year, grid.years_across = 0, {}
    grid.table.reading.append("years across the top")


def _join_header_rows(grid: Grid) -> None:
    """A name may stand above its Index and CV, and a unit below a heading."""
    if len(grid.lines) > 1 and _is_lower_header(grid, grid.lines[0][1]):
        (number, lower), *grid.lines = grid.lines
        cells = {i: _text(c) for i, c in enumerate(lower) if c != "" and fold(c) not in words.EMPTY}
        if any(words.error_kind(text) or _is_catch_kind(text) for text in cells.values()):
            grid.headings = _joined(grid.headings, [_text(cell) for cell in lower], grid)
        else:
            grid.units = {i: (number, text) for i, text in cells.items()}
    elif grid.titles and grid.request.series:
        upper = [_text(cell) for cell in grid.titles[-1][1]]
        named = [key(heading) for heading in grid.headings if heading]
        repeats = len(set(named)) < len(named)
        over_columns = not upper[0] and (
            any(map(grid.vocabulary.spread, upper))
            or (len(set(upper)) > 2 and any(map(words.error_kind, grid.headings)))
        )
        if over_columns or (repeats and any(upper[1:])):
            grid.titles.pop()
            grid.headings = _joined(upper, grid.headings, grid)


def _is_catch_kind(text: str) -> bool:
    return bool(words.words(text) & (words.LANDINGS | words.UNLANDED))


def _is_lower_header(grid: Grid, cells: list[Cell]) -> bool:
    """It has words, but no number and no name."""
    columns = [known.column for known in map(grid.vocabulary.identify, grid.headings) if known]
    if columns and all(column.kind == "text" for column in columns):
        return False  # words are its data
    texts = [fold(cell) for cell in cells if fold(cell) not in words.MISSING]
    numeric = [
        fold(cell)
        for position, cell in enumerate(cells[: len(grid.headings) + 1])
        if fold(cell) not in words.MISSING
        and any(is_number(cell_at(line, position)) for line in grid.lines[1:20])
    ]
    return (
        bool(numeric)
        and not re.match(r"#(\s|#|$)", str(cells[0]))
        and not any(map(grid.vocabulary.is_name, texts))
        and not any(
            re.search(r"\d|^[+-]?inf", units.without_units(text)) and not units.is_doubtful(text)
            for text in numeric
        )
        and not any(map(is_number, cells))
    )


def _joined(upper: list[str], lower: list[str], grid: Grid) -> list[str]:
    """An upper heading reaches to the right, over the columns that have none."""
    headings, over = [], ""
    for top, bottom in itertools.zip_longest(upper, lower, fillvalue=""):
        over = top or (over if bottom else "")
        keys = [
            text
            for text in (top, bottom)
            if (known := grid.vocabulary.identify(text))
            and known.column.name in ("year", "quarter")
        ]
        headings.append(keys[0] if keys else " ".join(dict.fromkeys(filter(None, (over, bottom)))))
        over = "" if keys and top == keys[0] else over
    return headings


def _year_positions(grid: Grid) -> list[int]:
    """Those whose headings are the best for a column of years."""
    known = {i: grid.vocabulary.identify(heading) for i, heading in enumerate(grid.headings)}
    ranks = {i: one.rank for i, one in known.items() if one and one.column.name == "year"}
    return [i for i, rank in ranks.items() if rank == min(ranks.values())]


def _take_one_block(grid: Grid) -> None:
    """Of tables side by side, unless they are one long table that was folded to fit a page."""
    starts = _year_positions(grid)
    if len(starts) < 2 or starts[0] or "year" in grid.request.options.columns:
        return
    ends = [*starts[1:], len(grid.headings)]
    blocks = [grid.headings[start:end] for start, end in zip(starts, ends, strict=True)]
    width = (blocks[0] + [""]).index("")
    if width < 2 or any(key(b[0]) != key(blocks[0][0]) or len(b) < 2 for b in blocks):
        return
    years = [{words.year_of(cell) for cell in grid.filled(start)} - {None} for start in starts]
    alike = all(block[:width] == blocks[0][:width] for block in blocks)
    if alike and sum(map(len, years)) == len(set().union(*years)):
        grid.table.reading.append(f"{len(starts)} blocks side by side, joined")
    else:
        grid.table.note(
            f"holds {len(starts)} tables side by side, and only the first is read"
            + grid.request.remedy("take another", f"columns: {{year: {starts[1] + 1}, ...}}")
        )
        starts = starts[:1]
    parts = [(n, cells[start : start + width]) for start in starts for n, cells in grid.lines]
    grid.headings = grid.headings[:width]
    grid.lines = [(number, cells) for number, cells in parts if any(c != "" for c in cells)]


def _year_position(grid: Grid) -> int | None:
    request = grid.request
    if not (column := request.column("year")):
        return None
    if "year" in request.options.columns:
        return next((grid.find(h, "columns") for h in request.options.columns["year"]), None)
    found = _year_positions(grid)
    if len(found) > 1:
        both = " and ".join(f"'{grid.headings[i]}'" for i in found)
        remedy = request.remedy("choose", f"columns: {{year: {found[0] + 1}}}") or "; keep only one"
        raise InputError(f"{grid.where}: columns {both} could each be year{remedy}")
    if found or not (column.across and column.required):
        return next(iter(found), None)
    if grid.headings and calendar_year(grid.headings[0]):
        raise InputError(f"{grid.where}: has no header; put a line such as 'year,catch' above it")
    cells = grid.filled(0)
    return 0 if sum(calendar_year(cell) is not None for cell in cells) > 0.7 * len(cells) else None
