"""Length bins, and the tables that are read into a model's classes: compositions, and Z."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fishmse.common import limits
from fishmse.common.errors import InputError
from fishmse.common.settings import Count, NonNegative, Positive, Settings
from fishmse.tables import compositions as samples
from fishmse.tables.layout import Layout
from fishmse.tables.reader import Table
from fishmse.tables.tidy import Inputs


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


def read_samples(
    tables: Mapping[str, Table],
    inputs: Inputs,
    model: Layout,
    bins: Bins | None,
    ages: range | None,
) -> None:
    """Adds them to the inputs. `ages` are the whole years that the model has, if it has any."""

    def edges(table: Table) -> Any:
        if bins is None:
            raise InputError(
                f"{table.path}: has lengths, so the study needs model.bins to match, such as "
                "{start: 20, width: 5, count: 30}"
            )
        return bins.edges

    if (table := tables.get("compositions")) is not None:
        if ages is not None:
            inputs.age_compositions = samples.by_age(table, model, ages)
        elif aged := [row for row in table.rows if row.get("age") is not None]:
            raise table.error(aged[0], "age", "cannot be used: this model has only lengths")
        if ages is None or any(row.get("length") is not None for row in table.rows):
            inputs.compositions = samples.by_length(table, model, edges(table))
    if (table := tables.get("mortality")) is not None:
        inputs.mortality = samples.mortality(table, model, edges(table))
