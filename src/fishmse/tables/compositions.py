"""Samples of the catch's lengths or ages, and estimates of Z, in a model's classes."""

from collections.abc import Callable, Sequence

import numpy as np

from fishmse.common.arrays import Array
from fishmse.tables.columns import Row, Table
from fishmse.tables.layout import Layout
from fishmse.tables.tidy import Compositions, MortalityEstimates, in_history, number_of


def by_length(table: Table, model: Layout, edges: Array) -> Compositions | None:
    """Lengths that share a bin are added up. None if the table has no lengths."""

    def bin_of(row: Row) -> int | None:
        if edges[0] <= row["length"] < edges[-1]:
            return (
                min(int(np.searchsorted(edges, row["length"] + 1e-9, "right")), len(edges) - 1) - 1
            )
        if row["proportion"]:
            raise table.error(row, "length", f"is outside the bins, {edges[0]:g}-{edges[-1]:g} cm")
        return None

    return _samples(table, model, "length", bin_of, (edges[:-1] + edges[1:]) / 2)


def by_age(table: Table, model: Layout, ages: Sequence[int] | Array) -> Compositions | None:
    """`ages` are whole years in a row. Fish beyond either end join it. None if it has no ages."""

    def class_of(row: Row) -> int:
        return int(min(max(row["age"], ages[0]), ages[-1]) - ages[0])

    return _samples(table, model, "age", class_of, np.asarray(ages))


def _samples(
    table: Table, model: Layout, name: str, class_of: Callable[[Row], int | None], classes: Array
) -> Compositions | None:
    """Counts will do in place of proportions, and then give the sample's size if nothing else does."""
    for row in table.rows:
        if (row.get("length") is None) == (row.setdefault("age", None) is None):
            raise table.error(row, "proportion", "needs either a length or an age")
    table.require_unique("year", "quarter", "region", "gear", "length", "age")
    rows = [row for row in in_history(table, model) if None not in (row[name], row["proportion"])]
    samples: dict[tuple[int, ...], tuple[Row, Array]] = {}
    for row in sorted(rows, key=lambda row: row[name]):
        if (number := class_of(row)) is None:
            continue
        key: tuple[int, ...] = (row["year"] - model.history[0], (row["quarter"] or 0) - 1)
        key += (number_of(row, "region", model.regions), number_of(row, "gear", model.gears))
        first, shares = samples.setdefault(key, (row, np.full(len(classes), np.nan)))
        if row["sample_size"] != first["sample_size"]:
            cause = f"differs from line {first['line']}, of its sample"
            raise table.error(row, "sample_size", cause)
        shares[number] = row["proportion"] + (0 if np.isnan(shares[number]) else shares[number])
    if not samples:
        return None
    keys = sorted(samples)
    proportion = np.array([samples[key][1] for key in keys])
    sums = np.nansum(proportion, axis=1, keepdims=True)
    are_shares = np.allclose(sums, 1, atol=0.1) or np.allclose(sums, 100, atol=1)
    for key, amount in zip(keys, sums[:, 0], strict=True):
        if not amount:
            raise table.error(samples[key][0], "proportion", "begins a sample that holds no fish")
        if samples[key][0]["sample_size"] is None and are_shares:
            cause = "is a share, not a count of fish, so the table needs a column sample_size"
            raise table.error(samples[key][0], "proportion", cause)
    year, quarter, region, gear = np.array(keys).T
    sizes = [samples[key][0]["sample_size"] or n for key, n in zip(keys, sums[:, 0], strict=True)]
    proportion /= np.where(np.abs(sums - 1) < 0.1, 1, sums)  # true proportions stay as given
    return Compositions(year, quarter, region, gear, np.array(sizes), proportion, classes)


def mortality(table: Table, model: Layout, edges: Array) -> MortalityEstimates | None:
    """Each estimate covers the bins whose mid-points lie in its range."""
    table.require_unique("year", "quarter", "region", "min_length", "max_length")
    found, lengths = [], (edges[:-1] + edges[1:]) / 2
    for row in in_history(table, model):
        if row["z"] is None:
            continue
        if row["sd"] is None:
            raise table.error(row, "sd", "has no value, and an estimate needs one")
        covered = (lengths >= row["min_length"] - 1e-9) & (lengths <= row["max_length"] + 1e-9)
        if not covered.any():
            raise table.error(row, "max_length", "ends a range that holds no bin's mid-point")
        region = number_of(row, "region", model.regions)
        where = (row["year"] - model.history[0], (row["quarter"] or 0) - 1, region)
        label = f"{model.regions[region]} {lengths[covered][0]:g}-{lengths[covered][-1]:g} cm"
        found.append((*where, covered.tolist(), row["z"], row["sd"], label))
    return MortalityEstimates(*map(np.array, zip(*sorted(found), strict=True))) if found else None
