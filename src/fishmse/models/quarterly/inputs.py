"""Length bins, and the tables that are read into them: compositions, and estimates of Z."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fishmse.common import limits
from fishmse.common.arrays import Array
from fishmse.common.settings import (
    Count,
    NonNegative,
    Positive,
    Settings,
)
from fishmse.tables.layout import Layout
from fishmse.tables.reader import Table
from fishmse.tables.tidy import Compositions, MortalityEstimates, in_history, number_of


class Bins(Settings):
    start: NonNegative = Field(0, description="Lower edge of the first bin (cm).")
    width: Positive = Field(description="Of each bin (cm).")
    count: Annotated[Count, Field(ge=2, le=limits.CLASSES)] = Field(description="How many.")

    @property
    def edges(self) -> Any:
        return self.start + self.width * np.arange(self.count + 1)

    @property
    def lengths(self) -> Any:
        return self.edges[:-1] + self.width / 2

    def between(self, low: float, high: float) -> Any:
        """Numbers of the bins whose mid-points lie in the range, ends included."""
        return np.flatnonzero((self.lengths >= low - 1e-9) & (self.lengths <= high + 1e-9))


def compositions(table: Table, model: Layout, bins: Bins) -> Compositions | None:
    """Lengths that share a bin are added up. Counts will do in place of proportions."""
    table.require_unique("year", "quarter", "region", "gear", "length")
    edges = bins.edges
    samples: dict[tuple[int, ...], tuple[dict[str, Any], Array]] = {}
    for row in sorted(in_history(table, model), key=lambda row: row["length"]):
        if row["proportion"] is None:
            continue
        if not edges[0] <= row["length"] < edges[-1]:
            raise table.error(row, "length", f"is outside the bins, {edges[0]:g}-{edges[-1]:g} cm")
        key: tuple[int, ...] = (row["year"] - model.history[0], row["quarter"] - 1)
        key += (number_of(row, "region", model.regions), number_of(row, "gear", model.gears))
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
    return Compositions(year, quarter, region, gear, sizes, proportion, bins.lengths)


def mortality(table: Table, model: Layout, bins: Bins) -> MortalityEstimates | None:
    table.require_unique("year", "quarter", "region", "min_length", "max_length")
    found = []
    for row in in_history(table, model):
        if row["z"] is None:
            continue
        if row["sd"] is None:
            raise table.error(row, "sd", "has no value, and an estimate needs one")
        covered = bins.between(row["min_length"], row["max_length"])
        if not len(covered):
            raise table.error(row, "max_length", "ends a range that holds no bin's mid-point")
        where = (
            row["year"] - model.history[0],
            row["quarter"] - 1,
            number_of(row, "region", model.regions),
        )
        shortest, longest = bins.lengths[covered[[0, -1]]]
        label = f"{model.regions[where[2]]} {shortest:g}-{longest:g} cm"
        flags = [b in covered for b in range(bins.count)]
        found.append((*where, flags, row["z"], row["sd"], label))
    return MortalityEstimates(*map(np.array, zip(*sorted(found), strict=True))) if found else None
