"""Settings of the quarterly size and age models."""

from collections.abc import Mapping, Sequence
from itertools import pairwise, permutations
from typing import Annotated, Any, ClassVar, Literal, get_args

import numpy as np
from pydantic import Field, model_validator

from fishmse.common import limits
from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.common.priors import Prior, fixed
from fishmse.common.settings import (
    Count,
    Identifier,
    Name,
    Names,
    NonNegative,
    Positive,
    Quarter,
    Range,
    SettingError,
    Years,
    below,
    require_known,
    require_within,
)
from fishmse.models.bins import Bins, read_samples
from fishmse.models.criteria import Bounded, CatchTaken, Criterion, HarvestRate, Status, Trend
from fishmse.models.measuring import CatchSampling
from fishmse.models.quarterly import iotc
from fishmse.models.quarterly.priors import AgePriors, SharedPriors, SizePriors
from fishmse.models.settings import (
    Group,
    ModelSettings,
    SharedFuture,
    SharedReferencePoints,
)
from fishmse.models.sizes import BASES, CPUE, SIZE
from fishmse.tables.layout import Layout
from fishmse.tables.reader import Table
from fishmse.tables.tidy import Inputs


class Future(SharedFuture):
    catch_shares: dict[Name, NonNegative] | None = Field(
        None, description="How a catch limit is split among fisheries. Default: as in recent years."
    )
    f_pattern: Literal["recent", "main"] = Field(
        "recent",
        description="Under F control, and for reference points: spread fishing like the recent "
        "harvest rates, or equally over the main fisheries.",
    )
    recent_rates: Literal["by_quarter", "geometric"] = Field(
        "by_quarter",
        description="Recent fishing is each fishery's mean rate in each quarter of the year; or, as "
        "in the skipjack studies, the geometric mean of its rates above 0, in every quarter alike.",
    )


class ReferencePoints(SharedReferencePoints):
    recruitment: Literal["mean", "last_year"] = Field(
        "mean", description="The recruitment multiplier of the equilibria: 1, or history's last."
    )
    min_rate: Annotated[float, Field(gt=0, le=0.1)] = Field(
        1e-4, description="The lowest quarterly harvest rate searched."
    )


class QuarterlySampling(CatchSampling):
    fisheries: Names | None = Field(
        None, description="Their catches are pooled and measured. Default: the main fisheries."
    )


class Mortality(Bounded):
    """Total mortality per quarter, in every quarter."""

    kind: Literal["mortality"]
    region: Name = Field(description="Where.")
    lengths: Range = Field(description="Z is averaged over the bins with mid-points in this range.")

    def check(self, model: Layout) -> None:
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


AnyCriterion = Status | CatchTaken | HarvestRate | Trend | Mortality | LengthQuantiles


