"""Length bins, and the tables that are read into them: compositions, and estimates of Z."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fishmse.common import limits
from fishmse.common.settings import (
    Count,
    NonNegative,
    Positive,
    Settings,
)
from fishmse.tables import compositions as samples
from fishmse.tables.layout import Layout
from fishmse.tables.reader import Table
from fishmse.tables.tidy import Compositions, MortalityEstimates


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
    _require_quarters(table)
    if aged := [row for row in table.rows if row.get("age") is not None]:
        raise table.error(aged[0], "age", "cannot be used: this model fits only lengths")
    return samples.by_length(table, model, bins.edges)


def mortality(table: Table, model: Layout, bins: Bins) -> MortalityEstimates | None:
    _require_quarters(table)
    return samples.mortality(table, model, bins.edges)


def _require_quarters(table: Table) -> None:
    if yearly := [row for row in table.rows if row["quarter"] is None]:
        raise table.error(yearly[0], "quarter", "has no value, and this model needs one")
