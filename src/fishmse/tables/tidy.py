"""The tidy input tables: their columns, their checks, and the arrays that they become."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError, suggest
from fishmse.models.quarterly.settings import QuarterlyModel
from fishmse.models.settings import ModelSettings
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


@dataclass(frozen=True)
class MortalityEstimates:
    """One entry an estimate of quarterly Z. `bins` (estimate, bin) marks the bins that it covers."""

    year: Array
    quarter: Array
    region: Array
    bins: Array
    z: Array
    sd: Array


def _names(name: str, names: Sequence[str], *aliases: str) -> Column:
    return Column(name, "name", aliases, names=names, required=len(names) != 1)


def columns(role: str, model: ModelSettings, indices: Sequence[str]) -> list[Column]:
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


def _in_history(table: Table, model: ModelSettings) -> list[dict[str, Any]]:
    first, last = model.history
    for row in table.rows:
        if row["year"] < first:
            raise table.error(row, "year", f"is before model.history begins, in {first}")
    if later := [row["year"] for row in table.rows if row["year"] > last]:
        years = "-".join(map(str, dict.fromkeys([min(later), max(later)])))
        table.notes.append(f"{table.path}: {years} is not used, since history ends in {last}")
    return [row for row in table.rows if row["year"] <= last]


def _number(row: dict[str, Any], column: str, names: Sequence[str]) -> int:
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


def catches(table: Table, model: ModelSettings) -> Array:
    """Tonnes by (year, quarter, region, gear). An annual catch is spread evenly over quarters."""
    table.require_unique("year", "quarter", "region", "gear")
    _require_one_step(table, "year", "region", "gear")
    result = np.zeros((len(model.years), 4, len(model.regions), len(model.gears)))
    rows = _in_history(table, model)
    for row in rows:
        region, gear = _number(row, "region", model.regions), _number(row, "gear", model.gears)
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


def indices(table: Table, model: ModelSettings, default_sd: dict[str, float]) -> dict[str, Series]:
    table.require_unique("index", "year", "quarter")
    _require_one_step(table, "index", "year")
    found = defaultdict(list)
    for row in _in_history(table, model):
        if row["value"] is not None:
            name = row["index"] or next(iter(default_sd))
            sd = row["sd"] or np.sqrt(np.log1p(default_sd[name] ** 2))
            step = (row["year"] - model.history[0], (row["quarter"] or 0) - 1)
            found[name].append((*step, row["value"], sd))
    return {
        name: Series(*map(np.array, zip(*sorted(rows), strict=True)))
        for name, rows in sorted(found.items())
    }


def compositions(table: Table, model: QuarterlyModel) -> Compositions | None:
    """Lengths that share a bin are added up. Counts will do in place of proportions."""
    table.require_unique("year", "quarter", "region", "gear", "length")
    bins, edges = model.bins, model.bins.edges
    samples: dict[tuple[int, ...], tuple[dict[str, Any], Array]] = {}
    for row in sorted(_in_history(table, model), key=lambda row: row["length"]):
        if row["proportion"] is None:
            continue
        if not edges[0] <= row["length"] < edges[-1]:
            raise table.error(row, "length", f"is outside the bins, {edges[0]:g}-{edges[-1]:g} cm")
        key: tuple[int, ...] = (row["year"] - model.history[0], row["quarter"] - 1)
        key += (_number(row, "region", model.regions), _number(row, "gear", model.gears))
        first, shares = samples.setdefault(key, (row, np.full(bins.count, np.nan)))
        if row["sample_size"] != first["sample_size"]:
            raise table.error(
                row, "sample_size", f"differs from line {first['line']}, of its sample"
            )
        number = min(int((row["length"] - bins.start) / bins.width + 1e-9), bins.count - 1)
        shares[number] = row["proportion"] + (0 if np.isnan(shares[number]) else shares[number])
    if not samples:
        return None
    keys = sorted(samples)
    for first, shares in samples.values():
        if not np.nansum(shares):
            raise table.error(first, "proportion", "begins a sample that holds no fish")
    proportion = np.array([samples[key][1] for key in keys])
    year, quarter, region, gear = np.array(keys).T
    sizes = np.array([samples[key][0]["sample_size"] for key in keys])
    sums = np.nansum(proportion, axis=1, keepdims=True)
    proportion /= np.where(np.abs(sums - 1) < 0.1, 1, sums)  # true proportions stay as given
    return Compositions(year, quarter, region, gear, sizes, proportion)


def mortality(table: Table, model: QuarterlyModel) -> MortalityEstimates | None:
    table.require_unique("year", "quarter", "region", "min_length", "max_length")
    found = []
    for row in _in_history(table, model):
        if row["z"] is None:
            continue
        if row["sd"] is None:
            raise table.error(row, "sd", "has no value, and an estimate needs one")
        covered = model.bins.between(row["min_length"], row["max_length"])
        if not len(covered):
            raise table.error(row, "max_length", "ends a range that holds no bin's mid-point")
        where = (
            row["year"] - model.history[0],
            row["quarter"] - 1,
            _number(row, "region", model.regions),
        )
        found.append((*where, [b in covered for b in range(model.bins.count)], row["z"], row["sd"]))
    return MortalityEstimates(*map(np.array, zip(*sorted(found), strict=True))) if found else None


def grid(table: Table, model: ModelSettings) -> dict[str, Array]:
    """Each parameter that the table gives, with its value in every row."""
    known = list(model.parameters())
    for heading in table.ignored:
        # A column of labels is harmless, but a misspelt parameter would be drawn from its prior.
        if (advice := suggest(heading, known)).startswith("did you mean"):
            raise InputError(f"{table.path}, column {heading}: is not a parameter; {advice}")
    if not table.present:
        raise InputError(f"{table.path}: no column is a parameter; {suggest('', known)}")
    if table.ignored:
        table.notes.append(f"{table.path}: not parameters, so not used: {', '.join(table.ignored)}")
    for name in table.present:
        domain = model.domain(name)
        for row in table.rows:
            if not domain.holds(row[name]):
                raise table.error(row, name, f"must be {domain}")
    values = {name: np.array([row[name] for row in table.rows]) for name in table.present}
    if conflict := model.conflict(values):
        raise InputError(f"{table.path}: {conflict}")
    return values
