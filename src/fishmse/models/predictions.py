"""What a model must predict to be fitted to data.

A model that lists `smc` among its methods has a module `predictions` beside its implementation,
with a class `Predicted` derived from the one here.
"""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.streams import Streams
from fishmse.models.base import Block, OperatingModel, Samples
from fishmse.models.settings import Group, ModelSettings
from fishmse.tables.tidy import Compositions, Inputs, MortalityEstimates


class Predictions(ABC):
    """One run of history. Every result begins with the sample.

    Years count from the start of history, and a quarter of -1 is the whole year.
    """

    def __init__(
        self, model: OperatingModel, samples: Samples, inputs: Inputs, criteria: Sequence[Any]
    ) -> None:
        """The inputs and the criteria say what it will be asked for."""
        self.model, self.samples, self.criteria = model, samples, criteria

    @abstractmethod
    def abundance(self, group: Group, year: Array, quarter: Array) -> Array:
        """(sample, observation): what an index of the group follows."""

    @abstractmethod
    def catch(self) -> Array:
        """(sample, year): as much of the reported catch as the stock could yield."""

    @abstractmethod
    def harvest_rates(self) -> Array:
        """(sample, ...): of every fishery and step."""

    @abstractmethod
    def spawners(self) -> Array:
        """(sample, year), as a replicate's `history_biomass`."""

    @abstractmethod
    def f(self) -> Array:
        """(sample, year), as a replicate's `history_f`."""

    def reference(self, name: str) -> Array:
        """(sample,): `b0`, `msy`, `b_msy` or `f_msy`. A model may know a quicker way than this."""
        return (self.samples if name in self.samples else self._replicates)[name]

    @cached_property
    def _replicates(self) -> Block:
        numbers = np.arange(len(next(iter(self.samples.values()))))
        return self.model.replicates(
            self.samples, numbers, Streams(0)
        )  # they shape only the future

    @abstractmethod
    def verdict(self) -> Array:
        """On the criteria, as from `OperatingModel.judge`."""

    # The next three are needed only for the tables that the model's settings read.

    def lengths(self, table: Compositions) -> Array:
        """(sample, composition, bin): in proportion to the fish caught."""
        raise NotImplementedError

    def ages(self, table: Compositions) -> Array:
        """Likewise, by whole years of age."""
        raise NotImplementedError

    def mortality(self, table: MortalityEstimates) -> Array:
        """(sample, estimate): Z over the quarter, or over the year."""
        raise NotImplementedError


def compositions_in(inputs: Inputs) -> dict[str, Compositions]:
    """Those that there are, by what they count."""
    tables = {"length": inputs.compositions, "age": inputs.age_compositions}
    return {kind: table for kind, table in tables.items() if table is not None}


def by_whole_age(caught: Array, ages: Array, table: Compositions) -> Array:
    """Sums a last axis of these ages into the table's. Its first and last take all beyond them."""
    place = np.clip(np.floor(ages + 1e-9) - table.length[0], 0, len(table.length) - 1)
    return np.asarray(caught @ (place[:, None] == np.arange(len(table.length))).astype(float))


def z_at_length(z: Array, fish: Array, key: Array, table: MortalityEstimates) -> Array:
    """From yearly `z` and `fish` (sample, estimate, class), and a `key` (sample, class, bin)."""
    span = np.where(table.quarter < 0, 1, 0.25)[:, None]
    survival = ((fish * np.exp(-z * span)) @ key) / np.maximum(fish @ key, 1e-300)
    by_bin = -np.log(np.maximum(survival, 1e-300)) * table.bins
    return np.asarray(by_bin.sum(axis=2) / table.bins.sum(axis=1))


def module_of(settings: ModelSettings) -> str:
    return f"{settings.implementation.rpartition('.')[0]}.predictions"


def predict(
    model: OperatingModel, samples: Samples, inputs: Inputs, criteria: Sequence[Any] = ()
) -> Predictions:
    module = importlib.import_module(module_of(model.settings))
    predictions: Predictions = module.Predicted(model, samples, inputs, criteria)
    return predictions
