"""Which of a grid's columns is which of those that were asked for."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from fishmse.common.errors import InputError, suggest
from fishmse.tables import words
from fishmse.tables.columns import Column
from fishmse.tables.parsing import rivals
from fishmse.tables.parsing.header import Grid
from fishmse.tables.words import key

ERRORS = ("log_sd", "cv", "percent", "se")  # the best first


@dataclass
class Values:
    """A column of the main values, and what its heading says of them."""

    position: int
    keys: dict[str, Any] = field(default_factory=dict)
    errors: int | None = None  # the position of theirs


@dataclass
class Match:
    plain: dict[int, Column] = field(default_factory=dict)  # by position
    values: list[Values] = field(default_factory=list)
    free: list[int] = field(default_factory=list)  # the positions that are not taken
    settled: set[str] = field(default_factory=set)  # the columns that need no more looking for

    def take(self, position: int, column: Column) -> None:
        self.plain[position] = column
        self.settled.add(column.name)
        self.release(position)

    def add(self, position: int, keys: dict[str, Any]) -> None:
        self.values.append(Values(position, keys))
        self.release(position)

    def release(self, position: int) -> None:
        self.free = [other for other in self.free if other != position]

    @property
    def present(self) -> set[str]:
        spread = {name for values in self.values for name in values.keys}
        return spread | {column.name for column in self.plain.values()}


def match_columns(grid: Grid) -> Match:
    request = grid.request
    match = Match(free=list(range(len(grid.headings))), settled={"year"})
    if grid.year is not None and (year := request.column("year")):
        match.take(grid.year, year)
    _take_stated(grid, match)
    for position, number in grid.years_across.items():
        span = request.options.years or (number, number)
        match.release(position)
        if span[0] <= number <= span[1]:
            match.add(position, {"year": number})
    for column in request.columns:
        if column.name not in match.settled and not column.main and column.kind != "error":
            find = _find_names if column.kind == "name" else _find_plain
            if (found := find(grid, column, match.free)) is not None:
                match.take(found, column)
    if (main := request.main) and not grid.years_across:
        _find_values(grid, main, match)
    if request.series == "catch" and "quarter" not in match.settled | match.present:
        months = [i for i in match.free if key(grid.headings[i]) in ("month", "mon", "mes", "mois")]
        if months and (quarter := request.column("quarter")):
            match.plain[months[0]] = replace(quarter, kind="month")  # and rows are summed over it
    if (sd := request.column("sd")) and sd.kind == "error" and not sd.main:
        _find_errors(grid, match)
    _require(grid, match)
    _require_whole_run(grid, match)
    return match


def _take_stated(grid: Grid, match: Match) -> None:
    request = grid.request
    for ours, theirs in request.options.columns.items():
        positions = [grid.find(heading, "columns") for heading in theirs]
        column, (names, rest) = request.column(ours), grid.vocabulary.names_in(ours)
        is_values = column.main if column else bool(names) and not rest
        if not column and not is_values:
            known = [name for c in request.columns for name in (c.name, *c.names)]
            raise InputError(f"{request.key}.columns: there is no '{ours}'; {suggest(ours, known)}")
        if len(positions) > 1 and not (is_values and request.series == "catch"):
            raise InputError(f"{request.key}.columns.{ours}: only catches can be added up")
        match.settled.add(ours if column else "")
        for position in positions:
            if is_values and any(values.position == position for values in match.values):
                raise InputError(f"{request.key}.columns: takes '{grid.headings[position]}' twice")
            if is_values:
                match.add(position, {} if column else dict(names))
            elif column and ours != "year":
                match.take(position, column)


def _find_plain(grid: Grid, column: Column, free: list[int]) -> int | None:
    return rivals.only(grid, column.name, rivals.best_headed(grid, column.name, free))


def _find_names(grid: Grid, column: Column, free: list[int]) -> int | None:
    """By its heading or, in a table of a study, by holding the study's names."""
    if not grid.request.main:
        return _find_plain(grid, column, free)
    headed = rivals.best_headed(grid, column.name, free)
    shares = {}
    for position in free:
        cells = {cell for cell in grid.filled(position) if not words.is_total(cell)}
        cells = cells or set(grid.filled(position))
        known = grid.vocabulary.identify(grid.headings[position])
        if (known and known.column is column) or not (known or grid.is_numeric(position)):
            named = [cell for cell in cells if grid.vocabulary.name(cell, column)]
            shares[position] = len(named) / max(len(cells), 1)
    if holding := [i for i in headed if shares[i] or not grid.filled(i)]:
        return rivals.only(grid, column.name, holding)
    if best := max(shares.values(), default=0):
        position = max(shares, key=shares.__getitem__)
        if len(column.names) > 1 or (column.name == "index" and best < 1):
            return position
    if column.name == "index":  # with numbers below it, that heading is the values'
        headed = [i for i in headed if not grid.is_numeric(i)]
    elif len(column.names) == 1 and grid.request.series == "catch":
        return None  # the table is finer than the model, and its rows will be added up
    return rivals.only(grid, column.name, headed)


