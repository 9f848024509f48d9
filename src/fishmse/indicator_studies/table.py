"""Simulated trajectories of a stock and its indicators, which every analysis here reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError, suggest
from fishmse.models.sizes import healthy_sign


def healthy_side(name: str, values: Array, trigger: Array | float) -> Array:
    """1 at the trigger or on its healthy side, 0 on the other, and NaN if either is missing."""
    margin = healthy_sign(name) * (np.asarray(values, float) - trigger)
    return np.where(np.isnan(margin), np.nan, margin >= 0)


@dataclass(frozen=True)
class Trajectories:
    """`status` (B/B0) and each indicator are (replicate, year). An indicator is NaN where missing.

    Each trigger, and the `reference` status that they stand for, is one number or one a replicate.
    Only misclassification and trees need them.
    """

    status: Array
    indicators: Mapping[str, Array]
    triggers: Mapping[str, Array | float] = field(default_factory=dict)
    reference: Array | float = 0.4

    def __post_init__(self) -> None:
        shape = np.shape(self.status)
        if len(shape) != 2 or 0 in shape or not np.isfinite(self.status).all():
            raise InputError("status must be (replicate, year), with a value in every place")
        if not self.indicators:
            raise InputError("there are no indicators to evaluate")
        for name, values in self.indicators.items():
            if np.shape(values) != shape:
                raise InputError(f"{name} has the shape {np.shape(values)}, but status has {shape}")
        for name, value in {**self.triggers, "the reference": self.reference}.items():
            if np.shape(value) not in ((), (1,), shape[:1]):
                raise InputError(f"the level for {name} must be one number, or one a replicate")
        if not np.isfinite(self.reference).all():
            raise InputError("the reference status has no value in some replicates")

    @property
    def names(self) -> list[str]:
        return list(self.indicators)

    @property
    def healthy(self) -> Array:
        """(replicate, year): is the stock above its reference?"""
        return np.asarray(self.status > np.reshape(self.reference, (-1, 1)))

    def values(self, name: str) -> Array:
        if name not in self.indicators:
            raise InputError(f"there is no indicator '{name}'; {suggest(name, self.indicators)}")
        return np.asarray(self.indicators[name], float)

    def stacked(self) -> Array:
        """(indicator, replicate, year)."""
        return np.stack([self.values(name) for name in self.names])

    def trigger(self, name: str) -> Array:
        """(replicate, 1)."""
        if name not in self.triggers:
            raise InputError(f"there is no trigger for '{name}'; {suggest(name, self.triggers)}")
        column = np.reshape(self.triggers[name], (-1, 1)).astype(float)
        return np.broadcast_to(column, (len(self.status), 1))

    def signal(self, name: str) -> Array:
        """(replicate, year): what the indicator says, as `healthy_side` gives it."""
        return healthy_side(name, self.values(name), self.trigger(name))

    def select(
        self, names: Sequence[str] | None = None, years: slice = slice(None)
    ) -> "Trajectories":
        indicators = {name: self.values(name)[:, years] for name in names or self.names}
        return Trajectories(self.status[:, years], indicators, self.triggers, self.reference)


def share(part: Array, whole: Array) -> Array:
    """NaN where the whole is 0."""
    return np.asarray(part / np.where(whole == 0, np.nan, whole))


def known_mean(values: Array, axis: int = -1) -> Array:
    """Of the values that are finite, and NaN if there are none."""
    known = np.isfinite(values)
    return share(np.where(known, values, 0).sum(axis), known.sum(axis))


def centred(values: Array) -> Array:
    """Less their mean along the last axis; exactly 0 if they never change."""
    shifted = values - np.fmin.reduce(values, axis=-1, keepdims=True)
    return np.asarray(shifted - known_mean(shifted)[..., None])
