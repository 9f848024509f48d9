"""Feasibility criteria that more than one model can judge."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field, model_validator

from fishmse.common.arrays import Array
from fishmse.common.settings import (
    Names,
    NonNegative,
    Quarter,
    Settings,
    Years,
    require_bounds,
    require_known,
    require_within,
)
from fishmse.tables.layout import Layout


class Criterion(Settings):
    years: Years | None = Field(None, description="First and last year. Default: all of history.")

    @classmethod
    def name(cls) -> str:
        return str(get_args(cls.model_fields["kind"].annotation)[0])

    def check(self, model: Layout) -> None:
        require_within(self.years or model.history, model.history, "years")

    def _when(self) -> str:
        if not self.years:
            return ""
        return " in " + "-".join(map(str, dict.fromkeys(self.years)))


class Bounded(Criterion):
    min: NonNegative | None = Field(None, description="Lowest value allowed.")
    max: NonNegative | None = Field(None, description="Highest value allowed.")

    @model_validator(mode="after")
    def _check_bounds(self) -> "Bounded":
        require_bounds(self.min, self.max)
        return self

    def outside(self, values: Array) -> Array:
        """A value that is not a number is outside."""
        low, high = self.min or 0.0, np.inf if self.max is None else self.max
        return ~((values >= low) & (values <= high))

    def _bounds(self) -> str:
        if self.min is None or self.max is None:
            return f"at most {self.max:g}" if self.min is None else f"at least {self.min:g}"
        return f"within {self.min:g}-{self.max:g}"


class Status(Bounded):
    """Spawner biomass over B0, in every quarter."""

    kind: Literal["status"]

    def __str__(self) -> str:
        return f"status {self._bounds()}{self._when()}"


class MsyStatus(Bounded):
    """Spawner biomass over Bmsy, in every year."""

    kind: Literal["msy_status"]

    def __str__(self) -> str:
        return f"B/Bmsy {self._bounds()}{self._when()}"


class CatchTaken(Bounded):
    """The share of the reported catch that the stock can yield, in every year."""

    kind: Literal["catch_taken"]

    def __str__(self) -> str:
        return f"share of the catch taken {self._bounds()}{self._when()}"


class HarvestRate(Bounded):
    """Each fishery's harvest rate, in every quarter."""

    kind: Literal["harvest_rate"]
    fisheries: Names | None = Field(None, description="Default: the main fisheries.")

    def check(self, model: Layout) -> None:
        super().check(model)
        require_known(self.fisheries or [], model.fisheries, "fishery", "fisheries")

    def __str__(self) -> str:
        which = ", ".join(self.fisheries or ["main"])
        return f"{which} harvest rates {self._bounds()}{self._when()}"


class Trend(Bounded):
    """Vulnerable biomass in the last of `years` over that in the first."""

    kind: Literal["trend"]
    years: Years = Field(description="The two years compared.")
    fisheries: Names = Field(description="Their vulnerable biomass is summed.")
    quarter: Quarter | None = Field(None, description="Default: the geometric mean of all four.")

    def check(self, model: Layout) -> None:
        super().check(model)
        require_known(self.fisheries, model.fisheries, "fishery", "fisheries")

    def __str__(self) -> str:
        ratio = f"{self.years[1]} over {self.years[0]}"
        return f"{'+'.join(self.fisheries)} vulnerable biomass, {ratio}, {self._bounds()}"


SHARED = (Status, MsyStatus, CatchTaken, HarvestRate, Trend)


def first_failures(
    criteria: Sequence[Any],
    history: Years,
    sets: int,
    values: Callable[[Any, Array, int], Array],
) -> Array:
    """For each set 0, or the number (from 1) of the criterion that fails in the earliest year.

    If several do, it is the first listed. `values` gives (set, year, ...) for a criterion, the years
    that it judges and its first year, which all count from the start of history.
    """
    earliest, verdict = np.full(sets, history[1] - history[0] + 1), np.zeros(sets, np.int16)
    for number, criterion in enumerate(criteria, start=1):
        first, last = (year - history[0] for year in criterion.years or history)
        years = np.arange(last if criterion.kind == "trend" else first, last + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            outside = criterion.outside(values(criterion, years, first))
        failed = outside.reshape(sets, len(years), -1).any(axis=2)
        when = np.where(failed.any(axis=1), years[failed.argmax(axis=1)], earliest)
        verdict[when < earliest] = number
        earliest = np.minimum(earliest, when)
    return verdict