class QuarterlyModel(ModelSettings):
    outlined_in = "fishmse.models.quarterly.outline"
    f_unit: ClassVar[str] = "per quarter"
    criteria = get_args(AnyCriterion)
    methods = (*ModelSettings.methods, "smc", "mcmc")
    tables = ("compositions", "mortality")
    sources = iotc.RELEASES
    instead_of_catches = "a source"

    regions: Annotated[Names, Field(max_length=limits.REGIONS)] = Field(description="Their names.")
    gears: Annotated[list[Identifier], Field(min_length=1, max_length=limits.GEARS)] = Field(
        description="Their names. A fishery is named REGION-GEAR."
    )
    bins: Bins = Field(description="Length bins.")
    selectivity_knots: Annotated[list[NonNegative], Field(min_length=2, max_length=100)] = Field(
        description="Lengths (cm). Selectivity is 0 below the first and level above the last."
    )
    movement_pairs: list[Name] = Field([], description="Regions that exchange fish, as A-B.")
    main_fisheries: Names = Field(description="F is catch over their vulnerable biomass.")
    deviation_years: Years | None = Field(
        None, description="Years with `recruit_deviations`. Later years' recruitment is random."
    )
    recruitment_draws: Literal["yearly", "quarterly"] = Field(
        "yearly", description="How often random recruitment is drawn."
    )
    recruitment_join: Literal["continuous", "restart"] = Field(
        "continuous",
        description="Deviations are corrected for their prior's spread, and random recruitment goes "
        "on from the last; or, as in the skipjack studies, they are not, and it starts from 0.",
    )
    priors: SharedPriors
    future: Future = Field(Future(), description="Fishing and recruitment in the projection.")
    reference_points: ReferencePoints = Field(ReferencePoints(), description="How they are found.")
    sampling: QuarterlySampling | None = Field(
        None, description="Measure the catch, and record every indicator."
    )

    @property
    def measured(self) -> list[str]:
        """The fisheries whose catch is measured."""
        return (self.sampling.fisheries or self.main_fisheries) if self.sampling else []

    def flags(self, fisheries: Sequence[str]) -> Array:
        """(region, gear)"""
        return np.isin(self.fisheries, fisheries).reshape(len(self.regions), len(self.gears))

    def measures(self) -> dict[str, tuple[str, str]]:
        return SIZE | CPUE if self.sampling else {}

    def indicator_names(self) -> list[str]:
        return list(self.measures())

    @property
    def pairs(self) -> dict[str, tuple[int, int]]:
        """Every name that a pair of regions could have, with the regions' numbers."""
        numbered = permutations(enumerate(self.regions), 2)
        return {f"{a}-{b}": (i, j) for (i, a), (j, b) in numbered}

    @property
    def random_history(self) -> list[str]:
        """The years (or quarters) of history that follow the last deviation."""
        last = self.history[1]
        years = range(self.deviation_years[1] + 1, last + 1) if self.deviation_years else []
        if self.recruitment_draws == "yearly":
            return [str(year) for year in years]
        return [f"{year}Q{quarter}" for year in years for quarter in range(1, 5)]

    def members(self, per: str) -> list[str]:
        first, last = self.deviation_years or (0, -1)
        return {
            "region": self.regions,
            "pair": self.movement_pairs,
            "quarter": ["1", "2", "3", "4"],
            "year": [str(year) for year in range(first, last + 1)],
            "knot": [
                f"{g},{k + 1}" for g in self.gears for k in range(len(self.selectivity_knots))
            ],
        }[per]

    def parameters(self) -> dict[str, Prior]:
        standard = Prior(normal=(0, 1))
        draws = {f"recruit_draws[{step}]": standard for step in self.random_history}
        return super().parameters() | draws

    def deviation_priors(self) -> list[Prior]:
        return self._by_member("recruit_deviations", "year", self.priors.recruit_deviations)

    def _by_member(self, name: str, per: str, given: Any) -> list[Any]:
        return self._by_knot(given) if per == "knot" else super()._by_member(name, per, given)

    def labels(self) -> dict[str, Sequence[Any]]:
        labels: dict[str, Sequence[Any]] = {
            "quarter": [1, 2, 3, 4],
            "region": self.regions,
            "gear": self.gears,
            "length": self.bins.lengths.tolist(),
        }
        sampled: dict[str, Sequence[Any]] = {"measure": list(self.measures()), "basis": list(BASES)}
        return super().labels() | labels | (sampled if self.sampling else {})

    def history_parameters(self) -> dict[str, Prior]:
        idle = {"spawning"}
        if not self.random_history:
            idle |= {"recruit_sd", "recruit_autocorrelation"}
        return {n: p for n, p in self.parameters().items() if n.partition("[")[0] not in idle}

    def after_history(self) -> set[str]:
        return super().after_history() | {"sampling"}

    def replicate_settings(self) -> dict[str, Any]:
        past = self.history_parameters()
        priors = {
            n: p.model_dump(exclude_none=True)
            for n, p in self.parameters().items()
            if n not in past
        }
        future = self.future.model_dump(include={"f_pattern", "recent_rates", "recruitment"})
        rest = self.model_dump(include={"reference_points", "recent_years", "sampling"})
        return rest | {"priors": priors, "future": future}

    def _by_knot(self, given: Any) -> list[Prior]:
        knots = len(self.selectivity_knots)
        if isinstance(given, dict):
            lists = self._in_order("selectivity", "gear", given, self.gears)
        else:
            lists = [[given] * knots if isinstance(given, Prior) else given] * len(self.gears)
        if any(len(priors) != knots for priors in lists):
            raise SettingError(f"needs {knots} priors, one for each knot", "priors", "selectivity")
        return [prior for priors in lists for prior in priors]

    @property
    def cells(self) -> float:
        sampled = 50 * self.bins.count if self.sampling else 0
        return len(self.regions) * getattr(self, "ages", self.bins.count) + sampled

    def stock_group(self) -> Group:
        return Group(self.main_fisheries)

    def _check_layout(self) -> None:
        require_known(self.main_fisheries, self.fisheries, "fishery", "main_fisheries")
        require_known(self.movement_pairs, list(self.pairs), "pair", "movement_pairs")
        if len({frozenset(self.pairs[p]) for p in self.movement_pairs}) < len(self.movement_pairs):
            raise SettingError("lists a pair in both directions; once is enough", "movement_pairs")
        if self.movement_pairs and "movement" not in self.priors.model_fields_set:
            raise SettingError("is required, since there are movement pairs", "priors", "movement")
        if any(a >= b for a, b in pairwise(self.selectivity_knots)):
            raise SettingError("should rise from each to the next", "selectivity_knots")
        if self.deviation_years:
            require_within(self.deviation_years, self.history, "deviation_years")
        elif self.priors.recruit_deviations != fixed(0):
            raise SettingError("is required, since there are recruit_deviations", "deviation_years")
        if (shares := self.future.catch_shares) is not None:
            require_known(shares, self.fisheries, "fishery", "future", "catch_shares")
            if not sum(shares.values()):
                raise SettingError("should have a share above 0", "future", "catch_shares")
        if self.sampling:
            with below("sampling"):
                self._check_sampling(self.sampling)

    def read(self, tables: Mapping[str, Table], inputs: Inputs) -> None:
        self._require_measured_catch(inputs.catches)
        quarters = getattr(self, "ages", 0)
        ages = range((quarters + 3) // 4) if quarters else None
        read_samples(tables, inputs, self, self.bins, ages)

    def _require_measured_catch(self, catches: Array) -> None:
        """Unfished values and triggers are those of a catch taken in the recent pattern."""
        if self.sampling and self.future.f_pattern == "recent":
            recent = catches[-self.recent_years :].sum(axis=(0, 1)).ravel()
            if not recent[np.isin(self.fisheries, self.measured)].any():
                raise InputError(
                    f"model.sampling.fisheries: nothing was caught by {', '.join(self.measured)} "
                    f"in the last {self.recent_years} years of history, so nothing can be measured"
                )

    def _check_sampling(self, sampling: QuarterlySampling) -> None:
        require_known(self.measured, self.fisheries, "fishery", "fisheries")
        if self.future.f_pattern == "main" and not {*self.measured} & {*self.main_fisheries}:
            message = "needs a main fishery, since model.future.f_pattern is `main`"
            raise SettingError(message, "fisheries")
        shares = self.future.catch_shares
        if shares and not any(shares.get(fishery) for fishery in self.measured):
            raise SettingError("needs one with a share in model.future.catch_shares", "fisheries")
        low, high = max(self.bins.start, self.selectivity_knots[0]), self.bins.edges[-1]
        for key in ("small_length", "big_length"):
            if (length := getattr(sampling, key)) and not low < length < high:
                raise SettingError(f"is not among the lengths caught, {low:g}-{high:g} cm", key)

    @model_validator(mode="after")
    def _check_priors(self) -> "QuarterlyModel":
        ends = self._prior_ends()
        for gear in self.gears:
            top = [ends[n][1] for n in ends if n.startswith(f"selectivity[{gear},")]
            if not np.interp(self.bins.lengths, self.selectivity_knots, top, left=0).any():
                raise SettingError(f"is 0 in every bin for gear {gear}", "priors", "selectivity")
        shares = [ends[name][1] for name in ends if name.startswith("recruit_share[")]
        if shares and not any(shares):
            raise SettingError("is 0 in every region", "priors", "recruit_share")
        return self


class SizeModel(QuarterlyModel):
    """Numbers by region and length bin."""

    implementation: ClassVar[str] = "fishmse.models.quarterly.size"

    kind: Literal["size"] = Field(alias="class", description="Which operating model.")
    mortality_length: NonNegative = Field(
        0, description="Smaller fish have the natural mortality of this length (cm)."
    )
    priors: SizePriors = Field(description="A number or a distribution for each parameter.")


class AgeModel(QuarterlyModel):
    """Numbers by region and quarterly age."""

    implementation: ClassVar[str] = "fishmse.models.quarterly.age"

    kind: Literal["age"] = Field(alias="class", description="Which operating model.")
    ages: Annotated[Count, Field(ge=2, le=limits.CLASSES)] = Field(
        description="Quarterly age classes. The last is a plus group."
    )
    mortality_at_age: Annotated[list[Positive], Field(min_length=1)] = Field(
        [1], description="Multiplies `mortality` in each year of age; the last value carries on."
    )
    unfished: Literal["equilibrium", "published"] = Field(
        "equilibrium",
        description="With movement, `spawner_share` gives B0 by region only roughly. B0 is the "
        "model's own equilibrium; or, as in the skipjack studies, exactly those shares.",
    )
    priors: AgePriors = Field(description="A number or a distribution for each parameter.")
