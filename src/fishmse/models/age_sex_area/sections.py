"""The parts of the age, sex and area model's settings: its priors, fleet and sampling."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field, model_validator

from fishmse.common import limits
from fishmse.common.priors import Prior, Priors, fixed
from fishmse.common.settings import (
    Count,
    Name,
    NonNegative,
    Number,
    Positive,
    SettingError,
    Settings,
    Share,
)
from fishmse.models.settings import (
    Domain,
    NonNegativePrior,
    PositivePrior,
    SharedSampling,
)

Selectivity = Literal["knife_edge", "flat", "dome", "ramp", "length", "length_window"]


# The priors that each form reads.
SELECTIVITY_PRIORS = {
    "knife_edge": ("capture_age",),
    "flat": ("capture_age",),
    "dome": ("capture_age", "dome_plateau", "dome_decline"),
    "ramp": ("ramp_start", "ramp_end"),
    "length": ("capture_length",),
    "length_window": ("capture_length", "escape_length"),
}


MATURITY_PRIORS = {
    "age": ("maturity_age",),
    "length": ("maturity_age",),
    "logistic": ("maturity_length", "maturity_width"),
}


_BySex = Annotated[Priors, Domain(0, open_low=True, per="sex")]


_Optional = Annotated[Prior | None, Domain(0, open_low=True)]


_OptionalAge = Annotated[Prior | None, Domain(0)]


_Share = Annotated[Prior, Domain(0, 1)]


class AgeSexAreaPriors(Settings):
    # For an editor none is required, since a preset may supply any.
    model_config = ConfigDict(json_schema_extra=lambda schema: schema.__delitem__("required"))

    b0: Annotated[Prior | None, Domain(0, open_low=True, tonnes=True)] = Field(
        None, description="Unfished spawner biomass (t). Default: from `msy_fish`."
    )
    steepness: Annotated[Prior, Domain(0.2, 1, open_low=True)] = Field(
        description="Of the Beverton-Holt curve."
    )
    recruit_sd: NonNegativePrior = Field(description="Log sd of each pulse of recruitment.")
    recruit_autocorrelation: Annotated[Prior, Domain(-1, 1)] = Field(
        fixed(0), description="Of successive pulses."
    )
    female_share: Annotated[Prior, Domain(0.01, 0.99)] = Field(
        fixed(0.5), description="Of recruits, with two sexes."
    )
    mortality: _BySex = Field(description="Natural mortality per year; may be given by sex.")
    growth_linf: _BySex = Field(description="Asymptotic length (cm); may be given by sex.")
    growth_k: _BySex = Field(description="Von Bertalanffy rate, per year; may be given by sex.")
    growth_t0: Annotated[Priors, Domain(per="sex")] = Field(
        description="Age at length 0; may be given by sex."
    )
    length_sd: PositivePrior = Field(fixed(6.5), description="The sd of length at age 0 (cm).")
    length_sd_slope: NonNegativePrior = Field(
        fixed(5.4), description="It rises by this × sqrt(age)."
    )
    weight_a: PositivePrior = Field(
        fixed(2e-5), description="Weight (kg) is weight_a × length^weight_b."
    )
    weight_b: PositivePrior = Field(fixed(2.9), description="Exponent of weight at length.")
    maturity_age: _Optional = Field(None, description="For maturity `age` or `length`.")
    maturity_length: _Optional = Field(None, description="At 50% maturity, for `logistic` (cm).")
    maturity_width: _Optional = Field(None, description="From 50% to 95% maturity (cm).")
    capture_age: _OptionalAge = Field(
        None,
        description="At the knife edge, or at 50% selection. It also defines small and big fish.",
    )
    capture_rise: PositivePrior = Field(
        fixed(1), description="Years from 50% to full selection, in `flat` and `dome`."
    )
    dome_plateau: _Optional = Field(None, description="How many ages a dome selects fully.")
    dome_decline: _Optional = Field(None, description="Years over which it then falls to 0.")
    ramp_start: _OptionalAge = Field(None, description="The age at which a ramp leaves 0.")
    ramp_end: _Optional = Field(None, description="The age at which it reaches 1.")
    capture_length: _Optional = Field(None, description="The shortest fish caught (cm).")
    escape_length: _Optional = Field(None, description="The longest, in a `length_window` (cm).")
    habitat: Annotated[Priors, Domain(0, open_low=True, per="region")] = Field(
        fixed(1), description="Each region's weight, for recruits and for fish that move."
    )
    resident_share: _Share = Field(fixed(1), description="Of fish, that do not move in a step.")
    creep: Annotated[Prior, Domain(-0.5, 0.5)] = Field(
        fixed(0), description="Yearly rise in catchability, from the first year of history."
    )
    composition_precision: _Optional = Field(
        None,
        description="Catch at age is Dirichlet, with 1,000 times this precision. Default: exact.",
    )
    catch_sd: NonNegativePrior = Field(
        fixed(0), description="Log sd of each step's reported catch."
    )
    cpue_sd: NonNegativePrior = Field(fixed(0), description="Log sd of each step's CPUE indicator.")
    sample_fraction: Annotated[Prior, Domain(0, 1, open_low=True)] = Field(
        fixed(1), description="Of the catch, that is measured."
    )


class Jitter(Settings):
    variance: NonNegative = Field(0.02, description="Of log mortality and of log growth_k.")
    correlation: Annotated[Number, Field(ge=-1, le=1)] = Field(0.7, description="Between the two.")
    ages: Literal["scaled", "survival"] = Field(
        "scaled",
        description="Ages at maturity and capture keep their survival and length, or are each drawn "
        "between the ages at which unfished survival is 40% and 20%. Both are rounded.",
    )


class Phase(Settings):
    years: Count | None = Field(None, description="How long it lasts. The last runs to the end.")
    f: NonNegative = Field(description="The realised rate per year, or its multiple of `of`.")
    of: Literal["f_msy", "f_spr40"] | None = Field(
        None,
        description="A reference point of the nominal stock: the priors' medians, without jitter.",
    )
    sine: bool = Field(False, description="Multiply by 1.1 + sin(t/10), in year t of history.")
    cv: NonNegative = Field(0, description="Of a yearly lognormal factor.")


class Foreign(Settings):
    habitat: Positive = Field(0.4, description="Its area's weight, beside `priors.habitat`.")
    f: NonNegative = Field(
        3, description="Its fishing mortality, as a multiple of the nominal Fmsy."
    )


class Fleet(Settings):
    allocation: Literal["recent", "proportional", "random", "move_on", "fixed"] = Field(
        "recent",
        description="How fishing is shared among regions at each step. `recent` follows the "
        "recent catches, or under `fishing` gives every region the same rate.",
    )
    rate: Literal["stock", "summed"] = Field(
        "stock",
        description="An F is the one that the fish in the regions feel, on average; or the sum of "
        "the regions' rates, as in Basson and Dowling (2008).",
    )
    shares: dict[Name, NonNegative] = Field({}, description="By region, for `fixed`.")
    move: Share = Field(0.7, description="Below this relative catch rate, `share` moves offshore.")
    share: Share = Field(0.25, description="Of the fleet in that region.")
    cease: Share = Field(0.5, description="Below this, all of it does.")
    vessels: Annotated[Count, Field(le=10_000)] = Field(100, description="In the fleet.")
    random_positions: bool = Field(
        False, description="Place vessels at random in their region's band, and not at its middle."
    )
    max_f: Annotated[Positive, Field(ge=0.01, le=100)] = Field(
        5, description="The cap on each region's rate per year; if `summed`, on their sum."
    )
    foreign: Foreign | None = Field(None, description="An unmanaged fleet, in an area of its own.")

    @model_validator(mode="after")
    def _check(self) -> "Fleet":
        if self.cease > self.move:
            raise SettingError(f"is above move ({self.move:g})", "cease")
        if (self.allocation == "fixed") != bool(sum(self.shares.values())):
            raise SettingError("go with the allocation `fixed`, and need one above 0", "shares")
        return self


class Sampling(SharedSampling):
    cpue: Literal["catch_rate", "fished_regions", "all_regions"] = Field(
        "catch_rate",
        description="Catch in numbers over effort, or fishable numbers summed over those regions.",
    )
    fish: Annotated[Count, Field(le=limits.SAMPLE)] | None = Field(
        None, description="Measured of each sex a year, in place of `priors.sample_fraction`."
    )
    bin_width: Annotated[Positive, Field(ge=0.1)] = Field(
        1, description="Of the measurements (cm)."
    )
    small_length: Positive | None = Field(
        None, description="Small fish are at most this long. Default: that at `capture_age` + 1."
    )
    big_length: Positive | None = Field(
        None, description="Big fish are at least this long. Default: that at `capture_age` + 3."
    )


class Triggers(Settings):
    assumed: dict[str, Number] = Field(
        {}, description="Parameters' values, in place of their priors' medians."
    )
    selectivity: Selectivity | None = Field(
        None, description="The form assumed. Default: the true one."
    )
    jitter: Jitter | None = Field(
        None, description="Error in the assumed parameters, by replicate."
    )
    absolute: bool = Field(
        False,
        description="Divide indicators by their assumed unfished value, and not by the true one.",
    )
