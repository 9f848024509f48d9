"""Adds up catches that are finer than the model, and refuses rows that only repeat others."""

import math
from collections import defaultdict
from typing import Any

from fishmse.common.errors import InputError
from fishmse.common.notes import figure, listed, spans
from fishmse.tables import words
from fishmse.tables.columns import Row
from fishmse.tables.parsing.header import Grid, cell_at
from fishmse.tables.parsing.matching import Match
from fishmse.tables.parsing.rivals import agree, quoted
from fishmse.tables.parsing.rows import Record, asked_parts, is_part
from fishmse.tables.words import fold, shown


def key_columns(grid: Grid) -> list[str]:
    return [c.name for c in grid.request.columns if not c.main and c.kind != "error"]


def without_totals(grid: Grid, records: list[Record]) -> list[Record]:
    """A row of totals must agree with the rows that it sums, and stands in where there are none."""
    if not any(record.is_total for record in records):
        return records
    by_year: dict[int, list[Record]] = defaultdict(list)
    for record in records:
        by_year[record.row["year"]].append(record)
    kept, dropped = [], []
    for year, group in by_year.items():
        parts = [record for record in group if not record.is_total]
        totals = [record for record in group if record.is_total]
        kept += parts or totals
        if parts and totals:
            by_line: dict[int, float] = defaultdict(float)
            for record in totals:
                by_line[id(record.line)] += record.row["catch"]
            amount, sums = math.fsum(r.row["catch"] for r in parts), list(by_line.values())
            # There may be a grand total, subtotals, or both.
            if not any(
                agree(s, amount, len(parts)) for s in (max(sums), sum(sums), sum(sums) - max(sums))
            ):
                largest = max(totals, key=lambda record: by_line[id(record.line)])
                raise InputError(
                    f"{grid.request.path}, line {largest.row['line']}: gives a total of "
                    f"{figure(max(sums))} for {year}, but the other rows add up to {figure(amount)}"
                    + grid.request.remedy("choose the rows", "rows: {HEADING: [VALUE, ...]}")
                )
            dropped += [record.row["line"] for record in totals]
    if dropped:
        grid.table.pass_over(spans(dropped, "line"), "read as totals of other lines")
    return kept


def merge(grid: Grid, match: Match, records: list[Record]) -> list[Row]:
    """One row for each value of the key."""
    keys, is_catch = key_columns(grid), grid.request.series == "catch"
    groups: dict[tuple[Any, ...], list[Record]] = defaultdict(list)
    for record in records:
        for column in grid.request.columns:
            if column.required and record.row[column.name] is None:
                cause = "is a total, but the model needs the rows that it sums"
                raise InputError(f"{grid.request.path}, line {record.row['line']}: {cause}")
        groups[tuple(record.row[key] for key in keys)].append(record)
    shared = [group for group in groups.values() if len(group) > 1]
    spare = sorted({*match.free, *grid.selectors} - {v.position for v in match.values})
    parts = [position for position in spare if is_catch and is_part(grid, position)]
    for group in shared:
        _require_distinct(grid, group, parts, spare)
    if over := [i for i in parts if any(_differ(group, i) for group in shared)]:
        _require_one_stock(grid, shared, [i for i in spare if i not in parts])
        _require_no_hidden_total(grid, shared)
        _say_summed(grid, match, over)
    if not is_catch:
        return [record.row for record in records]
    return [
        group[0].row | {"catch": math.fsum(record.row["catch"] for record in group)}
        for group in groups.values()
    ]


def _differ(group: list[Record], position: int) -> bool:
    return len({fold(cell_at(record.line, position)) for record in group}) > 1


def _require_distinct(grid: Grid, group: list[Record], parts: list[int], spare: list[int]) -> None:
    is_catch = grid.request.series == "catch"
    seen: dict[tuple[Any, ...], Record] = {}
    for record in group:
        assert record.values is not None
        labels = [fold(cell_at(record.line, position)) for position in parts]
        if grid.request.options.names and is_catch:  # two of the file's names may be one of ours
            labels += [fold(cell) for cell in record.line[1] if grid.vocabulary.is_name(cell)]
        first = seen.setdefault((record.values.position * is_catch, *labels), record)
        if first is not record:
            message = grid.table.duplicate(record.row, first.row["line"], key_columns(grid))
            apart = [i for i in spare if _differ([first, record], i)]
            apart = [i for i in apart if not grid.is_numeric(i)] or apart
            if apart:
                heading, value = grid.headings[apart[0]], shown(cell_at(first.line, apart[0]))
                message += f", save under {quoted(grid, apart)}"
                message += grid.request.remedy("choose", f'rows: {{"{heading}": "{value}"}}')
                if is_catch and grid.request.key:
                    message += f', or add them up with sum_over: ["{heading}"]'
            raise InputError(message)


def _require_one_stock(grid: Grid, groups: list[list[Record]], positions: list[int]) -> None:
    for position in positions:
        heading = grid.headings[position]
        if words.words(heading) & words.STOCKS and not words.words(heading) & {"size", "weight"}:
            held = {shown(cell_at(r.line, position)): None for group in groups for r in group}
            if len(held) > 1:
                raise InputError(
                    f"{grid.where}: '{heading}' holds {listed(held)}, which may be several stocks"
                    + grid.request.remedy("choose", f'rows: {{"{heading}": "{next(iter(held))}"}}')
                )


def _require_no_hidden_total(grid: Grid, groups: list[list[Record]]) -> None:
    """Such as a row for the whole ocean, among those for its parts."""
    tested = [g for g in groups if sum(record.row["catch"] > 0 for record in g) > 2]
    largest = [max(group, key=lambda record: record.row["catch"]) for group in tested]
    if len(tested) > 2 and all(
        agree(top.row["catch"], sum(r.row["catch"] for r in group) - top.row["catch"], len(group))
        for top, group in zip(largest, tested, strict=True)
    ):
        raise InputError(
            f"{grid.request.path}, line {largest[0].row['line']}: equals the sum of the other rows "
            "of its year, as a row does in every year, so adding them up would count the catch twice"
            + grid.request.remedy("leave the totals out", "without: {HEADING: VALUE}")
        )


def _say_summed(grid: Grid, match: Match, over: list[int]) -> None:
    """What the study asked for needs no note, and nor do months."""
    asked = asked_parts(grid)
    grid.table.reading.append(f"rows summed over {quoted(grid, over)}")
    if unasked := [i for i in over if i not in asked and i not in match.plain]:
        described = listed(f"'{grid.headings[i]}' ({listed(_labels(grid, i), 3)})" for i in unasked)
        grid.table.note(f"rows were summed over {described}")
    for position in over:
        match.release(position)


def _labels(grid: Grid, position: int) -> list[str]:
    return [shown(cell) for cell in grid.filled(position) if not words.is_total(cell)]
