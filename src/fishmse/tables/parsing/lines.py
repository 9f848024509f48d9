"""Which of the lines below a header are data: not notes, totals, or rows of another stock."""

import itertools
import re

from fishmse.common.errors import InputError, suggest
from fishmse.common.notes import spans
from fishmse.tables import words
from fishmse.tables.columns import Request, cell_error
from fishmse.tables.parsing.header import Grid, cell_at, find_grid
from fishmse.tables.words import Cell, Line, fold, is_number, key, shown, year_of

_SPAN = r"\d{4}\s*(?:[\u2013-]|to)\s*\d{2,4}|\d{3}0'?s"


def open_grid(request: Request) -> Grid:
    """With only the lines of data, and their labels filled in."""
    grid = find_grid(request)
    path, header = request.path, grid.sheet.header[1]
    comments = [line for line in grid.lines if re.match(r"#(\s|#|$)", str(line[1][0]))]
    skipped = {number for number, _ in comments}
    grid.titles += comments
    skipped |= {number for number, cells in grid.lines if _is_rule(cells)}
    grid.lines = [line for line in grid.lines if line[1] != header and line[0] not in skipped]
    if not grid.origins:
        _drop_notes(grid)
        _fill_down(grid)
    if not grid.lines:
        raise InputError(f"{path}: has no rows below its header")
    width = len(grid.headings)
    for number, cells in grid.lines:
        # Words beside a table are a remark, but a number may be the tail of the one before it.
        if beyond := [cell for cell in cells[width:] if is_number(cell) or not grid.request.series]:
            raise InputError(
                f"{path}, line {number}: {shown(beyond[0])!r} lies beyond the last of "
                f"the {width} columns; is there a comma inside a number?"
            )
    if remarks := [(n, cells[width:]) for n, cells in grid.lines if len(cells) > width]:
        grid.titles += remarks
        grid.table.pass_over(f"the remarks beside {spans((n for n, _ in remarks), 'line')}")
    _select(grid)
    return grid


def _is_rule(cells: list[Cell]) -> bool:
    """A line of dashes or the like, such as a row of units where nothing has one."""
    return all(isinstance(c, str) and not c.strip("-\u2013\u2014=_`") for c in cells)


def _drop_notes(grid: Grid) -> None:
    if grid.year is not None:
        notes = _notes_among_years(grid, grid.year)
    elif grid.years_across:
        notes = [line for line in grid.lines if not _is_series(grid, line)]
    else:
        notes = list(itertools.takewhile(lambda line: _is_foot(grid, line), reversed(grid.lines)))
    if notes:
        dropped = set(map(id, notes))
        grid.lines = [line for line in grid.lines if id(line) not in dropped]
        grid.titles += [line for line in notes if not _is_summary(line)]
        grid.table.pass_over(spans((n for n, _ in notes), "line"), "read as notes or totals")


def _is_series(grid: Grid, line: Line) -> bool:
    cells = [cell_at(line, position) for position in grid.years_across]
    if _is_summary(line) and not any(map(words.is_total, line[1])):
        return False
    return any(map(is_number, cells)) and not (len(line[1]) < 4 and _is_prose(line[1][0], 2, ":"))


def _is_foot(grid: Grid, line: Line) -> bool:
    first = next(cell for cell in line[1] if cell != "")
    if len(line[1]) == 1:
        return (
            len(grid.headings) > 1
            and _is_prose(first, 2)
            and not re.search(r"[,;\t|] *\d", str(first))
        )
    return key(first) in ("total", "totals", "grand_total", "sum") and not grid.vocabulary.is_name(
        first
    )


def _is_prose(cell: Cell, count: int = 1, mark: str = "") -> bool:
    text = fold(cell)
    spelt = re.findall(r"[^\W\d_]{2,}|[^\x00-\u2e7f]", text)
    return text not in words.MISSING and len(spelt) >= count and mark in text


def _is_summary(line: Line) -> bool:
    first = next(cell for cell in line[1] if cell != "")
    return isinstance(first, str) and bool(words.words(first) & words.SUMMARY)


