"""What the settings of every operating model share."""

import importlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, get_args

import numpy as np
from pydantic import Field, model_validator

from fishmse.common import limits
from fishmse.common.arrays import Array
from fishmse.common.priors import Prior
from fishmse.common.settings import (
    Count,
    NonNegative,
    Positive,
    Range,
    SettingError,
    Settings,
    Share,
    Years,
    require_distinct,
    require_known,
)
from fishmse.models.criteria import Criterion
from fishmse.models.outline import StockOutline
from fishmse.tables.files import Source
from fishmse.tables.reader import Table
from fishmse.tables.tidy import Inputs

if TYPE_CHECKING:
    import xarray as xr


NO_SAMPLING = "model.sampling is not set; `sampling: {}` measures the catch with the defaults"
TAKEN = 0.999  # of a year's catch; less is reported
# The years, the diagnostics of their catch as taken and as given, and what to do about a gap.
UNTAKEN = (
    (
        "history",
        "history_catch",
        "reported_catch",
        "The catches happened, so such stocks are impossible: reject them with the conditioning "
        f"method `feasible` and the criterion {{kind: catch_taken, min: {TAKEN}}}",
    ),
    (
        "the years before the first decision",
        "interim_catch",
        "interim_given",
        "Check those catches, or extend model.history over them",
    ),
)


