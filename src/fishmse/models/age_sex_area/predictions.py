"""What the age, sex and area model predicts of the data."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fishmse.common.arrays import Array, mean, total
from fishmse.models.age_sex_area import kernel as k
from fishmse.models.age_sex_area.model import Model
from fishmse.models.age_sex_area.run import Record
from fishmse.models.base import Samples
from fishmse.models.predictions import Predictions, by_whole_age, z_at_length
from fishmse.models.settings import Group
from fishmse.tables.tidy import Compositions, Inputs, MortalityEstimates

ROWS = {"vulnerable": k.VULNERABLE, "total": k.BIOMASS, "spawners": k.SPAWNERS}


class Predicted(Predictions):
    model: Model

    def __init__(
        self, model: Model, samples: Samples, inputs: Inputs, criteria: Sequence[Any]
    ) -> None:
        super().__init__(model, samples, inputs, criteria)
        self._history = model.history(samples)
        self._biology = self._history.population.biology

    def _yearly(self, value: Callable[[Record], Array], years: Array | None = None) -> Array:
        records = self._history.records
        chosen = records if years is None else [records[year] for year in years]
        return np.concatenate([value(record) for record in chosen], axis=1)

    def abundance(self, group: Group, year: Array, quarter: Array) -> Array:
        regions = np.isin(self.model.settings.fisheries, group.fisheries)
        row = ROWS.get(group.quantity, k.YOUNGEST)
        by_step = total(self._yearly(lambda record: record[row], year)[..., regions], 3)
        if row == k.YOUNGEST or self._biology.steps == 1:
            return total(by_step, 2)
        return np.where(quarter < 0, mean(by_step, 2), by_step[:, np.arange(len(year)), quarter])

    def catch(self) -> Array:
        return total(total(self._yearly(lambda record: record[k.CATCH]), 3), 2)

    def harvest_rates(self) -> Array:
        return -np.expm1(-self._yearly(lambda record: record[k.RATE_FELT]) / self._biology.steps)

    def spawners(self) -> Array:
        return self._yearly(lambda record: record.biomass)

    def f(self) -> Array:
        return self._yearly(lambda record: record.f)

    def reference(self, name: str) -> Array:
        return self._history.equilibria.b0 if name == "b0" else self._points[name]

    @cached_property
    def _points(self) -> dict[str, Array]:
        return self.model.reference_points(self._history)

    def verdict(self) -> Array:
        return self._history.judge(self.criteria)

    def _caught(self, years: Array) -> Array:
        """(sample, year, class). In a year with no catch, they are the fish that there were to catch."""
        caught = self._yearly(lambda record: record.caught + 1e-30 * record.fishable, years)
        return caught.reshape(*caught.shape[:2], -1)

    @cached_property
    def _key(self) -> Array:
        """(sample, class, bin). Further bins on both sides take the fish beyond the study's."""
        bins, biology = self.model.settings.bins, self._biology
        assert bins is not None
        oldest = np.array([biology.ages[-1] + 1])
        longest = (biology.length_at(oldest) + 2 * biology.length_sd_at(oldest)).max()
        below = math.ceil(bins.start / bins.width)
        steps = np.arange(-below, max(bins.count, (longest - bins.start) / bins.width) + 1)
        key = biology.caught_lengths(bins.start + bins.width * steps)[0]
        key = key[..., below : below + bins.count]
        return key.reshape(len(key), -1, key.shape[-1])

    def lengths(self, table: Compositions) -> Array:
        return np.asarray(self._caught(table.year) @ self._key)

    def ages(self, table: Compositions) -> Array:
        ages = np.tile(self._biology.ages, self.model.settings.sexes)
        return by_whole_age(self._caught(table.year), ages, table)

    def mortality(self, table: MortalityEstimates) -> Array:
        biology, cases = self._biology, np.arange(len(table.year))
        rates = self._yearly(lambda record: record[k.RATE_FELT], table.year)
        rates = rates.swapaxes(2, 3)[:, cases, table.region]
        rate = np.where(
            table.quarter < 0, mean(rates, 2), rates[:, cases, table.quarter % biology.steps]
        )
        z = biology.mortality[:, None] + rate[..., None, None] * biology.selectivity[:, None]
        return z_at_length(z.reshape(*rate.shape, -1), self._caught(table.year), self._key, table)
