"""Settings of the age, sex and area model."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator

from fishmse.common import limits
from fishmse.common.arrays import Array
from fishmse.common.priors import Prior, Priors, fixed
from fishmse.common.settings import (
    Count,
    Identifier,
    Name,
    NonNegative,
    Number,
    Positive,
    SettingError,
    Settings,
    Share,
    require_known,
)
from fishmse.models.age_sex_area import presets
from fishmse.models.base import Group
from fishmse.models.settings import (
    Domain,
    ModelSettings,
    NonNegativePrior,
    PositivePrior,
    SharedFuture,
    SharedReferencePoints,
)
from fishmse.models.sizes import CPUE, SIZE
from fishmse.study.sampling import SharedSampling

SEXES = ["female", "male"]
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
RISING = (("ramp_start", "ramp_end"), ("capture_length", "escape_length"))
MATURITY_PRIORS = {
    "age": ("maturity_age",),
    "length": ("maturity_age",),
    "logistic": ("maturity_length", "maturity_width"),
}

_BySex = Annotated[Priors, Domain(0, open_low=True, per="sex")]
_Optional = Annotated[Prior | None, Domain(0, open_low=True)]
_OptionalAge = Annotated[Prior | None, Domain(0)]
_Share = Annotated[Prior, Domain(0, 1)]
_ByAge = Annotated[list[Positive], Field(min_length=1)]


class AgeSexAreaPriors(Settings):
    b0: _Optional = Field(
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
    allocation: Literal["proportional", "random", "move_on", "fixed"] = Field(
        "proportional", description="How fishing is shared among regions at each step."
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
        5, description="The cap on the fleet's rate per year."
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


class AgeSexAreaModel(ModelSettings):
    """Numbers by area, sex and age, fished by one fleet."""

    implementation: ClassVar[str] = "fishmse.models.age_sex_area.model"
    f_unit: ClassVar[str] = "per year"
    supplies: ClassVar[tuple[str, ...]] = (
        "assessment",
        "depletion",
        "abundance",
        "life_history",
        "lengths",
    )
    criteria: ClassVar[tuple[str, ...]] = (
        "status",
        "msy_status",
        "harvest_rate",
        "trend",
        "catch_taken",
    )
    quantities: ClassVar[tuple[str, ...]] = ("vulnerable", "total", "spawners", "recruits")

    kind: Literal["age_sex_area"] = Field(alias="class", description="Which operating model.")
    preset: list[str] = Field(
        [],
        description="Named sets of these settings. Later ones, and your own keys, take precedence.",
    )
    regions: Annotated[list[Identifier], Field(min_length=1, max_length=limits.REGIONS)] = Field(
        ["all"], description="Their names, from inshore to offshore."
    )
    gears: Annotated[list[Identifier], Field(min_length=1, max_length=1)] = Field(
        ["fleet"], description="The one fleet's name. A fishery is named REGION-GEAR."
    )
    step: Literal["year", "quarter"] = Field("year", description="Rates are per year with either.")
    sexes: Literal[1, 2] = Field(1, description="With two, they are `female` and `male`.")
    max_age: Annotated[Count, Field(ge=2, le=limits.CLASSES // 4)] = Field(
        30, description="Of the plus group."
    )
    mortality_at_age: _ByAge | dict[Literal["female", "male"], _ByAge] = Field(
        [1.0],
        description="Multiplies `mortality` at age 1, 2, ...; the last value carries on. May be by sex.",
    )
    maturity: Literal["age", "length", "logistic"] = Field(
        "age",
        description="A knife edge in age, one at the mean length of that age, or a curve in length.",
    )
    selectivity: Selectivity = Field("flat", description="Its form.")
    msy_fish: Positive = Field(
        4000,
        description="Without `priors.b0`, the stock is scaled to yield this many fish a year at Fmsy.",
    )
    priors: AgeSexAreaPriors = Field(description="A number or a distribution for each parameter.")
    jitter: Jitter | None = Field(
        None, description="Correlated variation of the true life history."
    )
    fishing: list[Phase] = Field(
        [], description="A prescribed history of F. Default: history takes `data.catches`."
    )
    fleet: Fleet = Field(Fleet(), description="Where it fishes, and how hard it can.")
    sampling: Sampling | None = Field(
        None, description="Measure the catch, and record every indicator."
    )
    triggers: Triggers = Field(
        Triggers(), description="The stock as the designers of indicator rules believe it to be."
    )
    future: SharedFuture = Field(
        SharedFuture(), description="Fishing and recruitment in the projection."
    )
    reference_points: SharedReferencePoints = Field(
        SharedReferencePoints(), description="Which is the target."
    )

    @model_validator(mode="before")
    @classmethod
    def _apply_presets(cls, given: Any) -> Any:
        return presets.apply(given) if isinstance(given, dict) else given

    @property
    def steps(self) -> int:
        return 4 if self.step == "quarter" else 1

    @property
    def last_phase_start(self) -> int:
        """How many years of history come before the last phase of `fishing`."""
        return sum(phase.years or 0 for phase in self.fishing)

    @property
    def needs_catches(self) -> bool:
        return not self.fishing

    @property
    def cells(self) -> float:
        sampled = self.sexes * (1600 + 3000 / self.sampling.bin_width) if self.sampling else 0
        return 200 + sampled + self.steps**2 * len(self.regions) * self.sexes * self.max_age

    def stock_group(self) -> Group:
        return Group(self.fisheries, "available")

    def members(self, per: str) -> list[str]:
        return self.regions if per == "region" else SEXES if self.sexes == 2 else ["both"]

    def parameters(self) -> dict[str, Prior]:
        # One draw seeds all of a history's deviates, so conditioning accepts them with the rest.
        drawn = {"history_seed": Prior(uniform=(0, 1))}
        if self.jitter:
            drawn |= dict.fromkeys(("jitter_mortality", "jitter_growth"), Prior(normal=(0, 1)))
            if self.jitter.ages == "survival":
                drawn |= dict.fromkeys(("jitter_maturity", "jitter_capture"), Prior(normal=(0, 1)))
        return super().parameters() | drawn

    def history_parameters(self) -> dict[str, Prior]:
        return self.parameters()

    def history_settings(self) -> dict[str, Any]:
        later = {
            "preset",
            "priors",
            "sensitivity",
            "triggers",
            "future",
            "reference_points",
            "recent_years",
        }
        priors = {n: p.model_dump(exclude_none=True) for n, p in self.parameters().items()}
        return self.model_dump(exclude=later) | {"priors": priors}

    def replicate_settings(self) -> dict[str, Any]:
        return self.model_dump(
            include={"reference_points": True, "recent_years": True, "future": {"recruitment"}}
        )

    def loop_settings(self, needs: Sequence[str]) -> dict[str, Any]:
        triggers = self.model_dump(include={"triggers"}) if "indicators" in needs else {}
        return super().loop_settings(needs) | triggers

    def measures(self) -> dict[str, tuple[str, str]]:
        described = {
            "f_fleet": ("The fleet's realised rate, summed over regions", "per year"),
            "f_set": ("That rate without the creep in catchability: nominal effort", "per year"),
            "shortfall": ("Catch that the cap on F left untaken", "t"),
            "cpue": ("CPUE without error, over its unfished value", "1"),
            "regions_fished": ("Regions with a share of the fleet", "regions"),
            "distance": ("The fleet's mean distance offshore", "regions"),
        }
        for region in self.regions:
            described |= {
                f"u_{region}": (f"CPUE in {region}, over its unfished value", "1"),
                f"share_{region}": (f"Share of the fleet in {region}", "1"),
                f"vessels_{region}": (f"Vessels in {region}", "vessels"),
            }
        for suffix in self.sex_suffixes if self.sampling else ():
            which = f", {suffix[1:]}s" if suffix else ""
            described |= {
                n + suffix: (what + which, unit) for n, (what, unit) in (SIZE | CPUE).items()
            }
        return described

    @property
    def sex_suffixes(self) -> list[str]:
        return ["", *(f"_{sex}" for sex in SEXES if self.sexes == 2)]

    def indicator_names(self) -> list[str]:
        sampled = [name + suffix for suffix in self.sex_suffixes for name in SIZE | CPUE]
        fleet = [*(f"u_{region}" for region in self.regions), "distance", "regions_fished"]
        return sampled + fleet if self.sampling else []

    def labels(self) -> dict[str, Sequence[Any]]:
        """Along the axes of a replicate's arrays."""
        return {
            "parameter": list(self.parameters()),
            "year": list(self.years),
            "region": self.regions,
            "area": [*self.regions, *["(foreign)"] * bool(self.fleet.foreign)],
            "sex": self.members("sex"),
            "age": [(number + 1) / self.steps for number in range(self.steps * self.max_age)],
            "quantity": [*self.quantities, "available"],
            "measure": list(self.measures()),
        }

    def _check_layout(self) -> None:
        if self.sexes == 1:
            for name, given in self.priors:
                if self.domain(name).per == "sex" and not isinstance(given, Prior):
                    raise SettingError("is given by sex, but model.sexes is 1", "priors", name)
        if isinstance(self.mortality_at_age, dict) and sorted(
            self.mortality_at_age
        ) != self.members("sex"):
            raise SettingError("by sex needs two sexes, and a list for each", "mortality_at_age")
        require_known(self.fleet.shares, self.regions, "region", "fleet", "shares")
        for region in self.regions:
            if f"u_{region}" in {name + s for name in CPUE for s in ("", "_female", "_male")}:
                raise SettingError(f"u_{region} is another indicator; rename {region}", "regions")
        required = dict.fromkeys(MATURITY_PRIORS[self.maturity], f"maturity `{self.maturity}`")
        for form in filter(None, (self.selectivity, self.triggers.selectivity)):
            required |= dict.fromkeys(SELECTIVITY_PRIORS[form], f"selectivity `{form}`")
        if self.sampling and not (self.sampling.small_length and self.sampling.big_length):
            required.setdefault("capture_age", "sampling that lacks small_length or big_length")
        for name, reader in required.items():
            if getattr(self.priors, name) is None:
                raise SettingError(f"is required by {reader}", "priors", name)
        for number, phase in enumerate(self.fishing):
            if (phase.years is None) != (number == len(self.fishing) - 1):
                raise SettingError(
                    "belongs on every phase but the last", "fishing", number, "years"
                )
        if self.last_phase_start >= len(self.years):
            raise SettingError("leaves no year of history for its last phase", "fishing")

    @model_validator(mode="after")
    def _check(self) -> "AgeSexAreaModel":
        if conflict := self.conflict({}):
            raise SettingError(conflict, "priors")
        known = [name for name in super().parameters() if name != "b0"]
        require_known(self.triggers.assumed, known, "parameter", "triggers", "assumed")
        for name, value in self.triggers.assumed.items():
            if not self.domain(name).holds(value):
                raise SettingError(f"must be {self.domain(name)}", "triggers", "assumed", name)
        assumed = {name: np.array([value]) for name, value in self.triggers.assumed.items()}
        if conflict := self.conflict(assumed):
            raise SettingError(conflict, "triggers", "assumed")
        return self

    def conflict(self, given: Mapping[str, Array]) -> str | None:
        ends = self._prior_ends()
        for low, high in (pair for pair in RISING if set(pair) <= set(ends)):
            if np.any(given.get(low, ends[low][1]) >= given.get(high, ends[high][0])):
                return f"{high} must always be above {low}"
        for name in ("maturity_age", "capture_age"):
            if name in given and (given[name] > self.max_age).any():
                return f"{name} must be at most model.max_age ({self.max_age})"
        return None
