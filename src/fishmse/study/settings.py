"""A study's settings, and the checks that span its sections."""

from typing import TYPE_CHECKING, Annotated, Any, Union

from pydantic import Field, model_validator

from fishmse.common import limits
from fishmse.common.settings import (
    Count,
    Identifier,
    Name,
    SettingError,
    Settings,
    Whole,
    below,
    require_distinct,
    require_known,
    require_within,
)
from fishmse.conditioning.settings import Conditioning
from fishmse.decisions.report_settings import Report
from fishmse.decisions.statistics_settings import Statistics
from fishmse.decisions.tuning_settings import Tuning
from fishmse.indicator_studies.settings import Indicators
from fishmse.models.registry import models
from fishmse.models.settings import ModelSettings
from fishmse.observation.interim import Interim
from fishmse.observation.settings import Observation
from fishmse.study.scenarios import ScenarioSettings
from fishmse.tables.files import Source
from fishmse.tables.settings import Data

if TYPE_CHECKING:
    AnyModel = ModelSettings
else:
    AnyModel = Annotated[Union[tuple(models().values())], Field(discriminator="kind")]  # noqa: UP007


class Study(Settings):
    name: Identifier = Field(
        "study", description="Names the results folder. A file's own name stands in for it."
    )
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = Field(1, description="Of every random draw.")
    replicates: Annotated[Count, Field(le=limits.REPLICATES)] = Field(
        100, description="Simulated futures."
    )
    years: Annotated[Count, Field(le=limits.PROJECTION_YEARS)] = Field(
        25, description="Length of the projection, from the first decision."
    )
    keep_trajectories: bool = Field(
        True,
        description="If false, only statistics are stored, and whatever needs the yearly values "
        "computes them again.",
    )
    model: AnyModel = Field(description="The operating model.")
    data: Data = Field(
        Data(), description="Input files, relative to `--data` or else to the study."
    )
    conditioning: Conditioning = Field(Conditioning(), description="How the model meets the data.")
    observation: Observation = Field(Observation(), description="What procedures may see.")
    interim: Interim = Field(Interim(), description="Years between history and the first decision.")
    scenarios: dict[Name, ScenarioSettings | None] = Field(
        {}, description="Named overrides of the study. Default: one, `base`, with none."
    )
    procedures: Annotated[dict[Name, dict[str, Any]], Field(min_length=1)] = Field(
        description="Named entries, each a `class` and its parameters. A list makes a grid."
    )
    statistics: Statistics = Field(Statistics(), description="How performance is measured.")
    tuning: Tuning = Field(Tuning(), description="Entries to tune to a target.")
    indicators: Indicators = Field(Indicators(), description="Analyses for indicator rules.")
    report: Report = Field(Report(), description="Objectives, and what the report shows.")

    @property
    def projection(self) -> range:
        first = self.interim.years(self.model).stop
        return range(first, first + self.years)

    def lacks(self, need: str) -> str | None:
        """Why a procedure with this need cannot run, if it cannot."""
        if need == "indices":
            return None if self.observation.indices else "observation.indices has none"
        if need == "trees":
            return None if self.indicators.trees else "indicators.trees has none"
        return self.model.lacks(need)

    @property
    def source(self) -> Source | None:
        return self.model.sources[self.data.source] if self.data.source else None

    def _check_data(self) -> None:
        model, data = self.model, self.data
        if model.needs_catches and not (data.source or data.catches):
            other = f", unless there is {model.instead_of_catches}" * bool(model.instead_of_catches)
            raise SettingError(f"is required{other}", "data", "catches")
        if not model.needs_catches and data.catches:
            message = f"would be ignored, since {model.instead_of_catches} prescribes history"
            raise SettingError(message, "data", "catches")
        usable = {"source": data.source in model.sources}
        usable |= {role: role in model.tables for role in ("compositions", "mortality")}
        for key in usable:
            if getattr(data, key) and not usable[key]:
                raise SettingError(f"cannot be used by the {model.name()} model", "data", key)
        if self.conditioning.method not in model.methods:
            methods = " or ".join(f"`{method}`" for method in model.methods if method != "priors")
            message = f"the {model.name()} model is conditioned by {methods}"
            raise SettingError(message, "conditioning", "method")

    @model_validator(mode="after")
    def _check(self) -> "Study":
        model, fisheries = self.model, self.model.fisheries
        for number, criterion in enumerate(self.conditioning.criteria_in_force):
            with below("conditioning", "criteria", number):
                if type(criterion) not in model.criteria:
                    kinds = ", ".join(kind.name() for kind in model.criteria)
                    can = f"only {kinds}" if kinds else "no criteria"
                    raise SettingError(f"the {model.name()} model can judge {can}", "kind")
                criterion.check(model)
        self._check_data()
        if self.conditioning.method == "grid" and not (self.data.grid or self.data.source):
            raise SettingError("is required by the conditioning method `grid`", "data", "grid")
        data = self.data
        observed = data.source or data.indices or data.compositions or data.mortality
        self.conditioning.check(model, has_data=bool(observed))
        with below("observation"):
            require_distinct(self.observation.indices, "indices")
            for name, index in self.observation.indices.items():
                require_known(index.fisheries, fisheries, "fishery", "indices", name, "fisheries")
                if index.follows not in model.quantities:
                    raise SettingError(
                        f"the {model.name()} model has only {', '.join(model.quantities)}",
                        "indices",
                        name,
                        "follows",
                    )
                if index.follows == "assessment":
                    require_known([name], model.real_indices(), "real index", "indices", name)
                last = (self.observation.reference_years or model.history)[1]
                if (
                    index.first_year is not None
                    and not model.history[0] <= index.first_year <= last
                ):
                    raise SettingError(
                        f"must be within {model.history[0]}-{last}", "indices", name, "first_year"
                    )
            if years := self.observation.reference_years:
                require_within(years, model.history, "reference_years")
        for name, group in self.statistics.abundance.items():
            require_known(group, fisheries, "fishery", "statistics", "abundance", name)
        for number, regime in enumerate(model.future.recruitment):
            if regime.years[0] <= model.history[1]:
                message = f"should be calendar years after {model.history[1]}"
                raise SettingError(message, "model", "future", "recruitment", number, "years")
        with below("interim"):
            self.interim.check(model)
        self.statistics.steps(self.projection)
        return self
