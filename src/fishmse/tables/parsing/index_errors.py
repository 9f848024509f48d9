"""An index's errors, however they were given, as sds of its logarithm."""

import math
import statistics
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from fishmse.common.errors import InputError
from fishmse.common.notes import figure, listed, spans
from fishmse.tables import words
from fishmse.tables.columns import Column, Request, Row, Table
from fishmse.tables.parsing.header import Grid
from fishmse.tables.parsing.lines import open_grid
from fishmse.tables.parsing.matching import Match, error_kind, match_columns
from fishmse.tables.parsing.rows import Record, Rows
from fishmse.tables.settings import IndexFile

LARGEST = 2.0  # of a series' median log sd or CV that can be meant
MEANINGS = {
    "log_sd": "sds of the log",
    "cv": "CVs",
    "percent": "CVs in percent",
    "se": "standard errors in the index's units",
}
Said = tuple[Row, str | None, str]  # a row, the kind of error that a heading says, and that heading


def read(grid: Grid, match: Match, records: list[Record], second: Path | None) -> None:
    """Sets each row's `sd`."""
    positions = {v.errors for v in match.values if v.errors is not None}
    kinds = {i: (error_kind(grid, i), grid.headings[i]) for i in positions}
    said = [
        (r.row, *kinds[r.values.errors]) for r in records if r.values and r.values.errors in kinds
    ]
    if second and said:
        raise InputError(
            f"{grid.request.path}: has errors of its own, beside those of {second.name}"
            + grid.request.remedy("use that file", f"errors: {second.name}, columns: {{sd: null}}")
        )
    if second:
        said = _from_file(grid, match, [record.row for record in records], second)
    having = {row["index"] for row, _, _ in said if row["sd"] is not None or second}
    if lacking := [
        row["line"] for row, _, _ in said if row["sd"] is None and row["index"] in having
    ]:
        grid.table.note("has no error, so the index's `sd` setting is used", spans(lacking, "line"))
    _to_log_sds(grid.request, grid.table, said)


def _from_file(grid: Grid, match: Match, rows: list[Row], path: Path) -> list[Said]:
    request = grid.request
    columns = [column for column in request.columns if not column.main and column.name != "sd"]
    columns.append(Column("sd", "error", positive=True, gaps=True, main=True))
    same = {n: h for n, h in request.options.columns.items() if n in ("year", "quarter", "index")}
    options = request.options.model_copy(update={"columns": same, "sheet": None})
    other = open_grid(replace(request, path=path, columns=columns, options=options))
    positions, by_order = _pair_columns(grid, match, other)
    stated = same | {name: [position + 1] for name, position in positions.items()}
    other.request = replace(other.request, options=options.model_copy(update={"columns": stated}))
    found = match_columns(other)
    given = Rows(other, found).read()
    Table(path, [record.row for record in given]).require_unique("index", "year", "quarter")
    index = request.column("index")
    keys = ("index", "year", "quarter")[bool(index and len(index.names) == 1) :]
    by_key = {tuple(record.row[key] for key in keys): record for record in given}
    of_file = "cv" if words.words(path.stem) & {"cv", "cvs"} else None
    kinds = {v.position: error_kind(other, v.position) or of_file for v in found.values}
    said: list[Said] = []
    for row in rows:
        own = by_key.get(tuple(row[key] for key in keys))
        if own is None and by_order:
            raise InputError(
                f"{path}: its headings differ from those of {request.path.name}, and their order "
                f"does not fit either: it has no error for {row['index']} in {row['year']}"
            )
        row["sd"] = own and own.row["sd"]
        said.append((row, kinds[own.values.position] if own and own.values else None, path.name))
    years = [frozenset(row["year"] for row in rows if row["index"] == name) for name in positions]
    if by_order and len(set(years)) < len(years):
        grid.table.note(f"the headings of {path.name} differ, so its columns are matched by order")
    grid.table.reading += [f"{path.name} matched by the order of its columns"] * by_order
    grid.table.notes += other.table.notes
    grid.table.present.append("sd")
    return said


def _pair_columns(grid: Grid, match: Match, other: Grid) -> tuple[dict[str, int], bool]:
    """Each index's position in the second file, and whether only the columns' order told."""
    ours, theirs = ([words.key(heading) for heading in one.headings] for one in (grid, other))
    named = [other.vocabulary.names_in(heading)[0].get("index") for heading in other.headings]
    positions, by_order = {}, False
    for values in match.values:
        if (name := values.keys.get("index")) is None:
            continue
        if ours[values.position] in theirs:
            positions[name] = theirs.index(ours[values.position])
        elif name in named:
            positions[name] = named.index(name)
        elif len(ours) == len(theirs) and theirs[values.position] not in ours:
            positions[name], by_order = values.position, len(ours) > 2
    return positions, by_order


def _to_log_sds(request: Request, table: Table, rows: list[Said]) -> None:
    options = request.options
    stated = options.errors_are if isinstance(options, IndexFile) else None
    added = options.added_sd if isinstance(options, IndexFile) else 0
    series: dict[tuple[str | None, str | None, str], list[Row]] = defaultdict(list)
    for row, kind, heading in rows:
        if row["sd"] is not None:
            series[row["index"], kind, heading].append(row)
    if not series and (stated or added):
        key = "errors_are" if stated else "added_sd"
        raise InputError(f"{request.key}.{key}: {request.path.name} has no errors to apply it to")
    remedy = request.remedy("say what they are", "errors_are: log_sd, cv or se")
    headings: dict[str, list[str]] = defaultdict(list)
    guessed, large = [], []
    for (_, said, heading), own in series.items():
        usual = statistics.median(row["sd"] for row in own)
        relative = statistics.median(row["sd"] / row["value"] for row in own)
        kind = said or "log_sd"
        if stated and not (stated == "cv" and said == "percent"):
            kind = stated
        elif said == "se":
            # Such a heading is used for both. The sizes often rule one out.
            as_log, as_own = 0.002 < usual <= LARGEST, 0.005 < relative <= LARGEST
            kind = "se" if as_own and not as_log else "log_sd"
            guessed += [heading] * (as_own and as_log)
        if kind == "cv" and usual > LARGEST:
            kind = "percent"
            table.note(f"'{heading}' is about {figure(usual)}, so it is taken to be in percent")
        if kind == "log_sd" and usual > LARGEST:
            large.append(f"'{heading}' is about {figure(usual)}")
        headings[kind].append(heading)
        for row in own:
            cv = row["sd"] / {"percent": 100, "se": row["value"]}.get(kind, 1)
            sd = row["sd"] if kind == "log_sd" else math.sqrt(math.log1p(cv**2))
            row["sd"] = math.hypot(sd, added) if added else sd
    for kind, found in headings.items():
        table.reading.append(f"{listed(repr(h) for h in found)} as {MEANINGS[kind]}")
    if added:
        table.reading.append(f"{added:g} added to each sd in quadrature")
    if guessed:
        which = listed(map(repr, guessed))
        table.note(f"{which} is taken as the sd of the log, not as in the index's units{remedy}")
    if large:
        table.note(f"{listed(large)}, which as an sd of the log gives the index no weight{remedy}")
