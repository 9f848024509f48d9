"""Values that are possible, but more often a slip: they are used, and get a note."""

import itertools
import math
import re
import statistics
from collections import defaultdict
from typing import Any

from fishmse.common.errors import InputError
from fishmse.common.notes import figure, listed, spans
from fishmse.tables import words
from fishmse.tables.columns import Row
from fishmse.tables.parsing import scale
from fishmse.tables.parsing.header import Grid, cell_at
from fishmse.tables.parsing.matching import Match
from fishmse.tables.parsing.rows import Record, is_part
from fishmse.tables.parsing.sums import key_columns

JUMP = 100  # times the value before or after
CODE = 4  # times any other value of its series, for one like 9999
# Small fisheries come and go. These are the least shares of a usual year's catch that are noted.
JUMPING_CATCH, MISSING_CATCH = 0.1, 0.02


def question_values(grid: Grid, match: Match, records: list[Record]) -> None:
    main = grid.request.main
    assert main is not None
    keys = [key for key in key_columns(grid) if key != "year"]
    parts = [position for position in match.free if is_part(grid, position)]
    series: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for record in sorted(records, key=lambda record: record.row["year"]):
        if record.row[main.name] > 0 and record.values:
            column = 0 if grid.years_across else record.values.position
            labels = (cell_at(record.line, position) for position in parts)
            series[(column, *(record.row[key] for key in keys), *labels)].append(record.row)
    least = JUMPING_CATCH * _usual([r.row for r in records]) if main.series == "catch" else 0
    odd = [found for rows in series.values() for found in _odd(rows, main.name, least)]
    if odd:
        odd.sort(key=lambda pair: -abs(math.log(pair[0][main.name] / pair[1][main.name])))
        row, beside = odd[0]
        more = f" So do values on {spans((r['line'] for r, _ in odd[1:]), 'line')}." * (
            len(odd) > 1
        )
        grid.table.note(
            f"{_plain(row[main.name])} in {row['year']} stands out beside "
            f"{_plain(beside[main.name])} in {beside['year']}.{more} It is used as it is; check for "
            "a thousands mark, a change of unit or a code for a missing value",
            f"line {row['line']}",
        )


def _plain(value: float) -> str:
    return f"{value:.0f}" if value == int(value) else figure(value)


def _usual(rows: list[Row]) -> float:
    totals: dict[int, float] = defaultdict(float)
    for row in rows:
        totals[row["year"]] += row["catch"]
    return statistics.median(totals.values()) if totals else 0


def _odd(rows: list[Row], name: str, least: float) -> list[tuple[Row, Row]]:
    """Each with its neighbour. Of two that differ, the odd one is the further from the median."""
    middle = statistics.median(math.log(row[name]) for row in rows)
    found: dict[int, tuple[Row, Row]] = {}
    for pair in itertools.pairwise(rows):
        low, high = sorted(row[name] for row in pair)
        if high >= JUMP * low and high > least:
            usual, odd = sorted(pair, key=lambda row: abs(math.log(row[name]) - middle))
            found.setdefault(id(odd), (odd, usual))
    codes = [row for row in rows if re.fullmatch(r"99+(\.0|\.9+)", str(row[name]))]
    if codes and (others := [row for row in rows if row[name] != codes[0][name]]):
        largest = max(others, key=lambda row: row[name])
        for row in codes:
            if row[name] > max(CODE * largest[name], least):
                found.setdefault(id(row), (row, largest))
    return list(found.values())


def question_gaps(grid: Grid, rows: list[Row]) -> None:
    """A fishery with no row for a year, between years in which it mattered."""
    totals: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for row in rows:
        fishery = "-".join(filter(None, (row.get("region"), row.get("gear"))))
        totals[fishery][row["year"]] += row["catch"]
    least, years = MISSING_CATCH * _usual(rows), {row["year"] for row in rows}
    gaps = [
        f"{fishery} in {spans(lacking)}"
        for fishery, catches in totals.items()
        if (
            lacking := [
                year
                for before, after in itertools.pairwise(sorted(catches))
                if min(catches[before], catches[after]) > least
                for year in range(before + 1, after)
                if year in years
            ]
        )
    ]
    if gaps:
        grid.table.note(
            f"there is no catch for {listed(gaps)}, though there is before and after. It counts "
            "as 0; write 0 if that is meant"
        )


def require_one_unit(grid: Grid, match: Match, records: list[Record]) -> None:
    """An index may be in any unit, but must stay in it."""
    assert grid.request.main is not None
    position = scale.unit_column(grid, match, grid.request.main)
    first: dict[str | None, Record] = {}
    for record in records if position is not None else ():
        pair = (first.setdefault(record.row["index"], record), record)
        before, now = (words.fold(cell_at(one.line, position or 0)) for one in pair)
        if before != now and "" not in (before, now):
            raise InputError(
                f"{grid.request.path}, line {record.row['line']}: the index is in '{now}', but in "
                f"'{before}' on line {pair[0].row['line']}; give each unit's years an index of their own"
            )
