"""Settings of the age, sex and area model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, get_args

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from fishmse.common import limits
from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.common.priors import Prior
from fishmse.common.settings import (
    Count,
    Identifier,
    Positive,
    SettingError,
    require_known,
)
from fishmse.models.age_sex_area import presets
from fishmse.models.age_sex_area.sections import (
    MATURITY_PRIORS,
    SELECTIVITY_PRIORS,
    AgeSexAreaPriors,
    Fleet,
    Jitter,
    Phase,
    Sampling,
    Selectivity,
    Triggers,
)
from fishmse.models.bins import Bins, read_samples
from fishmse.models.criteria import CatchTaken, HarvestRate, MsyStatus, Status, Trend
from fishmse.models.settings import (
    Group,
    ModelSettings,
    SharedReferencePoints,
    Use,
)
from fishmse.models.sizes import CPUE, SIZE
from fishmse.tables.reader import Table
from fishmse.tables.tidy import Inputs

if TYPE_CHECKING:
    import xarray as xr

SEXES = ["female", "male"]
RISING = (("ramp_start", "ramp_end"), ("capture_length", "escape_length"))

_ByAge = Annotated[list[Positive], Field(min_length=1)]


# Triggers come from a deterministic stock in one area.
NOT_IN_TRIGGERS = (
    *("recruit_sd", "recruit_autocorrelation", "resident_share", "creep"),
    *("composition_precision", "catch_sd", "cpue_sd", "sample_fraction"),
)
AnyCriterion = Status | MsyStatus | CatchTaken | HarvestRate | Trend


def _allow_presets(schema: dict[str, Any]) -> None:
    schema["required"].remove("priors")
    schema["properties"]["preset"]["type"] = ["array", "string"]


class AgeSexAreaModel(ModelSettings):
    """Numbers by area, sex and age, fished by one fleet."""

    implementation: ClassVar[str] = "fishmse.models.age_sex_area.model"
    outlined_in = "fishmse.models.age_sex_area.outline"
    supplies = (*ModelSettings.supplies, "life_history", "lengths")
    quantities = ("vulnerable", "total", "spawners", "recruits")
    criteria = get_args(AnyCriterion)
    tables = ("compositions", "mortality")
    instead_of_catches = "model.fishing"
    evaluates_indicators = True

    model_config = ConfigDict(json_schema_extra=_allow_presets)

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
    bins: Bins | None = Field(None, description="Length bins, for lengths or Z that are fitted.")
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
    reference_points: SharedReferencePoints = Field(
        SharedReferencePoints(), description="Which is the target."
    )

    @model_validator(mode="before")
    @classmethod
    def _apply_presets(cls, given: Any) -> Any:
        return presets.apply(given) if isinstance(given, dict) else given

    @property
    def methods(self) -> tuple[str, ...]:  # type: ignore[override]
        return ModelSettings.methods + (("smc", "mcmc") if self.needs_catches else ())

    def read(self, tables: Mapping[str, Table], inputs: Inputs) -> None:
        if "compositions" in tables and len(self.regions) > 1:
            cause = (
                "this model pools its regions' catch at age, so it fits compositions only in one"
            )
            raise InputError(f"{tables['compositions'].path}: {cause}")
        if "compositions" in tables and self.step == "quarter":
            for row in tables["compositions"].rows:
                if row["quarter"]:
                    cause = "cannot be used: this model fits a whole year's compositions"
                    raise tables["compositions"].error(row, "quarter", cause)
        read_samples(tables, inputs, self, self.bins, range(1, self.max_age + 1))

    @property
    def steps(self) -> int:
        return 4 if self.step == "quarter" else 1

    @property
    def last_phase_start(self) -> int:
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

    @property
    def recruit_draws(self) -> list[str]:
        """In a history of catches, which can be fitted, each pulse's shock is a parameter."""
        pulses = ["Q1", "Q2"] if self.step == "quarter" else [""]
        years = self.years if self.needs_catches else []
        return [f"recruit_draws[{year}{pulse}]" for year in years for pulse in pulses]

    def parameters(self) -> dict[str, Prior]:
        # One draw seeds a history's other deviates, so conditioning accepts them with the rest.
        drawn = {"history_seed": Prior(uniform=(0, 1))}
        drawn |= dict.fromkeys(self.recruit_draws, Prior(normal=(0, 1)))
        if self.jitter:
            drawn |= dict.fromkeys(("jitter_mortality", "jitter_growth"), Prior(normal=(0, 1)))
            if self.jitter.ages == "survival":
                drawn |= dict.fromkeys(("jitter_maturity", "jitter_capture"), Prior(normal=(0, 1)))
        return super().parameters() | drawn

    def after_history(self) -> set[str]:
        return super().after_history() | {"preset", "triggers"}

    def loop_settings(self, needs: Sequence[str]) -> dict[str, Any]:
        triggers = self.model_dump(include={"triggers"}) if "indicators" in needs else {}
        return super().loop_settings(needs) | triggers

    def measures(self) -> dict[str, tuple[str, str]]:
        described = {
            "f_fleet": ("The fleet's realised F, as model.fleet.rate defines it", "per year"),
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
        return super().labels() | {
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

    def unfit_for(self, analysis: str) -> str | None:
        if analysis == "return_time" and len(self.fishing) < 2:
            return "return_time needs a cut in F: two or more phases of model.fishing"
        by_age = "capture_age" in SELECTIVITY_PRIORS[self.selectivity]
        if analysis == "grid" and (self.maturity == "logistic" or not by_age):
            return (
                "grid varies maturity_age and capture_age, so the model's maturity and selectivity "
                "must be set by those"
            )
        return None

    def notes(self) -> Iterator[str]:
        default = AgeSexAreaModel.model_fields["msy_fish"].default
        if self.needs_catches and self.priors.b0 is None and self.msy_fish == default:
            yield (
                "model.priors has no b0, so the catches are taken from a stock of arbitrary size: "
                f"one that yields {self.msy_fish:,.0f} fish at Fmsy"
            )

    @classmethod
    def concerns(cls, diagnostics: "xr.Dataset") -> Iterator[str]:
        yield from super().concerns(diagnostics)
        if "history_on_bound" in diagnostics and (held := int(diagnostics.history_on_bound.sum())):
            yield (
                f"in {held:,} of {diagnostics.sizes['replicate']:,} replicates history is not fished as "
                "model.fishing says, because its F, or the reference point that it is a multiple of, "
                "is held at model.fleet.max_f"
            )

    def uses(self) -> Iterator[Use]:
        preset, sampling = presets.apply({"preset": self.preset}), self.sampling
        fields = AgeSexAreaPriors.model_fields
        required = {name: prior for name, prior in self.priors if fields[name].is_required()}
        plain = AgeSexAreaPriors.model_validate(required | preset.get("priors", {}))
        for name, (used, reader) in self._prior_readers().items():
            if (prior := getattr(self.priors, name)) not in (None, getattr(plain, name)):
                yield Use(f"model.priors.{name}", prior, used, reader)
        fleet, moving = Fleet.model_validate(preset.get("fleet", {})), self.fleet.allocation
        for name in ("move", "share", "cease"):
            if (value := getattr(self.fleet, name)) != getattr(fleet, name):
                yield Use(
                    f"model.fleet.{name}", value, moving == "move_on", "to the allocation `move_on`"
                )
        if self.msy_fish != AgeSexAreaModel.model_fields["msy_fish"].default:
            yield Use(
                "model.msy_fish", self.msy_fish, self.priors.b0 is None, "without a prior for b0"
            )
        if self.triggers != Triggers():
            yield Use("model.triggers", self.triggers, sampling, "with model.sampling")
        for name in NOT_IN_TRIGGERS:
            if name in self.triggers.assumed:
                yield Use(
                    f"model.triggers.assumed.{name}", None, False, "to the true stock, as a prior"
                )

    def _prior_readers(self) -> dict[str, tuple[object, str]]:
        sampling, areas = self.sampling, len(self.regions) + bool(self.fleet.foreign)
        readers: dict[str, tuple[object, str]] = {
            "female_share": (self.sexes == 2, "with two sexes"),
            "habitat": (areas > 1, "with more than one area"),
            "resident_share": (areas > 1, "with more than one area"),
            "cpue_sd": (sampling, "with model.sampling; an index has an `sd` of its own"),
            "sample_fraction": (sampling and not sampling.fish, "to model.sampling without `fish`"),
        }
        selectivity = {
            form: (*names, "capture_rise") if form in ("flat", "dome") else names
            for form, names in SELECTIVITY_PRIORS.items()
        }
        for key, by_form, chosen in (
            ("maturity", MATURITY_PRIORS, {self.maturity}),
            ("selectivity", selectivity, {self.selectivity, self.triggers.selectivity}),
        ):
            for name in dict.fromkeys(name for names in by_form.values() for name in names):
                forms = [form for form, names in by_form.items() if name in names]
                reader = f"if model.{key} is " + " or ".join(f"`{form}`" for form in forms)
                readers[name] = (any(form in chosen for form in forms), reader)
        if sampling and not (sampling.small_length and sampling.big_length):
            del readers["capture_age"]  # it defines small and big fish
        return readers
