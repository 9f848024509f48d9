"""What the size and age models predict of the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fishmse.common.arrays import Array, geometric_mean, total
from fishmse.models.base import Samples
from fishmse.models.predictions import Predictions, by_whole_age, compositions_in
from fishmse.models.quarterly import criteria as feasibility
from fishmse.models.quarterly.model import Quarterly
from fishmse.models.settings import Group
from fishmse.tables.tidy import Compositions, Inputs, MortalityEstimates


class Predicted(Predictions):
    model: Quarterly

    def __init__(
        self, model: Quarterly, samples: Samples, inputs: Inputs, criteria: Sequence[Any]
    ) -> None:
        super().__init__(model, samples, inputs, criteria)
        survivors = feasibility.survivors_needed(model.settings, criteria)
        for table in (*compositions_in(inputs).values(), inputs.mortality):
            if table is not None:
                survivors[table.year, table.quarter] = True
                survivors[table.year[table.quarter < 0]] = True
        self._history = model.history(samples, survivors)

    def abundance(self, group: Group, year: Array, quarter: Array) -> Array:
        biomass = self._history.group_biomass(self.model.flags(group.fisheries))[:, year]
        values = biomass[:, np.arange(len(year)), quarter]
        values[:, quarter < 0] = geometric_mean(biomass[:, quarter < 0], 2)
        return values

    def catch(self) -> Array:
        return self._history.batch.outcome(slice(None)).catch[..., 0].T

    def harvest_rates(self) -> Array:
        return self._history.rate

    def spawners(self) -> Array:
        return self._history.batch.outcome(slice(None)).biomass[..., 0].T

    def f(self) -> Array:
        return self._history.batch.outcome(slice(None)).f[..., 0].T

    def verdict(self) -> Array:
        return feasibility.judge(self.model.settings, self.criteria, self._history)

    def _exposed(self, table: Compositions) -> Array:
        """(sample, composition, class) after fishing. A year's quarters count as they are fished."""
        history, whole = self._history, table.quarter < 0
        numbers = history.survivors(table.year, table.quarter % 4, table.region)
        if whole.any():
            year, region, gear = table.year[whole], table.region[whole], table.gear[whole]
            numbers[:, whole] = sum(
                (history.rate[:, year, quarter, region, gear, None] + 1e-30)
                * history.survivors(year, 0 * year + quarter, region)
                for quarter in range(4)
            )
        return numbers

    def lengths(self, table: Compositions) -> Array:
        caught = self._history.biology.at_size(self._exposed(table))
        return np.asarray(caught * self._history.selectivity_at_size[:, table.gear])

    def ages(self, table: Compositions) -> Array:
        caught = self._exposed(table) * self._history.biology.selectivity[:, table.gear]
        return by_whole_age(caught, np.arange(caught.shape[2]) / 4, table)

    def mortality(self, table: MortalityEstimates) -> Array:
        history, whole = self._history, table.quarter < 0
        z = history.mortality_at_size(table.year, table.quarter % 4, table.region)
        for quarter in range(3) if whole.any() else ():
            year = table.year[whole]
            z[:, whole] += history.mortality_at_size(year, 0 * year + quarter, table.region[whole])
        used = table.bins.any(axis=0)
        return np.asarray(total((z * table.bins)[..., used], 2) / table.bins.sum(axis=1))
