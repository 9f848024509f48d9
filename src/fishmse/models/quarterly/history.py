"""A run of history for many parameter sets, and what it predicts of the data."""

from functools import cached_property

import numpy as np

from fishmse.common.arrays import Array, total
from fishmse.models.quarterly.batch import Batch
from fishmse.models.quarterly.biology import Biology


class History:
    """Arrays are (set, year, quarter, ...), with years and quarters numbered from 0."""

    def __init__(self, biology: Biology, batch: Batch) -> None:
        self.biology, self.batch = biology, batch

    def _unpack(self, packed: Array) -> Array:
        by_set = np.moveaxis(packed, -1, 1).reshape(-1, *packed.shape[1:-1])
        return by_set[: self.batch.layout.replicates]

    @cached_property
    def spawners(self) -> Array:
        """(..., region)"""
        return self._unpack(self.batch.record.spawners)

    @cached_property
    def recruits(self) -> Array:
        """(..., region)"""
        return self._unpack(self.batch.record.recruits)

    @cached_property
    def vulnerable(self) -> Array:
        """(..., region, gear), before the quarter's fishing."""
        return self._unpack(self.batch.record.vulnerable)

    @cached_property
    def rate(self) -> Array:
        """(..., region, gear)"""
        return self._unpack(self.batch.record.rate)

    @cached_property
    def catch(self) -> Array:
        """(..., region, gear)"""
        return self._unpack(self.batch.record.catch)

    @cached_property
    def numbers(self) -> Array:
        """(set, region, class) at the end."""
        return self._unpack(self.batch.numbers)

    @property
    def selectivity_at_size(self) -> Array:
        """(set, gear, size)"""
        return self.biology.selectivity_at_size

    def status(self) -> Array:
        return self._unpack(total(self.batch.record.spawners, 3)) / self.biology.b0[:, None, None]

    def group_biomass(self, members: Array) -> Array:
        """Vulnerable biomass summed over the fisheries that `members` (region, gear) flags."""
        return self._unpack(total(self.batch.record.vulnerable[:, :, :, members], 3))

    def group_rates(self, members: Array) -> Array:
        """(..., member)"""
        return self._unpack(self.batch.record.rate[:, :, :, members])

    def survivors(self, year: Array, quarter: Array, region: Array) -> Array:
        """(set, case, class) after fishing, for each case that the three arrays list."""
        step = self.batch.record.survivor_step[year, quarter]
        if (step < 0).any():
            raise LookupError("numbers after fishing were not kept for that quarter")
        return self._unpack(self.batch.record.survivors[:, step, region])

    def numbers_at_size(self, year: Array, quarter: Array, region: Array) -> Array:
        """(set, case, size), likewise."""
        return self.biology.at_size(self.survivors(year, quarter, region))

    def mortality_at_size(self, year: Array, quarter: Array, region: Array) -> Array:
        """(set, case, size): total mortality over the quarter."""
        rates = self._unpack(self.batch.record.rate[:, year, quarter, region])
        taken = total(rates[..., None] * self.biology.selectivity[:, None], 2)
        survival = self.biology.survival[:, None] * np.maximum(0, 1 - taken)
        at_size = self.biology.survival_at_size(survival, self.survivors(year, quarter, region))
        return -np.log(np.maximum(at_size, 1e-300))
