"""What the general model predicts of the data, when it is built from a life history."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fishmse.common.arrays import Array, total
from fishmse.models.age_structured.block import limits_of
from fishmse.models.age_structured.dynamics import summed
from fishmse.models.age_structured.life_history.history import History
from fishmse.models.age_structured.settings import AgeStructuredModel
from fishmse.models.base import OperatingModel, Samples
from fishmse.models.criteria import first_failures
from fishmse.models.predictions import Predictions, z_at_length
from fishmse.models.settings import Group
from fishmse.tables.tidy import Compositions, Inputs, MortalityEstimates


class Predicted(Predictions):
    """The model's step is a year, so each quarter has the year's abundance and composition."""

    def __init__(
        self, model: OperatingModel, samples: Samples, inputs: Inputs, criteria: Sequence[Any]
    ) -> None:
        super().__init__(model, samples, inputs, criteria)
        assert isinstance(model.settings, AgeStructuredModel)
        self._settings = model.settings
        self._history = History(model.settings, samples, model.catches, limits_of(model.settings))
        self._stock = self._history.stock

    def abundance(self, group: Group, year: Array, quarter: Array) -> Array:
        history, stock = self._history, self._stock
        if group.quantity in ("spawners", "recruits"):
            return np.asarray(getattr(history, group.quantity)[:, year])
        if group.quantity == "total":
            return summed(history.numbers[:, year] * stock.weight[:, None])
        fleets = [stock.fleets.index(name) for name in group.fisheries]
        if max(fleets) < len(self._settings.gears):
            return total(history.vulnerable[:, year][..., fleets], 2)
        return summed(
            history.exposed[:, year] * total(stock.selected_weight[:, fleets], 1)[:, None]
        )

    def catch(self) -> Array:
        return total(self._history.catch, 2)

    def harvest_rates(self) -> Array:
        return -np.expm1(-self._history.f)

    def spawners(self) -> Array:
        return self._history.spawners

    def f(self) -> Array:
        return total(self._history.f, 2)

    def reference(self, name: str) -> Array:
        return (self.samples if name == "b0" else self._at_msy)[name]

    @cached_property
    def _at_msy(self) -> dict[str, Array]:
        recent = total(self._history.f[:, -self._settings.recent_years :], 1)
        return self._stock.at_msy(recent, self._settings.max_f)

    def verdict(self) -> Array:
        sets = len(self._history.f)
        return first_failures(self.criteria, self._settings.history, sets, self._judged)

    def _judged(self, criterion: Any, years: Array, first: int) -> Array:
        if criterion.kind == "catch_taken":
            given = self.model.catches.sum(axis=(1, 2, 3))[years]
            return np.where(given > 0, self.catch()[:, years] / given, 1).clip(0, 1)
        if criterion.kind == "harvest_rate":
            gears = self._settings.gears
            return self.harvest_rates()[:, years][..., np.isin(gears, criterion.fisheries or gears)]
        if criterion.kind == "trend":
            ends = np.array([first, years[-1]])
            then, now = self.abundance(Group(criterion.fisheries), ends, ends).T
            return np.asarray(now / then)
        reference = self.reference("b0" if criterion.kind == "status" else "b_msy")
        return np.asarray(self.spawners()[:, years] / reference[:, None])

    @cached_property
    def _edges(self) -> Array:
        assert self._settings.bins is not None
        return np.asarray(self._settings.bins.edges)

    @cached_property
    def _key(self) -> Array:
        return self._stock.key(self._edges)

    def lengths(self, table: Compositions) -> Array:
        fish = np.ascontiguousarray(self._history.exposed[:, table.year]) @ self._key
        return np.asarray(fish * self._stock.selection_by_bin(self._edges)[:, table.gear])

    def ages(self, table: Compositions) -> Array:
        return np.asarray(
            self._history.exposed[:, table.year] * self._stock.selected[:, table.gear]
        )

    def mortality(self, table: MortalityEstimates) -> Array:
        history = self._history
        return z_at_length(
            history.z[:, table.year], history.numbers[:, table.year], self._key, table
        )
