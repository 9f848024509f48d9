"""What a statistic is, and the window of annual measures that it is computed from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.notes import figure
from fishmse.models.base import Block

# Values this close (relatively) count as equal. Many procedures fish at exactly the target, and
# rounding must not decide their quadrant.
TOLERANCE = 1e-5
Direction = Literal["higher", "lower", "neither"]  # which is better


class BiomassLimit(NamedTuple):
    level: float
    of: Literal["b0", "b_msy", "t"]

    def __str__(self) -> str:
        if self.of == "t":
            return f"{figure(self.level)} t"
        if self == (1, "b_msy"):
            return "Bmsy"
        return f"{100 * self.level:.4g}% of {'B0' if self.of == 'b0' else 'Bmsy'}"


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
            start[:] = self._last_catch
        return np.concatenate([start, values[: self._stop - 1]])

    def status_at(self, biomass: str) -> Array:
        return self.reference(biomass) / self.reference("b0")

    def status_of(self, limit: BiomassLimit) -> Array | float:
        if limit.of == "b0":
            return limit.level
        return (
            limit.level
            * (1 if limit.of == "t" else self.reference(limit.of))
            / self.reference("b0")
        )

    @property
    def _last_catch(self) -> Array:
        """In the year before the first decision."""
        return self._block.get("interim_catch", self._block["history_catch"])[:, -1:]

    @property
    def baseline(self) -> Array | float:
        return self._last_catch if self._baseline is None else self._baseline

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
    limit: BiomassLimit | None = None  # that it compares spawner biomass with
    # If so, `compute` gives flags (year, replicate, mp), and the statistic is the highest yearly mean.
    yearly: bool = False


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


def years_above(limit: BiomassLimit) -> Statistic:
    found = share_of_years(
        "safety",
        f"with B above {limit}",
        "higher",
        lambda w: above(w["status"], w.status_of(limit)),
    )
    return replace(found, limit=limit)


def risks(limit: BiomassLimit) -> tuple[Statistic, Statistic, Statistic]:
    """ICES's risks 1, 2 and 3."""

    def low(window: Window) -> Array:
        return below(window["status"], window.status_of(limit))

    def risk(description: str, compute: Callable[[Window], Array]) -> Statistic:
        return Statistic("safety", description, "1", "lower", compute, limit, compute is low)

    return (
        risk(f"Share of years with B below {limit}", lambda w: share(low(w))),
        risk(f"Whether B ever fell below {limit}", lambda w: count(low(w)) > 0),
        risk(f"Highest yearly chance of B below {limit}", low),
    )