def _notes_among_years(grid: Grid, position: int) -> list[Line]:
    """A mistyped year is left in, to be refused, and so is a heading with more data below it."""
    years = [year_of(cell_at(line, position)) for line in grid.lines]
    spanning = [bool(re.fullmatch(_SPAN, fold(cell_at(line, position)))) for line in grid.lines]
    if sum(spanning) < len(years) / 2:  # among plain years, 2011-2012 is an average, not a season
        years = [None if span else year for year, span in zip(years, spanning, strict=True)]
    calendar = any(year is not None and year > 1000 for year in years)

    def is_data(line: Line, year: int | None) -> bool:
        cell = cell_at(line, position)
        others = [c for i, c in enumerate(line[1]) if i != position and c != ""]
        if year is not None:
            numbered = calendar and year < 100 and not any(map(is_number, others[:1]))
            return not numbered and not (len(others) == 1 and _is_prose(others[0], 3))
        if not any(map(is_number, others)):
            # A line that was not split where the header was is no note.
            return bool(re.match(r"\W?\d{4}\W?[,;\t|]\W{0,2}\d", str(cell))) or is_number(cell)
        if cell == "":  # it may belong to the year above
            labels = [c for c in others if not is_number(c)]
            return not _is_summary(line) and not any(_is_prose(c, 2, ":") for c in labels)
        a_span = re.fullmatch(_SPAN, fold(cell))
        is_label = _is_prose(cell) and not re.match(r"\d{4}", fold(cell))
        return not (a_span or is_label or _is_summary((0, [cell])))

    flags = [is_data(line, year) for line, year in zip(grid.lines, years, strict=True)]
    end = max((i + 1 for i, flag in enumerate(flags) if flag), default=0)
    if end and _is_bare_total(grid, end - 1, position):
        end -= 1
    notes = [
        line
        for line, flag in zip(grid.lines[:end], flags, strict=False)
        if not flag and (_is_summary(line) or all(fold(c) in words.MISSING for c in line[1]))
    ]
    return notes + grid.lines[end:] if end else []


def _is_bare_total(grid: Grid, at: int, position: int) -> bool:
    """A last line of numbers with no year, where every other line has one."""
    return (
        at > 1
        and all(cell == "" or is_number(cell) for cell in grid.lines[at][1])
        and [i for i, line in enumerate(grid.lines[: at + 1]) if cell_at(line, position) == ""]
        == [at]
    )


def _fill_down(grid: Grid) -> None:
    """A label that is written only where it changes, as merged cells and pivot tables leave it."""
    if not grid.request.main:
        return
    outer: list[int] = []
    for position, heading in enumerate(grid.headings[:-1]):
        if position in grid.years_across or (position != grid.year and grid.is_numeric(position)):
            return
        cells = [cell_at(line, position) for line in grid.lines]
        if cells and cells[0] != "" and cells.count("") >= len(cells) / 4:
            labels = [
                [cell_at(line, i) for i in (*outer, position)]
                for line, cell in zip(grid.lines, cells, strict=True)
                if cell != ""
            ]
            known = grid.vocabulary.identify(heading)
            inner = grid.vocabulary.identify(grid.headings[position + 1])
            has_inner = position + 1 not in grid.years_across and (
                (inner and not inner.column.main and inner.column.kind != "error")
                or not grid.is_numeric(position + 1)
            )
            may_be_empty = known and known.column.gaps
            if (
                has_inner
                and not may_be_empty
                and all(a != b for a, b in itertools.pairwise(labels))
            ):
                last: Cell = ""
                for _, line in grid.lines:
                    line += [""] * (position + 1 - len(line))
                    last = line[position] = last if line[position] == "" else line[position]
                grid.table.reading.append(f"an empty '{heading}' is the one above")
        outer.append(position)


def _select(grid: Grid) -> None:
    """Applies the study's `rows`, `without` and `years`."""
    request, every = grid.request, grid.lines
    for setting, keep in (("rows", True), ("without", False)):
        for heading, values in getattr(request.options, setting).items():
            position = grid.find(heading, setting)
            held = {fold(c): shown(c) for c in (cell_at(line, position) for line in every)}
            wanted = set(map(fold, values))
            if lacking := [value for value in values if fold(value) not in held]:
                raise InputError(
                    f"{request.path}: no row has '{lacking[0]}' under {heading}, as {request.key}."
                    f"{setting} says; {suggest(lacking[0], filter(None, held.values()))}"
                )
            grid.lines = [
                line for line in grid.lines if (fold(cell_at(line, position)) in wanted) == keep
            ]
            grid.selectors.add(position)
            which = "only" if keep else "no"
            grid.table.reading.append(f"{which} rows whose {heading} is {' or '.join(values)}")
    if span := request.options.years:
        if grid.year is None and not grid.years_across:
            raise InputError(f"{request.path}: has no years for {request.key}.years to choose")
        if grid.year is not None:
            grid.lines = [line for line in grid.lines if _is_within(grid, line, grid.year, span)]
        grid.table.reading.append(f"only {span[0]}-{span[1]}")
    if not grid.lines:
        raise InputError(f"{request.path}: no row is among those that {request.key} chooses")


def _is_within(grid: Grid, line: Line, position: int, span: tuple[int, int]) -> bool:
    cell = cell_at(line, position)
    if (year := year_of(cell)) is None:
        raise cell_error(grid.request.path, *grid.place(line, position), cell, "is not a year")
    return span[0] <= year <= span[1]