def _find_values(grid: Grid, main: Column, match: Match) -> None:
    if main.name in match.settled:
        return
    stated = [values.keys for values in match.values]
    spread = {
        i: keys
        for i in match.free
        if (keys := grid.vocabulary.spread(grid.headings[i]))
        and not keys.keys() & match.settled
        and keys not in stated
        and (grid.is_numeric(i) or not grid.filled(i))
    }
    proper = rivals.best_headed(grid, main.name, match.free, loosest=0)
    names = {name for keys in spread.values() for name in keys}
    if (
        proper
        and not stated
        and not any(c.required for c in grid.request.columns if c.name in names)
    ):
        spread = {}  # a table that is whole without them
    if spread or stated:
        for position, keys in spread.items():
            if main.series == "index":
                rivals.only(
                    grid, str(next(iter(keys.values()))), [i for i in spread if spread[i] == keys]
                )
            match.add(position, keys)
        if main.series == "catch" and not stated:
            _check_parts(grid, spread)
            rivals.check_fisheries(grid, list(spread), match.free)
    elif not _find_classes(grid, match):
        if main.kind == "error":
            found = next(iter(_error_columns(grid, match.free)), None)
        elif main.series:
            choose = rivals.choose_catch if main.series == "catch" else rivals.choose_index
            found = choose(grid, match.free)
        else:
            found = None
        if found is None:
            found = _find_plain(grid, main, match.free)
        lone = rivals.could_be_values(grid, match.free)
        if found is None and len(lone) == 1 and (main.series or main.kind == "error"):
            found = lone[0]
        if found is not None:
            match.add(found, {})


def _check_parts(grid: Grid, spread: dict[int, dict[str, Any]]) -> None:
    """Two columns of one fishery are added up only if they are months, or `names` joins them."""
    for keys in spread.values():
        if "quarter" not in keys and not set(keys.values()) & set(grid.request.options.names):
            rivals.only(grid, "-".join(keys.values()), [i for i in spread if spread[i] == keys])


def _find_classes(grid: Grid, match: Match) -> bool:
    """Ages or lengths across the top."""
    headings = [heading if i in match.free else "" for i, heading in enumerate(grid.headings)]
    columns, numbers = grid.vocabulary.classes(headings)
    if any(column.name in match.present for column in columns):
        return False
    columns = [column for column in columns if column.name not in match.settled]
    if len(columns) > 1:
        ordered = sorted(numbers.values())
        are_ages = ordered[0] <= 5 and ordered == [ordered[0] + n for n in range(len(ordered))]
        are_ages = are_ages and ordered[-1] <= 50 and not grid.request.options.unit
        columns = [column for column in columns if (column.name == "age") == are_ages]
    for column in columns:
        for position, number in numbers.items():
            whole = column.kind == "whole" and number == int(number)
            match.add(position, {column.name: int(number) if whole else number})
    return bool(columns)


