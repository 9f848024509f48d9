"""What a statistic is, and the window of annual measures that it is computed from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fishmse.common.arrays import Array
from fishmse.models.base import Block

# Values this close (relatively) count as equal. Many procedures fish at exactly the target, and
# rounding must not decide their quadrant.
TOLERANCE = 1e-5
Direction = Literal["higher", "lower", "neither"]  # which is better


class Window:
    """The annual measures in a window of years. `window["catch"]` is (year, replicate, mp)."""

    def __init__(
        self,
        measures: Mapping[str, Array],
        block: Block,
        steps: tuple[int, int],
        baseline: float | None,
    ) -> None:
        self._measures, self._block, self._baseline = measures, block, baseline
        self._first, self._stop = steps[0], steps[1] + 1

    def __getitem__(self, measure: str) -> Array:
        values = self._measures[measure][self._first : self._stop]
        values.flags.writeable = False  # other statistics read the same memory
        return values

    def reference(self, name: str) -> Array:
        """b0, msy, b_msy, f_msy, b_target or f_target, as (replicate, 1)."""
        return np.maximum(self._block[name][:, None], 1e-30)

    def year_before(self, measure: str) -> Array:
        """The measure a year earlier. Before the projection, only the catch is known."""
        values = self._measures[measure]
        if self._first:
            return values[self._first - 1 : self._stop - 1]
        start = np.full_like(values[:1], np.nan)
        if measure == "catch":
            start[:] = self._block["history_catch"][:, -1:]
        return np.concatenate([start, values[: self._stop - 1]])

    def status_at(self, biomass: str) -> Array:
        return self.reference(biomass) / self.reference("b0")

    @property
    def baseline(self) -> Array | float:
        return self._block["history_catch"][:, -1:] if self._baseline is None else self._baseline

    @cached_property
    def healthy(self) -> Array:
        return ~below(self["status"], self.status_at("b_target"))

    @cached_property
    def overfishing(self) -> Array:
        return above(self["f"], self.reference("f_target"))

    @cached_property
    def green(self) -> Array:
        return self.healthy & ~self.overfishing


@dataclass(frozen=True)
class Statistic:
    objective: str
    description: str
    units: str
    direction: Direction
    compute: Callable[[Window], Array]


def above(x: Array, threshold: Array | float) -> Array:
    return x > np.asarray(threshold * (1 + TOLERANCE), x.dtype)


def below(x: Array, threshold: Array | float) -> Array:
    return x < np.asarray(threshold * (1 - TOLERANCE), x.dtype)


def count(flags: Array) -> Array:
    return flags.sum(axis=0, dtype=np.int16)


def share(flags: Array) -> Array:
    return count(flags) / len(flags)


def share_of_years(
    objective: str,
    when: str,
    direction: Direction,
    flags: Callable[[Window], Array],
) -> Statistic:
    return Statistic(objective, f"Share of years {when}", "1", direction, lambda w: share(flags(w)))
