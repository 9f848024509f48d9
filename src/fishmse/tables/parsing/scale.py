"""The unit of a column: from the study, a column of units, its heading, or the text around it."""

import re
from collections.abc import Callable

from fishmse.common.errors import InputError
from fishmse.common.notes import listed
from fishmse.tables import units, words
from fishmse.tables.columns import Column, cell_error
from fishmse.tables.parsing.header import Grid, cell_at
from fishmse.tables.parsing.matching import Match
from fishmse.tables.words import Line, fold, shown

_UNIT = {"unit", "units", "uom", "measure", "unite", "unité", "unidad", "unidades"}
_ABOUT = {"code", "name", "of", "measurement", "weight", "ladings"}  # the last as ICES spelt it


def unit_column(grid: Grid, match: Match, column: Column) -> int | None:
    about = _ABOUT | _UNIT | {column.name}
    about |= words.CATCH | words.LANDINGS if column.series == "catch" else set()
    about |= words.INDEX if column.series == "index" else set()
    for position in match.free:
        found = words.words(grid.headings[position])
        if found & _UNIT and found <= about and not grid.is_numeric(position):
            cells = list(dict.fromkeys(map(fold, grid.filled(position))))
            if not column.units or any(_could_be_unit(cell, column) for cell in cells):
                return position
            if set(cells) - {"unique"}:  # which is how FLR says that a stock has no parts
                grid.table.note(
                    f"'{grid.headings[position]}' holds {listed(cells)}, which is no known unit, so "
                    f"{column.name} is taken to be in {column.units[0]}"
                )
    return None


def _could_be_unit(text: str, column: Column) -> bool:
    base = column.units[0]
    return base in units.SIZES and bool(units.factor(text, base) or units.is_doubtful(text))


def scale_of(
    grid: Grid, column: Column, position: int, by_row: int | None
) -> Callable[[Line], float]:
    """What a line's value at that position is multiplied by. `by_row` is the column of units."""
    request, base = grid.request, column.units[0]
    if base not in units.SIZES:
        _require_own_unit(grid, column, position)
        return lambda line: 1.0
    if stated := request.options.unit:
        if (size := units.factor(stated, base)) is None:
            raise InputError(f"{request.key}.unit: {column.name} cannot be in {stated}")
        if units.factor(grid.headings[position], base) not in (None, size):
            grid.table.note(f"is taken to be in {stated}, against '{grid.headings[position]}'")
        _say(grid, stated, size, base)
        return lambda line: size
    sizes: dict[str, float] = {}

    def of_line(line: Line) -> float:
        text = "" if by_row is None else fold(cell_at(line, by_row))
        text = "" if text in words.MISSING else text
        if text not in sizes:
            size = units.factor(text, base) if text else _from_text(grid, column, position)
            if size is None:
                assert by_row is not None
                heading = grid.headings[by_row]
                cause = f"is not a unit that converts to {base}"
                cause += request.remedy("leave such rows out", f'without: {{"{heading}": {text}}}')
                raise cell_error(request.path, *grid.place(line, by_row), text, cause)
            if text:
                _say(grid, text, size, base)
            sizes[text] = size
        return sizes[text]

    return of_line


def _say(grid: Grid, unit: str, size: float, base: str) -> None:
    if size != 1 and (phrase := f"{unit} converted to {base}") not in grid.table.reading:
        grid.table.reading.append(phrase)


def _require_own_unit(grid: Grid, column: Column, position: int) -> None:
    known = grid.vocabulary.identify(heading := grid.headings[position])
    if known and known.unit and known.unit not in column.units:
        raise InputError(f"{grid.where}, column {heading}: must be in {column.units[0]}")
    number, text = grid.units.get(position, (0, ""))
    if text and fold(text).strip("()[]") not in column.units:
        raise cell_error(grid.request.path, number, heading, text, f"should be {column.units[0]}")


def _from_text(grid: Grid, column: Column, position: int) -> float:
    request, base, heading = grid.request, column.units[0], grid.headings[position]
    remedy = request.remedy("state its unit", "unit: UNIT")
    line, below = grid.units.get(position, (0, ""))
    own = heading
    if grid.vocabulary.spread(heading):  # a gear may be called G, or LL 1000
        own = grid.vocabulary.names_in(heading)[1]
    if position in grid.years_across:
        own = " ".join(h for i, h in enumerate(grid.headings) if i not in grid.years_across)
        own = " ".join(re.findall(r"[(\[].*?[)\]]", own))
    for text, number in ((own, grid.sheet.header[0]), (below, line)):
        if (size := units.factor(text, base)) is not None:
            _say(grid, text, size, base)
            return size
        known = grid.vocabulary.identify(text)
        unknown = bool(known and known.unit) or text == below != ""
        harmless = words.words(known.unit if known and known.unit else text) <= _QUALIFIERS
        if units.is_doubtful(text) or "%" in text or "/" in text or (unknown and not harmless):
            raise InputError(
                f"{request.path}, line {number}, column {heading}: must be in {base}, or in a unit "
                f"that converts to {base}, but says '{text}'{remedy}"
            )
    return _from_titles(grid, base, remedy) if column.main or request.main else 1.0


_QUALIFIERS = words.CATCH | words.LANDINGS | words.TOTAL | {
    *("live", "round", "whole", "weight", "wt", "fl", "tl", "fork", "all", "reported", "official")
}  # fmt: skip


def _from_titles(grid: Grid, base: str, remedy: str) -> float:
    titles = [(f"line {n}", ", ".join(map(_whole_text, cells))) for n, cells in grid.titles]
    titles.append(("the sheet's name", grid.sheet.name or ""))
    found = [(at, *unit) for at, title in titles for unit in units.in_title(title, base)]
    plain = {size for _, _, size in found if size is not None}
    if plain == {1} or not found:
        return 1.0
    if len(plain) != 1:
        mentions = listed(f"'{unit}' ({at})" for at, unit, _ in found)
        raise InputError(
            f"{grid.request.path}: mentions {mentions}, so its unit is in doubt{remedy}"
        )
    at, unit, size = next(one for one in found if one[2] is not None)
    assert size is not None
    note = f"its values are taken to be in '{unit}', as it says here, and converted to {base}"
    if not any(note in other for other in grid.table.notes):
        grid.table.note(note + grid.request.remedy("confirm or correct that", f"unit: {unit}"), at)
    _say(grid, unit, size, base)
    return size


def _whole_text(cell: words.Cell) -> str:
    return cell if isinstance(cell, str) else shown(cell)
