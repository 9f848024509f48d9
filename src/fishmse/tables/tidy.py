"""The tidy input tables: their columns, their checks, and the arrays that they become."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.tables.layout import Layout
from fishmse.tables.reader import Column, Table

YEAR = Column("year", "whole", aliases=("yr",), low=-9999, high=9999)
QUARTER = Column("quarter", "quarter", aliases=("qtr", "season"))
ANY_QUARTER = Column("quarter", "quarter", QUARTER.aliases, required=False, gaps=True)
TONNES = ("tonnes", "t", "mt", "tonne", "tons", "metric tons", "metric tonnes")
CM = ("cm",)


@dataclass(frozen=True)
class Series:
    """Observations of one index. Years count from the start of history; quarter -1 is annual."""

    year: Array
    quarter: Array
    value: Array
    sd: Array  # of the log


@dataclass(frozen=True)
class Compositions:
    """One entry a sample. `proportion` is (sample, bin), and NaN in a bin with no observation."""

    year: Array
    quarter: Array
    region: Array
    gear: Array
    sample_size: Array
    proportion: Array
    length: Array  # (bin,), the mid-points


@dataclass(frozen=True)
class MortalityEstimates:
    """One entry an estimate of quarterly Z. `bins` (estimate, bin) marks the bins that it covers."""

    year: Array
    quarter: Array
    region: Array
    bins: Array
    z: Array
    sd: Array
    label: Array  # its region and lengths, in words


@dataclass
class Inputs:
    """A study's data, read and checked."""

    catches: Array  # (year, quarter, region, gear), tonnes
    indices: dict[str, Series] = field(default_factory=dict)
    compositions: Compositions | None = None
    mortality: MortalityEstimates | None = None
    grid: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what the user should know was done to them


def _names(name: str, names: Sequence[str], *aliases: str) -> Column:
    return Column(name, "name", aliases, names=names, required=len(names) != 1)


def columns(role: str, model: Layout, indices: Sequence[str]) -> list[Column]:
    """A column of names may be left out where there is only one name to give."""
    region, gear = _names("region", model.regions, "area"), _names("gear", model.gears, "fleet")
    if role == "catches":
        catch = Column("catch", aliases=("catches", "landings"), units=TONNES, low=0)
        return [YEAR, ANY_QUARTER, region, gear, catch]
    if role == "indices":
        value = Column("value", aliases=("cpue",), positive=True, gaps=True)
        sd = Column("sd", positive=True, required=False, gaps=True)
        return [_names("index", indices, "series"), YEAR, ANY_QUARTER, value, sd]
    if role == "compositions":
        length, share = Column("length", units=CM, low=0), Column("proportion", low=0, gaps=True)
        return [YEAR, QUARTER, region, gear, length, share, Column("sample_size", positive=True)]
    if role == "mortality":
        ends = [Column(name, units=CM, low=0) for name in ("min_length", "max_length")]
        z, sd = Column("z", low=0, gaps=True), Column("sd", positive=True, gaps=True)
        return [YEAR, QUARTER, region, *ends, z, sd]
    return [Column(name, required=False) for name in model.parameters()]


def in_history(table: Table, model: Layout) -> list[dict[str, Any]]:
    first, last = model.history
    for row in table.rows:
        if row["year"] < first:
            raise table.error(row, "year", f"is before model.history begins, in {first}")
    if later := [row["year"] for row in table.rows if row["year"] > last]:
        years = "-".join(map(str, dict.fromkeys([min(later), max(later)])))
        table.notes.append(f"{table.path}: {years} is not used, since history ends in {last}")
    return [row for row in table.rows if row["year"] <= last]


def number_of(row: dict[str, Any], column: str, names: Sequence[str]) -> int:
    if row[column] is not None and row[column] not in names:  # an importer's own names
        raise InputError(f"the data have a {column} '{row[column]}', which the model lacks")
    return names.index(row[column] or names[0])


def _require_one_step(table: Table, *key: str) -> None:
    """A year is given either whole or by quarter."""
    first: dict[tuple[Any, ...], dict[str, Any]] = {}
    for row in table.rows:
        other = first.setdefault(tuple(row[column] for column in key), row)
        if (other["quarter"] is None) != (row["quarter"] is None):
            cause = (
                f"conflicts with line {other['line']}: give a year whole or by quarter, not both"
            )
            raise table.error(row, "quarter", cause)


def catches(table: Table, model: Layout) -> Array:
    """Tonnes by (year, quarter, region, gear). An annual catch is spread evenly over quarters."""
    table.require_unique("year", "quarter", "region", "gear")
    _require_one_step(table, "year", "region", "gear")
    result = np.zeros((len(model.years), 4, len(model.regions), len(model.gears)))
    rows = in_history(table, model)
    for row in rows:
        region, gear = number_of(row, "region", model.regions), number_of(row, "gear", model.gears)
        quarters = result[row["year"] - model.history[0], :, region, gear]
        if row["quarter"] is None:
            quarters[:] = row["catch"] / 4
        else:
            quarters[row["quarter"] - 1] = row["catch"]
    if missing := sorted(set(model.years) - {row["year"] for row in rows}):
        nearest = min(table.rows, key=lambda row: abs(row["year"] - missing[0]))
        listed = ", ".join(map(str, missing[:5])) + (", ..." if len(missing) > 5 else "")
        cause = (
            f"is here, but there is no row for {listed}. Every year of model.history needs one; "
            "give a catch of 0 for a year with no fishing"
        )
        raise table.error(nearest, "year", cause)
    if not result[-model.recent_years :].any():
        raise InputError(
            f"{table.path}: there is no catch in the last {model.recent_years} years of history, "
            "which set the pattern of future fishing; raise model.recent_years"
        )
    return result


def indices(table: Table, model: Layout, default_sd: dict[str, float]) -> dict[str, Series]:
    table.require_unique("index", "year", "quarter")
    _require_one_step(table, "index", "year")
    found = defaultdict(list)
    for row in in_history(table, model):
        if row["value"] is not None:
            name = row["index"] or next(iter(default_sd))
            sd = row["sd"] or np.sqrt(np.log1p(default_sd[name] ** 2))
            step = (row["year"] - model.history[0], (row["quarter"] or 0) - 1)
            found[name].append((*step, row["value"], sd))
    return {
        name: Series(*map(np.array, zip(*sorted(rows), strict=True)))
        for name, rows in sorted(found.items())
    }
