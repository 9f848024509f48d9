"""The settings that describe a stock by its life history."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from fishmse.common import limits
from fishmse.common.priors import Prior, Priors, fixed
from fishmse.common.settings import Count, Identifier, Positive, SettingError, Settings
from fishmse.models.bins import Bins, read_samples
from fishmse.models.criteria import CatchTaken, HarvestRate, MsyStatus, Status, Trend
from fishmse.models.settings import (
    Domain,
    ModelSettings,
    NonNegativePrior,
    PositivePrior,
    TonnesPrior,
    Use,
)
from fishmse.tables.reader import Table
from fishmse.tables.tidy import Inputs

# The defaults of the widths, as shares of the lengths that they go with.
WIDTHS = {"maturity": 0.15, "capture": 0.25, "escape": 0.25}
OLDEST = 0.01  # by default, this share of unfished recruits reaches the plus group
_ByFleet = Annotated[Priors | None, Domain(0, open_low=True, per="fleet")]
_ByDome = Annotated[Priors | None, Domain(0, open_low=True, per="domed fleet")]


class LifeHistoryPriors(Settings):
    b0: TonnesPrior = Field(description="Unfished spawner biomass (t), of both sexes.")
    mortality: PositivePrior = Field(description="Natural mortality per year.")
    steepness: Annotated[Prior, Domain(0.2, 1, open_low=True)] = Field(
        description="Recruitment at 20% of B0, as a share of its unfished level."
    )
    growth_linf: PositivePrior = Field(description="Asymptotic length (cm).")
    growth_k: PositivePrior = Field(description="Von Bertalanffy rate, per year.")
    growth_t0: Annotated[Prior, Domain()] = Field(fixed(0), description="Age at length 0.")
    growth_cv: Annotated[Prior, Domain(0.01, 0.35)] = Field(
        fixed(0.1), description="Of length at age."
    )
    weight_a: PositivePrior = Field(
        fixed(1e-5), description="Weight (kg) is weight_a × length^weight_b."
    )
    weight_b: PositivePrior = Field(fixed(3), description="Exponent of weight at length.")
    maturity_length: PositivePrior = Field(description="At 50% maturity (cm).")
    maturity_width: Annotated[Prior | None, Domain(0, open_low=True)] = Field(
        None, description="From 50% to 95% maturity (cm). Default: 15% of `maturity_length`."
    )
    capture_length: Annotated[Priors, Domain(0, open_low=True, per="fleet")] = Field(
        description="At 50% selection (cm); may be given by gear and survey."
    )
    capture_width: _ByFleet = Field(
        None, description="From 50% to 95% selection (cm). Default: 25% of `capture_length`."
    )
    escape_length: _ByDome = Field(
        None, description="Makes a dome, for the fleets named: selection is back to 50% here (cm)."
    )
    escape_width: _ByDome = Field(
        None, description="From there to 5% (cm). Default: 25% of `escape_length`."
    )
    recruit_sd: NonNegativePrior = Field(fixed(0.4), description="Log sd of yearly recruitment.")
    recruit_autocorrelation: Annotated[Prior, Domain(-1, 1)] = Field(
        fixed(0), description="Of successive years' recruitment."
    )
    initial_status: Annotated[Prior, Domain(0, 1, open_low=True)] = Field(
        fixed(1), description="B/B0 as history begins, held there by steady fishing."
    )

    @model_validator(mode="before")
    @classmethod
    def _require_filled(cls, given: Any) -> Any:
        if isinstance(given, dict):
            required = [name for name, field in cls.model_fields.items() if field.is_required()]
            by_fleet = given.get("capture_length")
            blank = [name for name in required if name in given and given[name] is None]
            if isinstance(by_fleet, dict) and None in by_fleet.values() and "fixed" not in by_fleet:
                blank.append("capture_length")
            if blank:
                raise SettingError(f"fill in the life history: {', '.join(blank)}")
        return given


class LifeHistoryModel(ModelSettings):
    """The part of the general model's settings that applies when it has `priors`."""

    criteria = (Status, MsyStatus, CatchTaken, HarvestRate, Trend)
    tables = ("compositions", "mortality")
    outlined_in = "fishmse.models.age_structured.life_history.stock"

    surveys: list[Identifier] = Field([], description="Fleets that take nothing, for indices.")
    priors: LifeHistoryPriors | None = Field(  # type: ignore[assignment]
        None, description="A life history: a number or a distribution for each parameter."
    )
    max_age: Annotated[Count, Field(ge=2, le=limits.CLASSES - 1)] | None = Field(
        None, description="Of a life history's plus group. Default: that which 1% reach unfished."
    )
    recruitment_curve: Literal["beverton_holt", "ricker"] = Field(
        "beverton_holt", description="Of a life history."
    )
    mortality_at_age: Annotated[list[Positive], Field(min_length=1)] = Field(
        [1.0], description="Multiplies `mortality` at age 0, 1, ...; the last value carries on."
    )
    bins: Bins | None = Field(None, description="Length bins, for lengths or Z that are fitted.")

    @property
    def methods(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*ModelSettings.methods, "smc", "mcmc") if self.priors else ("priors",)

    @property
    def catches_may_begin_late(self) -> bool:
        return self.priors is not None

    @property
    def oldest(self) -> int:
        assert self.priors is not None
        adults = self.priors.mortality.quantile(np.array(0.5)) * self.mortality_at_age[-1]
        return self.max_age or min(max(math.ceil(-math.log(OLDEST) / adults), 5), 100)

    @property
    def recruit_draws(self) -> list[str]:
        varies = self.priors and self.priors.recruit_sd.fixed != 0
        return [f"recruit_draws[{year}]" for year in self.years] if varies else []

    def members(self, per: str) -> list[str]:
        fleets = [*self.gears, *self.surveys]
        if per == "domed fleet":
            domes = self.priors and self.priors.escape_length
            if isinstance(domes, dict):
                return [fleet for fleet in fleets if fleet in domes] or fleets
            return fleets if domes else []
        return fleets if per == "fleet" else super().members(per)

    def domain(self, parameter: str) -> Domain:
        return super().domain(parameter) if self.priors else Domain()

    def parameters(self) -> dict[str, Prior]:
        if self.priors is None:
            return {}
        return super().parameters() | dict.fromkeys(self.recruit_draws, Prior(normal=(0, 1)))

    def _check_layout(self) -> None:
        if self.priors is None:
            for key in ("max_age", "recruitment_curve", "mortality_at_age", "bins"):
                if getattr(self, key) != LifeHistoryModel.model_fields[key].default:
                    raise SettingError("applies only to a life history, in model.priors", key)
            return
        if len(self.regions) > 1:
            message = "a life history has one area; give each area's fleet as a gear"
            raise SettingError(message, "regions")
        if self.priors.escape_width and not self.priors.escape_length:
            raise SettingError("needs an escape_length", "priors", "escape_width")
        middle = {name: prior.quantile(np.array(0.5)) for name, prior in self.parameters().items()}
        for fleet in self.members("domed fleet"):
            if middle[f"escape_length[{fleet}]"] <= middle[f"capture_length[{fleet}]"]:
                message = f"should be above capture_length, for {fleet}"
                raise SettingError(message, "priors", "escape_length")

    def read(self, tables: Mapping[str, Table], inputs: Inputs) -> None:
        if self.priors:
            read_samples(tables, inputs, self, self.bins, range(self.oldest + 1))
            if defaults := ", ".join(self._defaults()):
                inputs.summary.append(f"the life history's defaults: {defaults}")

    def _defaults(self) -> Iterator[str]:
        """What a life history takes for granted, for `check` to show."""
        assert self.priors is not None
        if self.max_age is None:
            yield f"max_age {self.oldest}"
        for name, prior in self.priors:
            stem = name.removesuffix("_width")
            if prior is None and getattr(self.priors, f"{stem}_length", None):
                yield f"{name} {WIDTHS[stem]:.0%} of {stem}_length"
            elif prior is not None and name not in self.priors.model_fields_set:
                yield f"{name} {prior.fixed:g}"

    def uses(self) -> Iterator[Use]:
        if self.priors and self.priors.recruit_autocorrelation != fixed(0):
            key, value = "model.priors.recruit_autocorrelation", self.priors.recruit_autocorrelation
            yield Use(key, value, self.recruit_draws, "if recruit_sd is above 0")
