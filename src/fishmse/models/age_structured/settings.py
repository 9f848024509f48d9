"""Settings of the general age-structured model."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field

from fishmse.common.settings import (
    Count,
    Name,
    Names,
    NonNegative,
    Number,
    Positive,
    SettingError,
    Share,
    Years,
    require_distinct,
    require_known,
)
from fishmse.models.age_structured.assessment import Assessment
from fishmse.models.age_structured.life_history.settings import LifeHistoryModel
from fishmse.models.measuring import NAMES, CatchSampling
from fishmse.models.settings import Group, SharedFuture, SharedReferencePoints
from fishmse.models.sizes import CPUE, SIZE

if TYPE_CHECKING:
    import xarray as xr

FILLED_IN = " An assessment fills it in."
NOTABLE = 0.1  # a relative difference between the two values of B0
LATELY, USUAL_LEVEL = 10, (0.8, 1.25)  # years of recruitment, and their mean over the curve's


class TablesFuture(SharedFuture):
    tables: Literal["recent", "forecast"] = Field(
        "recent",
        description="Biology and selectivity are their means over the recent years, or else those "
        "of the assessment's forecast, whose last year then holds.",
    )
    recruit_sd: NonNegative | None = Field(
        None, description="Log sd of recruitment. Default: from the deviations of history."
    )
    recruit_autocorrelation: Annotated[Number, Field(gt=-1, lt=1)] | None = Field(
        None, description="From one spawning to the next. Default: likewise."
    )
    redraw_recruits: bool = Field(
        False, description="Draws the last year classes, which the assessment hardly saw, anew."
    )
    start_cv: NonNegative | Literal["assessment"] = Field(
        0,
        description="Scales each replicate's first numbers by a lognormal with this CV, or with "
        "that of the assessment's last spawners. It is a rough stand-in for parameter uncertainty.",
    )
    process_sd: NonNegative = Field(0, description="Log sd of yearly error in survival, by age.")
    mortality: Positive = Field(1, description="Multiplies natural mortality.")
    weight: Positive = Field(1, description="Multiplies all weights, and fecundity.")
    change_is_known: bool = Field(
        False,
        description="Whether reference points, and the life history that procedures see, follow "
        "`mortality` and `weight`.",
    )
    selectivity_shift: dict[Name, Number] = Field(
        {}, description="By fleet: moves its selectivity to fish that are so many years older."
    )
    shares: dict[Name, Share] = Field(
        {},
        description="By fleet: its share of a limit. The others divide the rest as they did lately.",
    )
    season_shares: list[Share] | None = Field(
        None, description="Of every fleet's part of a limit. Default: as each has lately fished."
    )
    outside: list[Name] = Field(
        [], description="Fleets that stay at their recent F, as bycatch fleets always do."
    )
    creep: Annotated[Number, Field(gt=-1, le=1)] = Field(
        0, description="Yearly proportional rise in the F that a unit of effort gives."
    )
    index_gap: Count = Field(
        5, description="An assessment's index goes on if it has a value in so many last years."
    )


class AgeStructuredModel(LifeHistoryModel):
    """Any stock that can be given as tables by area, sex, age, season and fleet."""

    implementation = "fishmse.models.age_structured.model"
    supplies = ("assessment", "depletion", "abundance", "life_history", "lengths", "ages")
    quantities = ("vulnerable", "total", "spawners", "recruits", "assessment")
    instead_of_catches = "model.assessment"

    kind: Literal["age_structured"] = Field(alias="class", description="Which model.")
    assessment: Assessment | None = Field(None, description="Where its tables come from.")
    history: Years = Field(description="First and last calendar year." + FILLED_IN)
    regions: list[str] = Field(["all"], description="There is one: areas belong to the tables.")
    gears: Names = Field(["fleet"], description="The fleets, each a fishery." + FILLED_IN)
    surveys: list[Name] = Field([], description="Fleets that take nothing." + FILLED_IN)
    indices: list[Name] = Field([], description="The assessment's own indices." + FILLED_IN)
    growth: bool = Field(False, description="Whether the tables have lengths." + FILLED_IN)
    per_year: Count = Field(1, description="How often fish spawn and age in a year." + FILLED_IN)
    recent_years: Count = Field(
        3, description="The last years of history, whose means the projection takes."
    )
    max_f: Annotated[Positive, Field(le=10)] = Field(
        3,
        description="Caps a fleet's peak F times the length of a season, in the projection. An "
        "area's fleets may sum to twice this.",
    )
    catch_tolerance: Annotated[Number, Field(ge=1e-13, le=1e-3)] = Field(
        1e-5, description="The relative accuracy with which F is solved for a catch."
    )
    reference_points: SharedReferencePoints = Field(
        SharedReferencePoints(), description="They are found from the projection's tables."
    )
    sampling: CatchSampling | None = Field(
        None, description="Measures the landings each year, for size and CPUE indicators."
    )
    future: TablesFuture = Field(TablesFuture(), description="The stock and its fleets, projected.")

    @property
    def fisheries(self) -> list[str]:
        return [*self.gears, *self.surveys]

    @property
    def needs_catches(self) -> bool:
        return self.assessment is None

    @property
    def has_growth(self) -> bool:
        return self.growth or self.priors is not None

    @property
    def cells(self) -> float:
        return 8 * (2 + len(self.gears)) * self.per_year

    def measures(self) -> dict[str, tuple[str, str]]:
        return {
            "discards": ("Discards that die", "t"),
            "dynamic_status": ("Spawners over what they would have been with no fishing", "1"),
            **(SIZE | CPUE if self.sampling else {}),
        }

    def indicator_names(self) -> list[str]:
        return list(NAMES) if self.sampling else []

    def after_history(self) -> set[str]:
        # An assessment counts by its files' contents, in stores of its own, wherever it lies.
        return super().after_history() | {"sampling", "catch_tolerance", "assessment"}

    def stock_group(self) -> Group:
        return Group(self.gears, "exploitable")

    def real_indices(self) -> list[str]:
        return self.indices

    def lacks(self, need: str) -> str | None:
        if need in ("life_history", "lengths", "indicators") and not self.has_growth:
            return "the assessment has no growth in length, which that needs"
        if need == "ages" and self.per_year > 1:
            return "the assessment counts ages in parts of a year, and that needs whole years"
        return super().lacks(need)

    def replicate_settings(self) -> dict[str, Any]:
        future = self.future.model_dump(exclude={"overcatch", "creep"})
        own = self.model_dump(include={"sampling", "catch_tolerance", "max_f"})
        return super().replicate_settings() | own | {"future": future}

    @classmethod
    def concerns(cls, diagnostics: "xr.Dataset") -> Iterator[str]:
        yield from super().concerns(diagnostics)
        if "recent_recruitment" not in diagnostics:
            return
        if edge := int(diagnostics["msy_at_collapse"].sum()):
            yield (
                f"in {edge:,} of {len(diagnostics['b0']):,} replicates yield rises with F right up "
                "to the F that ends the stock, as it can under a segmented recruitment curve. "
                "Fmsy is then no safe target; consider model.reference_points.target: level"
            )
        change = float(np.median(diagnostics["b0"] / diagnostics["assessment_b0"]))
        if abs(change - 1) > NOTABLE:
            yield (
                f"with the projection's growth and mortality, B0 is {change:.2f} times the "
                "assessment's virgin spawners. Status is measured against this B0, in history too, "
                "so it differs from the assessment's own depletion"
            )
        level = float(np.median(diagnostics["recent_recruitment"]))
        if not USUAL_LEVEL[0] <= level <= USUAL_LEVEL[1]:
            year = int(diagnostics["year"][-1]) + 1
            yield (
                f"the last {LATELY} years of well-estimated recruits averaged {level:.2f} times "
                "the recruitment curve, but the projection returns to the curve. To test that "
                f"level, add a scenario with model.future.recruitment: [{{years: [{year}, "
                f"{year + 99}], multiplier: {level:.2f}}}]"
            )

    def _check_layout(self) -> None:
        future = self.future
        if (self.assessment is None) == (self.priors is None):
            raise SettingError("needs either an `assessment` or a life history's `priors`")
        super()._check_layout()
        for key in ("indices", "growth", "per_year") if self.priors else ():
            if getattr(self, key) != AgeStructuredModel.model_fields[key].default:
                raise SettingError("applies only to an assessment", key)
        if self.assessment and self.regions != ["all"]:
            raise SettingError("cannot be set: each fleet's area is in the tables", "regions")
        if self.sampling and not self.has_growth:
            raise SettingError("needs lengths, but the assessment has no growth", "sampling")
        require_distinct(self.indices, "indices")
        require_known(future.outside, self.gears, "fleet", "future", "outside")
        require_known(future.shares, self.gears, "fleet", "future", "shares")
        require_known(
            future.selectivity_shift, self.fisheries, "fleet", "future", "selectivity_shift"
        )
        if both := [name for name in future.shares if name in future.outside]:
            raise SettingError(
                f"{both[0]} is outside the limit, so has no share", "future", "shares"
            )
        if sum(future.shares.values()) > 1 + 1e-6:
            raise SettingError("sum to more than 1", "future", "shares")
        if future.season_shares is not None and abs(sum(future.season_shares) - 1) > 1e-6:
            raise SettingError("should sum to 1", "future", "season_shares")