def _error_columns(grid: Grid, positions: list[int]) -> list[int]:
    """The best first."""
    kinds = {i: kind for i in positions if (kind := error_kind(grid, i)) and grid.is_numeric(i)}
    return sorted(kinds, key=lambda i: ERRORS.index(kinds[i]))


def error_kind(grid: Grid, position: int) -> str | None:
    heading = grid.headings[position]
    unit = grid.units.get(position, (0, ""))[1]
    percent = " %" * ("%" in unit)
    rest = grid.vocabulary.names_in(heading)[1]
    return words.error_kind(heading + percent) or words.error_kind(rest + percent)


def _find_errors(grid: Grid, match: Match) -> None:
    """Each goes with the index that its heading names, or else with the nearest on its left."""
    stated = [position for position, column in match.plain.items() if column.name == "sd"]
    if stated:
        del match.plain[stated[0]]
        if len(match.values) > 1:
            raise InputError(f"{grid.request.key}.columns.sd: suits only one column of values")
    if "sd" in match.settled or grid.years_across:
        for values in match.values:
            values.errors = next(iter(stated), None)
        return
    series = {values.position for values in match.values}
    others = set(rivals.could_be_values(grid, match.free))
    for position in _error_columns(grid, match.free):
        heading = grid.headings[position]
        names = {} if words.error_kind(heading) else grid.vocabulary.names_in(heading)[0]
        left = max((i for i in series | others if i < position), default=None)
        repeated = sum(key(h) == key(heading) for h in grid.headings) > 1
        for values in match.values:
            if names:
                is_its = values.keys in (names, {})
            else:
                is_its = values.position == left or not (values.keys or repeated)
                is_its = is_its or len(series | others) == 1
            if is_its and values.errors is None:
                values.errors = position
                match.release(position)


def _require_whole_run(grid: Grid, match: Match) -> None:
    """Among years, ages or lengths across the top, a heading that was not understood is not lost."""
    spread = next((n for v in match.values for n in v.keys if n in ("year", "age", "length")), None)
    for position in match.free if spread else ():
        heading = grid.headings[position]
        alike = r"^\D*\d{4}\D*$" if spread == "year" else r"(?i)\d|\+|plus|inf"
        is_summary = words.words(heading) & words.SUMMARY or "%" in heading
        if re.search(alike, heading) and not is_summary and grid.is_numeric(position):
            raise InputError(f"{grid.where}: the heading '{heading}' is not a valid {spread}")


def _require(grid: Grid, match: Match) -> None:
    request, present = grid.request, match.present
    if request.main and match.values:
        present.add(request.main.name)
    # A table that lacks its values often lacks names too, but the values are the thing to say.
    for column in sorted(request.columns, key=lambda c: (c.name != "year", not c.main)):
        partly = column.name in present and not column.main and column.name not in match.settled
        if column.required and partly:
            lacking = [v.position for v in match.values if column.name not in v.keys]
            if lacking:
                which = rivals.quoted(grid, lacking)
                raise InputError(f"{grid.where}: {which} does not say which {column.name} it is")
        if column.required and column.name not in present:
            needed = ", ".join(c.name for c in request.columns if c.required)
            named = [n for c in request.columns if c.across and c.required for n in c.names]
            instead = f", or a column for each of {', '.join(named[:12])}" if named else ""
            given = ", ".join(heading[:60] for heading in grid.headings[:12])
            ours = named[0] if named and column.main else column.name
            raise InputError(
                f"{grid.where}: there is no column '{column.name}'. Needed: {needed}{instead}. "
                f"Found: {given}" + request.remedy("name one", f"columns: {{{ours}: HEADING}}")
            )