@dataclass(frozen=True)
class Domain:
    """The values that a parameter can take, and the members (regions, say) that each have one."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    per: str | None = None
    tonnes: bool = False  # whether it changes with the unit of the catches

    def holds(self, value: float) -> bool:
        return (value > self.low if self.open_low else value >= self.low) and value <= self.high

    def __str__(self) -> str:
        lower = f"{'above' if self.open_low else 'at least'} {self.low:g}"
        return lower + (f" and at most {self.high:g}" if math.isfinite(self.high) else "")


AnyPrior = Annotated[Prior, Domain()]
PositivePrior = Annotated[Prior, Domain(0, open_low=True)]
TonnesPrior = Annotated[Prior, Domain(0, open_low=True, tonnes=True)]
NonNegativePrior = Annotated[Prior, Domain(0)]


class Regime(Settings):
    years: Years = Field(description="First and last calendar year.")
    multiplier: NonNegative = Field(description="On recruitment in those years.")


class SharedFuture(Settings):
    overcatch: Positive = Field(1, description="Multiplies every advised catch, effort or F.")
    recruitment: list[Regime] = Field([], description="Runs of poor or good recruitment.")


class SharedReferencePoints(Settings):
    target: Literal["msy", "level"] = Field("msy", description="The target of the Kobe plot.")
    level: Annotated[float, Field(gt=0, lt=1)] = Field(0.4, description="A share of B0.")


class SharedSampling(Settings):
    prime_quantiles: tuple[Share, Share] = Field(
        (0.25, 0.75),
        description="Of unfished catch lengths: prime fish lie between recruits and old fish.",
    )

    @model_validator(mode="after")
    def _check_quantiles(self) -> "SharedSampling":
        if not self.prime_quantiles[0] < self.prime_quantiles[1]:
            raise SettingError("should rise", "prime_quantiles")
        return self


class Group(NamedTuple):
    """Fisheries, and the quantity to be summed over them."""

    fisheries: Sequence[str]
    quantity: str = "vulnerable"


class Use(NamedTuple):
    """A setting that the user gave, and that matters only sometimes."""

    key: str
    value: object
    read: object  # true if anything reads it
    reader: str  # what would, in words that follow "it applies only"


class ModelSettings(Settings):
    """What a model declares. A subclass adds `kind`, and narrows the fields with no description."""

    implementation: ClassVar[str]  # the module whose `Model` is an OperatingModel
    outlined_in: ClassVar[str] = (
        ""  # the module whose `outline(settings, draws)` describes its stock
    )
    f_unit: ClassVar[str] = "per year"
    supplies: ClassVar[tuple[str, ...]] = ("assessment", "depletion", "abundance")  # see NEEDS
    quantities: ClassVar[tuple[str, ...]] = ("vulnerable",)  # what an index can follow
    criteria: ClassVar[tuple[type[Criterion], ...]] = ()  # those that it can judge
    methods: ClassVar[tuple[str, ...]] = ("priors", "feasible", "grid")  # of conditioning
    tables: ClassVar[tuple[str, ...]] = ()  # those that `read` takes
    sources: ClassVar[Mapping[str, Source]] = {}  # published data sets, by `data.source`
    instead_of_catches: ClassVar[str] = ""  # what can stand in for `data.catches`
    evaluates_indicators: ClassVar[bool] = False  # whether its `Model` is an IndicatorModel

    regions: list[str] = Field(["all"], description="Their names.")
    gears: list[str] = Field(["fleet"], description="Their names. A fishery is named REGION-GEAR.")
    history: Years = Field(description="First and last year. The stock starts unfished.")
    recent_years: Count = Field(10, description="The years at the end of history that are recent.")
    priors: Settings
    sensitivity: dict[str, Range] = Field(
        {}, description="Low and high values of parameters, for a scenario with `sensitivity`."
    )
    future: SharedFuture = Field(
        SharedFuture(), description="Fishing and recruitment in the projection."
    )

    @classmethod
    def name(cls) -> str:
        """As `model.class` gives it."""
        return str(get_args(cls.model_fields["kind"].annotation)[0])

    @property
    def fisheries(self) -> list[str]:
        return [f"{region}-{gear}" for region in self.regions for gear in self.gears]

    @property
    def years(self) -> range:
        return range(self.history[0], self.history[1] + 1)

    @property
    def needs_catches(self) -> bool:
        return True

    @property
    def cells(self) -> float:
        """The work of a quarter, in updates of one class in one region. It serves estimates of time."""
        return 100

    def members(self, per: str) -> list[str]:
        """The regions, say, that each have their own value of a parameter."""
        return {"region": self.regions, "gear": self.gears}[per]

    def measures(self) -> dict[str, tuple[str, str]]:
        """The annual measures that it adds to every model's, with their descriptions and units."""
        return {}

    def stock_group(self) -> Group:
        """What an outside estimate of abundance is an estimate of."""
        return Group(self.fisheries)

    def lacks(self, need: str) -> str | None:
        """Why it cannot supply this need of a procedure, if it cannot."""
        if need == "indicators":
            return None if self.indicator_names() else NO_SAMPLING
        return None if need in self.supplies else f"the {self.name()} model cannot supply that"

    def real_indices(self) -> list[str]:
        """The names of those that its assessment was fitted to. Its `Model` is an AssessedModel."""
        return []

    def indicator_names(self) -> list[str]:
        return []

    @property
    def last_phase_start(self) -> int:
        """How many years of history come before its last prescribed change in F."""
        return 0

    def unfit_for(self, analysis: str) -> str | None:
        """Why that analysis of indicators cannot be made of this model, if it cannot."""
        return None

    def read(self, tables: Mapping[str, Table], inputs: Inputs) -> None:
        """Adds its own `tables` to the inputs, whose catches it may check."""

    def outline(self, draws: Mapping[str, Array]) -> StockOutline | None:
        """The life of a stock with each of these sets of parameters, which `check` describes."""
        if not self.outlined_in:
            return None
        found: StockOutline = importlib.import_module(self.outlined_in).outline(self, draws)
        return found

    def uses(self) -> Iterator[Use]:
        return iter(())

    def notes(self) -> Iterator[str]:
        """What the user should know about these settings."""
        return iter(())

    @classmethod
    def concerns(cls, diagnostics: "xr.Dataset") -> Iterator[str]:
        """A model adds its own to these. It is shown every model's diagnostics."""
        for years, taken, given, remedy in UNTAKEN:
            if taken in diagnostics:
                share = diagnostics[taken] / diagnostics[given].where(diagnostics[given] > 0)
                if short := int((share < TAKEN).values.any(axis=1).sum()):
                    yield (
                        f"in {short:,} of {len(share):,} replicates the stock could not yield the "
                        f"catches of {years}: one year has only {float(share.min()):.0%} of its "
                        f"catch taken. Those replicates are in every statistic. {remedy}"
                    )

    def labels(self) -> dict[str, Sequence[Any]]:
        """Along the axes of a replicate's arrays."""
        return {"parameter": list(self.parameters()), "year": list(self.years)}

    def history_parameters(self) -> dict[str, Prior]:
        """Those that shape history. Conditioning concerns only these."""
        return self.parameters()

    def after_history(self) -> set[str]:
        """The keys that history does not depend on."""
        return {"sensitivity", "future", "reference_points", "recent_years"}

    def history_settings(self) -> dict[str, Any]:
        """All the settings that shape history."""
        priors = {n: p.model_dump(exclude_none=True) for n, p in self.history_parameters().items()}
        return self.model_dump(exclude=self.after_history()) | {"priors": priors}

    def replicate_settings(self) -> dict[str, Any]:
        """The further settings that shape a replicate."""
        return self.model_dump(
            include={"reference_points": True, "recent_years": True, "future": {"recruitment"}}
        )

    def loop_settings(self, needs: Sequence[str]) -> dict[str, Any]:
        """The settings that shape a closed loop, beyond those that shape its replicates."""
        return {
            "future": self.model_dump(include={"future"}, exclude={"future": {"recruitment"}})[
                "future"
            ]
        }

    def conflict(self, given: Mapping[str, Array]) -> str | None:
        """Why these values, each within its domain, cannot stand in for their priors, if so."""
        return None

    def domain(self, parameter: str) -> Domain:
        field = type(self.priors).model_fields.get(parameter.partition("[")[0])
        return next(m for m in field.metadata if isinstance(m, Domain)) if field else Domain()

    def parameters(self) -> dict[str, Prior]:
        """The prior of every single number, under names like `b0` and `selectivity[PS,3]`."""
        flat = {}
        for name, given in self.priors:
            per = self.domain(name).per
            if given is None:
                continue
            if per is None or (per == "sex" and len(self.members(per)) == 1):
                flat[name] = given
            else:
                priors = self._by_member(name, per, given)
                flat |= {f"{name}[{m}]": p for m, p in zip(self.members(per), priors, strict=True)}
        return flat

    def _by_member(self, name: str, per: str, given: Any) -> list[Any]:
        members = self.members(per)
        if isinstance(given, Prior):
            return [given] * len(members)
        if isinstance(given, dict):
            return self._in_order(name, per, given, members)
        if len(given) != len(members):
            raise SettingError(f"needs {len(members)} priors, one for each {per}", "priors", name)
        return list(given)

    @staticmethod
    def _in_order(name: str, per: str, given: dict[str, Any], members: list[str]) -> list[Any]:
        require_known(given, members, per, "priors", name)
        if missing := [member for member in members if member not in given]:
            raise SettingError(f"has no prior for {per} {missing[0]}", "priors", name)
        return [given[member] for member in members]

    def _prior_ends(self) -> dict[str, Array]:
        return {n: p.quantile(np.array([1e-12, 1 - 1e-12])) for n, p in self.parameters().items()}

    @model_validator(mode="after")
    def _check_shared(self) -> "ModelSettings":
        if len(self.years) > limits.HISTORY_YEARS:
            raise SettingError(f"is over the limit of {limits.HISTORY_YEARS} years", "history")
        require_distinct(self.regions, "regions")
        require_distinct(self.gears, "gears")
        require_distinct(self.fisheries, "regions")
        self._check_layout()
        for name, values in self._prior_ends().items():
            domain = self.domain(name)
            if wrong := [value for value in values if not domain.holds(value)]:
                hint = "" if values[0] == values[1] else "; truncate the prior with `within`"
                message = f"must be {domain}, but can be {wrong[0]:.3g}{hint}"
                raise SettingError(message, "priors", name.partition("[")[0])
        known = list(type(self.priors).model_fields) if self.priors else []
        require_known(self.sensitivity, known, "parameter", "sensitivity")
        for name, span in self.sensitivity.items():
            if not all(map(self.domain(name).holds, span)):
                raise SettingError(f"must be {self.domain(name)}", "sensitivity", name)
        return self

    def _check_layout(self) -> None:
        """Whatever must hold before the priors can be listed."""
