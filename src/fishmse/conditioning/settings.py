"""The section `conditioning` of a study."""

import math
from typing import TYPE_CHECKING, Annotated, Literal, Union

from pydantic import Field, model_validator

from fishmse.common.settings import (
    Count,
    Positive,
    SettingError,
    Settings,
    Whole,
    require_within,
)
from fishmse.models.criteria import (
    Criterion,
)
from fishmse.models.registry import criteria
from fishmse.models.settings import ModelSettings

if TYPE_CHECKING:
    AnyCriterion = Criterion
else:
    AnyCriterion = Annotated[Union[criteria()], Field(discriminator="kind")]  # noqa: UP007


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


class Smc(Settings):
    populations: Annotated[Count, Field(ge=2, le=1000)] = Field(
        4, description="Independent runs, whose agreement is the test. Each runs on one core."
    )
    particles: Annotated[Count, Field(ge=32, le=100_000)] | None = Field(
        None, description="In each population. Default: 4 for each free parameter, and 256 or more."
    )
    moves: Annotated[Count, Field(le=10_000)] = Field(
        20, description="The most Metropolis moves in a stage. The last stage may make twice these."
    )
    index_errors: Literal["at_least", "given"] = Field(
        "at_least", description="Estimate an sd to add to the errors in a table, or keep them."
    )
    weights: Literal["francis", "given"] = Field(
        "francis",
        description="Lower compositions' sample sizes to match their residuals, or keep them.",
    )
    max_sample_size: Positive | None = Field(
        None, description="Cap on a composition's sample size."
    )


class Estimate(Settings):
    """An outside estimate, such as an assessment's, whose error is lognormal."""

    of: Literal["status", "msy_status", "f_over_f_msy", "spawners", "msy"] = Field(
        description="B/B0, B/Bmsy, F/Fmsy, spawner biomass (t) or MSY (t)."
    )
    year: Whole | None = Field(None, description="Default: the last of history.")
    value: Positive = Field(description="The estimate, taken as a median.")
    sd: Positive = Field(description="Of its logarithm, which is about its CV.")

    @model_validator(mode="after")
    def _check(self) -> "Estimate":
        if self.of == "msy" and self.year is not None:
            raise SettingError("does not apply to MSY", "year")
        if self.of == "status" and self.value > 3:
            raise SettingError("is a share of B0, such as 0.35, and not a percentage", "value")
        if self.sd > 3:
            raise SettingError("is of the logarithm, so a CV of 20% is about 0.2", "sd")
        return self

    @property
    def needs_msy(self) -> bool:
        return self.of not in ("status", "spawners")

    def __str__(self) -> str:
        names = {"status": "B/B0", "msy_status": "B/Bmsy", "f_over_f_msy": "F/Fmsy", "msy": "MSY"}
        return names.get(self.of, "Spawners") + (f" in {self.year}" if self.year else "")


class Conditioning(Settings):
    method: Literal["priors", "feasible", "grid", "smc", "mcmc"] = Field(
        "priors", description="How parameter samples are obtained."
    )
    criteria: list[AnyCriterion] = Field(
        [], description="What `feasible`, `grid` and `smc` require of history."
    )
    give_up_after: Annotated[Whole, Field(ge=100, le=100_000_000)] = Field(
        20_000, description="Stop when this many draws in a row are rejected."
    )
    estimates: list[Estimate] = Field(
        [], description="Outside estimates for `smc` or `mcmc` to fit, beside the data."
    )
    smc: Smc = Field(Smc(), description="Settings of that method.")
    mcmc: Mcmc = Field(Mcmc(), description="Settings of that method.")

    @property
    def fits(self) -> bool:
        """Whether the method fits the model to data."""
        return self.method in ("smc", "mcmc")

    @property
    def criteria_in_force(self) -> list[AnyCriterion]:
        return self.criteria if self.method in ("feasible", "grid", "smc") else []

    @property
    def max_sample_size(self) -> float:
        return (self.mcmc if self.method == "mcmc" else self.smc).max_sample_size or math.inf

    def check(self, model: ModelSettings, has_data: bool) -> None:
        """What a fit needs of the model and the data. Its errors are placed from the study's top."""
        if not self.fits:
            return
        if not (has_data or self.estimates or self.criteria_in_force):
            wanted = "indices, compositions, mortality or conditioning.estimates"
            raise SettingError(f"{self.method} needs {wanted} to fit", "data")
        if all(prior.fixed is not None for prior in model.history_parameters().values()):
            message = f"are all fixed, so {self.method} has nothing to estimate"
            raise SettingError(message, "model", "priors")
        for number, estimate in enumerate(self.estimates):
            year = model.history[1] if estimate.year is None else estimate.year
            require_within((year, year), model.history, "conditioning", "estimates", number, "year")

    @model_validator(mode="after")
    def _check(self) -> "Conditioning":
        if self.method == "feasible" and not self.criteria:
            raise SettingError("are required by the method `feasible`", "criteria")
        if self.estimates and not self.fits:
            raise SettingError("would be ignored; only `smc` and `mcmc` fit them", "estimates")
        return self
