"""The one reader of tables: named columns of typed values, or an error naming the cell."""

from collections.abc import Sequence
from pathlib import Path

from fishmse.common.notes import listed
from fishmse.tables import words
from fishmse.tables.columns import Column, Request, Table
from fishmse.tables.parsing import index_errors, jumps, rivals, sums
from fishmse.tables.parsing.header import Grid
from fishmse.tables.parsing.lines import open_grid
from fishmse.tables.parsing.matching import Match, match_columns
from fishmse.tables.parsing.rows import Rows
from fishmse.tables.settings import CatchFile, TableFile

__all__ = ["Column", "Table", "read_table"]


def read_table(
    path: Path,
    columns: Sequence[Column],
    *,
    decimal: str | None = None,
    options: TableFile | None = None,
    key: str | None = None,
    errors: Path | None = None,
) -> Table:
    """`options` are a study's, given at `key`. `errors` is an index's second file."""
    is_catch = any(column.series == "catch" for column in columns)
    options = options or (CatchFile if is_catch else TableFile).model_construct(file=str(path))
    grid = open_grid(Request(path, columns, options, options.decimal or decimal, key))
    match, table = match_columns(grid), grid.table
    records = Rows(grid, match).read()
    if grid.request.series == "catch":
        records = sums.without_totals(grid, records)
    if grid.request.series:
        jumps.question_values(grid, match, records)
        table.rows = sums.merge(grid, match, records)
    else:
        table.rows = [record.row for record in records]
    _describe(grid, match)
    if grid.request.series == "catch":
        jumps.question_gaps(grid, table.rows)
    elif grid.request.series == "index":
        jumps.require_one_unit(grid, match, records)
        _name_other_series(grid, match)
        index_errors.read(grid, match, records, errors)
    return table


def _describe(grid: Grid, match: Match) -> None:
    table, main = grid.table, grid.request.main
    table.headings = {column.name: grid.headings[i] for i, column in match.plain.items()}
    present = match.present | ({main.name} if main and match.values else set())
    present |= {"sd" for values in match.values if values.errors is not None}
    table.present = [column.name for column in grid.request.columns if column.name in present]
    unused = set(match.free) - grid.selectors - match.plain.keys()
    # A column with no heading is most often one of row numbers.
    table.ignored[:0] = [grid.headings[i] for i in sorted(unused) if grid.headings[i]]
    taken = [
        name if words.key(heading) == words.key(name) else f"{name} from '{heading}'"
        for name, heading in table.headings.items()
    ]
    if main and match.values:
        positions = [values.position for values in match.values]
        table.headings[main.name] = grid.headings[positions[0]]
        if spread := [name for name in match.values[0].keys if name in ("year", "age", "length")]:
            ends = (grid.headings[position] for position in (positions[0], positions[-1]))
            taken.append(f"{main.name} by {spread[0]} under {' to '.join(map(repr, ends))}")
        elif [words.key(grid.headings[position]) for position in positions] == [main.name]:
            taken.append(main.name)
        else:
            taken.append(f"{main.name} from {rivals.quoted(grid, positions)}")
    table.reading.insert(0, listed(taken, 8))


def _name_other_series(grid: Grid, match: Match) -> None:
    """Beside a column for each of the study's indices, another column of numbers is one more."""
    named = [grid.headings[values.position] for values in match.values if "index" in values.keys]
    if any(words.words(heading) - words.INDEX for heading in named):
        others = [grid.headings[i] for i in rivals.could_be_values(grid, match.free)]
        others = [heading for heading in others if not grid.vocabulary.names_in(heading)[0]]
        if others:
            grid.table.unnamed(others)
