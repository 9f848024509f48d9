"""The tidy input tables: their columns, their checks, and the arrays that they become."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.common.notes import spans
from fishmse.tables.columns import Column, Row, Table
from fishmse.tables.layout import Layout

_YEARS = ("years", "yearc", "fishing year", "calendar year", "año", "ano", "anno", "année", "jahr")
YEAR = Column("year", "whole", aliases=("yr",), low=-9999, high=9999, loosely=_YEARS)
QUARTER = Column("quarter", "quarter", aliases=("qtr", "season"), loosely=("trimestre", "seas"))
ANY_QUARTER = replace(QUARTER, required=False, gaps=True, across=True)
TONNES = ("tonnes", "t", "mt", "tonne", "tons", "metric tons", "metric tonnes")
CM = ("cm",)


@dataclass(frozen=True)
class Series:
    """Observations of one index. Years count from the start of history; quarter -1 is annual."""

    year: Array
    quarter: Array
    value: Array
    sd: Array  # of the log
    sd_given: Array = field(default_factory=lambda: np.zeros(0, bool))  # by the table, or a default


@dataclass(frozen=True)
class Compositions:
    """One entry a sample. `proportion` is (sample, bin), and NaN in a bin with no observation.

    Quarter -1 is a whole year.
    """

    year: Array
    quarter: Array
    region: Array
    gear: Array
    sample_size: Array
    proportion: Array
    length: Array  # (bin,), the mid-points, or the ages


@dataclass(frozen=True)
class MortalityEstimates:
    """One entry an estimate of Z over a quarter, or with quarter -1 a year.

    `bins` (estimate, bin) marks the bins that it covers.
    """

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
    age_compositions: Compositions | None = None
    mortality: MortalityEstimates | None = None
    grid: dict[str, Array] = field(default_factory=dict)
    later: "Inputs | None" = None  # catches and indices between history and the first decision
    runs: Any = None  # of an imported assessment
    notes: list[str] = field(default_factory=list)  # what the user should know was done to them
    summary: list[str] = field(default_factory=list)  # what was understood, for `check` to show


def _names(name: str, names: Sequence[str], alias: str, *loosely: str) -> Column:
    required = len(names) > 1
    return Column(
        name, "name", (alias,), (), names, required=required, across=True, loosely=loosely
    )


def series_columns(role: str, names: Mapping[str, Sequence[str]]) -> list[Column]:
    """Of catches or indices. `names` are those of the regions and gears, or of the indices."""
    year = replace(YEAR, across=True)
    if role == "catches":
        loosely = (
            "total",
            "total catch",
            "total catches",
            "removals",
            "total landings",
            "qty",
            "ct",
        )
        catch = Column("catch", aliases=("catches", "landings"), units=TONNES, low=0)
        catch = replace(catch, main=True, series="catch", loosely=loosely)
        return [year, ANY_QUARTER, *_fishery(names["region"], names["gear"]), catch]
    value = Column("value", aliases=("cpue",), positive=True, gaps=True, main=True, series="index")
    value = replace(value, loosely=("abundance index", "abundance", "lpue", "index value", "bt"))
    sd = Column("sd", "error", positive=True, required=False, gaps=True)
    return [_names("index", names["index"], "series", "index name"), year, ANY_QUARTER, value, sd]


def _fishery(regions: Sequence[str], gears: Sequence[str]) -> list[Column]:
    return [_names("region", regions, "area"), _names("gear", gears, "fleet", "gear group")]


def columns(role: str, model: Layout, indices: Sequence[str]) -> list[Column]:
    """A column of names may be left out where there is only one name to give."""
    if role in ("catches", "indices"):
        return series_columns(
            role, {"region": model.regions, "gear": model.gears, "index": indices}
        )
    region, gear = (replace(c, across=False) for c in _fishery(model.regions, model.gears))
    if role == "compositions":
        either = partial(Column, low=0, required=False, gaps=True, across=True)
        counts = ("count", "number", "numbers", "frequency", "freq", "percent")
        sizes = ("n", "nsamp", "ess", "neff", "effective sample size")
        return [
            *(YEAR, replace(ANY_QUARTER, across=False), region, gear),
            *(either("length", units=CM), either("age", "whole")),
            Column("proportion", low=0, gaps=True, main=True, loosely=counts),
            Column("sample_size", positive=True, required=False, loosely=sizes),
        ]
    if role == "mortality":
        ends = [Column(name, units=CM, low=0) for name in ("min_length", "max_length")]
        z, sd = Column("z", low=0, gaps=True), Column("sd", positive=True, gaps=True)
        return [YEAR, replace(ANY_QUARTER, across=False), region, *ends, z, sd]
    return [Column(name, required=False) for name in model.parameters()]


def in_history(table: Table, model: Layout) -> list[Row]:
    """The rows of those years. The others get a note."""
    first, last = model.history
    for year, error in table.unfilled.items():
        if first <= year <= last:
            raise error
    years = {row["year"] for row in table.rows} | table.unfilled.keys()
    if earlier := [year for year in years if year < first]:
        table.pass_over(spans(earlier), f"since history begins in {first}")
    if later := [year for year in years if year > last]:
        table.pass_over(spans(later), f"since history ends in {last}")
    return [row for row in table.rows if first <= row["year"] <= last]


def number_of(row: Row, column: str, names: Sequence[str]) -> int:
    if row[column] is not None and row[column] not in names:  # an importer's own names
        raise InputError(f"the data have a {column} '{row[column]}', which the model lacks")
    return names.index(row[column] or names[0])


def _require_one_step(table: Table, *key: str) -> None:
    """A year is given either whole or by quarter."""
    first: dict[tuple[Any, ...], Row] = {}
    for row in table.rows:
        other = first.setdefault(tuple(row[column] for column in key), row)
        if (other["quarter"] is None) != (row["quarter"] is None):
            cause = (
                f"conflicts with line {other['line']}: give a year whole or by quarter, not both"
            )
            raise table.error(row, "quarter", cause)


def catches(table: Table, model: Layout) -> Array:
    """Tonnes by (year, quarter, region, gear). An annual catch is spread evenly over quarters.

    If the model allows it, the years before the first catch are NaN.
    """
    table.require_unique("year", "quarter", "region", "gear")
    _require_one_step(table, "year", "region", "gear")
    for row in table.rows:
        if row["year"] < model.history[0] and row["catch"]:
            cause = (
                f"is before model.history begins, in {model.history[0]}. Begin it earlier, or "
                "leave such catches out with data.catches.years"
            )
            raise table.error(row, "year", cause)
    unknown = 0
    if getattr(model, "catches_may_begin_late", False) and table.rows:
        unknown = max(0, min(row["year"] for row in table.rows) - model.history[0])
        table.unfilled = {
            y: e for y, e in table.unfilled.items() if y >= model.history[0] + unknown
        }
    result = np.zeros((len(model.years), 4, len(model.regions), len(model.gears)))
    rows = in_history(table, model)
    for row in rows:
        region, gear = number_of(row, "region", model.regions), number_of(row, "gear", model.gears)
        quarters = result[row["year"] - model.history[0], :, region, gear]
        if row["quarter"] is None:
            quarters[:] = row["catch"] / 4
        else:
            quarters[row["quarter"] - 1] = row["catch"]
    if not table.rows:
        raise InputError(f"{table.path}: holds no catch")
    if missing := sorted(set(model.years[unknown:]) - {row["year"] for row in rows}):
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
    result[:unknown] = np.nan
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
            found[name].append((*step, row["value"], sd, bool(row["sd"])))
    return {
        name: Series(*map(np.array, zip(*sorted(rows), strict=True)))
        for name, rows in sorted(found.items())
    }
