"""Settings of conditioning, and the kinds of feasibility criterion."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from fishmse.common.arrays import Array
from fishmse.common.settings import (
    Count,
    Name,
    Names,
    NonNegative,
    Positive,
    Quarter,
    Range,
    SettingError,
    Settings,
    Whole,
    Years,
    require_bounds,
    require_known,
    require_within,
)
from fishmse.models.quarterly.settings import QuarterlyModel
from fishmse.models.settings import ModelSettings


class Criterion(Settings):
    years: Years | None = Field(None, description="First and last year. Default: all of history.")

    def check(self, model: ModelSettings) -> None:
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
    """The share of the reported catch that the cap on F lets the fleet take, in every year."""

    kind: Literal["catch_taken"]

    def __str__(self) -> str:
        return f"share of the catch taken {self._bounds()}{self._when()}"


class HarvestRate(Bounded):
    """Each fishery's harvest rate, in every quarter."""

    kind: Literal["harvest_rate"]
    fisheries: Names | None = Field(None, description="Default: the main fisheries.")

    def check(self, model: ModelSettings) -> None:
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

    def check(self, model: ModelSettings) -> None:
        super().check(model)
        require_known(self.fisheries, model.fisheries, "fishery", "fisheries")

    def __str__(self) -> str:
        ratio = f"{self.years[1]} over {self.years[0]}"
        return f"{'+'.join(self.fisheries)} vulnerable biomass, {ratio}, {self._bounds()}"


class Mortality(Bounded):
    """Total mortality per quarter, in every quarter."""

    kind: Literal["mortality"]
    region: Name = Field(description="Where.")
    lengths: Range = Field(description="Z is averaged over the bins with mid-points in this range.")

    def check(self, model: ModelSettings) -> None:
        super().check(model)
        assert isinstance(model, QuarterlyModel)
        require_known([self.region], model.regions, "region", "region")
        if not len(model.bins.between(*self.lengths)):
            raise SettingError("holds no bin's mid-point", "lengths")

    def __str__(self) -> str:
        lengths = f"{self.lengths[0]:g}-{self.lengths[1]:g} cm"
        return f"{self.region} Z at {lengths} {self._bounds()}{self._when()}"


class LengthQuantiles(Criterion):
    """Quantiles of each gear's composition, averaged over regions and years."""

    kind: Literal["length_quantiles"]
    quarter: Quarter | None = Field(None, description="Default: all four.")
    quantiles: Annotated[dict[Annotated[float, Field(gt=0, lt=1)], Range], Field(min_length=1)] = (
        Field(description="For each probability, the range that its length must lie in (cm).")
    )

    def __str__(self) -> str:
        return f"length quantiles of every gear{self._when()}"


AnyCriterion = Annotated[
    Status | MsyStatus | CatchTaken | HarvestRate | Trend | Mortality | LengthQuantiles,
    Field(discriminator="kind"),
]


class Mcmc(Settings):
    ensembles: Annotated[Count, Field(le=1000)] = Field(
        4, description="Independent populations of chains. Each runs on one core."
    )
    chains: Annotated[Count, Field(ge=4, le=1024)] = Field(16, description="In each ensemble.")
    length: Annotated[Count, Field(le=100_000_000)] = Field(
        10_000, description="Generations of each chain. The first half is discarded."
    )
    thin: Annotated[Count, Field(le=10_000)] = Field(
        20, description="Keep one generation in these."
    )
    max_sample_size: Positive = Field(30, description="Cap on a composition's sample size.")
    rate_limit: Positive = Field(0.9, description="Each harvest rate above it costs 1 log unit.")

    @model_validator(mode="after")
    def _check(self) -> "Mcmc":
        if self.length < 8 * self.thin:
            raise SettingError(f"should be at least 8 times thin ({self.thin})", "length")
        return self


class Conditioning(Settings):
    method: Literal["priors", "feasible", "grid", "mcmc"] = Field(
        "priors", description="How parameter samples are obtained."
    )
    criteria: list[AnyCriterion] = Field(
        [], description="What `feasible` and `grid` require of history. Other methods ignore them."
    )
    give_up_after: Annotated[Whole, Field(ge=100, le=100_000_000)] = Field(
        20_000, description="Stop when this many draws in a row are rejected."
    )
    mcmc: Mcmc = Field(Mcmc(), description="Settings of that method.")

    @property
    def criteria_in_force(self) -> list[AnyCriterion]:
        return self.criteria if self.method in ("feasible", "grid") else []

    @model_validator(mode="after")
    def _check(self) -> "Conditioning":
        if self.method == "feasible" and not self.criteria:
            raise SettingError("are required by the method `feasible`", "criteria")
        return self
