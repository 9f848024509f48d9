"""A study's settings, and the checks that span its sections."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from fishmse.common import limits
from fishmse.common.settings import (
    Count,
    Identifier,
    Name,
    Names,
    NonNegative,
    SettingError,
    Settings,
    Whole,
    Years,
    below,
    require_distinct,
    require_known,
    require_within,
)
from fishmse.conditioning.settings import Conditioning
from fishmse.decisions.settings import Report, Tuning
from fishmse.indicator_studies.settings import Indicators
from fishmse.models.age_sex_area.settings import AgeSexAreaModel
from fishmse.models.quarterly.settings import AgeModel, SizeModel
from fishmse.observation.settings import Observation
from fishmse.study.scenarios import ScenarioSettings

NO_SAMPLING = "model.sampling is not set; `sampling: {}` measures the catch with the defaults"


class Data(Settings):
    source: Literal["iotc-skipjack-0.3", "iotc-skipjack-0.4"] | None = Field(
        None, description="A published data set, which supplies every table not named here."
    )
    catches: str | None = Field(None, description="File of catches.")
    indices: str | None = Field(None, description="File of abundance indices.")
    compositions: str | None = Field(None, description="File of length compositions.")
    mortality: str | None = Field(None, description="File of total mortality estimates.")
    grid: str | None = Field(None, description="File of parameter sets.")
    stand_in: str | None = Field(
        None,
        description="Made-up catches, beside the study. They are used, and the results labelled, "
        "when there is no `--data` and no file of `catches`.",
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, for files that leave it in doubt."
    )
    illustrative: bool = Field(False, description="Label all results as based on made-up data.")


class CustomStatistic(Settings):
    function: Annotated[str, Field(pattern=r"^.+\.py:\w+$")] = Field(
        description="FILE.py:NAME, with the file relative to the study."
    )
    direction: Literal["higher", "lower", "neither"] = Field(description="Which is better.")
    description: str | None = Field(None, description="Default: its name.")
    units: str = Field("1", description="1 for a plain number.")


class Statistics(Settings):
    window: Years | None = Field(
        None, description="Calendar years, or years of the projection from 1. Default: all."
    )
    windows: dict[Identifier, Years] = Field(
        {}, description="Further windows. Each adds every statistic with its name as a suffix."
    )
    sets: list[Literal["openmse", "indicator_rules"]] = Field(
        [], description="Further sets of statistics."
    )
    regions: list[Identifier] = Field(
        [],
        description="Each gets statistics of its CPUE and effort; NaN in a scenario that lacks it.",
    )
    baseline_catch: NonNegative | None = Field(
        None, description="For `above_baseline` (t). Default: the last catch of history."
    )
    abundance: dict[Identifier, Names] = Field(
        {}, description="Named groups of fisheries whose vulnerable biomass is recorded."
    )
    custom: dict[Identifier, CustomStatistic] = Field(
        {}, description="Statistics of your own. A study that has any runs their code."
    )


class Study(Settings):
    name: Identifier = Field(
        "study", description="Names the results folder. A file's own name stands in for it."
    )
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = Field(1, description="Of every random draw.")
    replicates: Annotated[Count, Field(le=limits.REPLICATES)] = Field(
        100, description="Simulated futures."
    )
    years: Annotated[Count, Field(le=limits.PROJECTION_YEARS)] = Field(
        25, description="Length of the projection."
    )
    model: Annotated[SizeModel | AgeModel | AgeSexAreaModel, Field(discriminator="kind")] = Field(
        description="The operating model."
    )
    data: Data = Field(
        Data(), description="Input files, relative to `--data` or else to the study."
    )
    conditioning: Conditioning = Field(Conditioning(), description="How the model meets the data.")
    observation: Observation = Field(Observation(), description="What procedures may see.")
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
        return range(self.model.history[1] + 1, self.model.history[1] + 1 + self.years)

    def lacks(self, need: str) -> str | None:
        """Why a procedure with this need cannot run, if it cannot."""
        if need == "indices":
            return None if self.observation.indices else "observation.indices has none"
        if need == "trees":
            return None if self.indicators.trees else "indicators.trees has none"
        if need == "indicators":
            return None if self.indicator_names() else NO_SAMPLING
        return (
            None
            if need in self.model.supplies
            else f"the {self.model.kind} model cannot supply that"
        )

    def indicator_names(self) -> list[str]:
        return self.model.indicator_names()

    def windows(self) -> dict[str, tuple[int, int]]:
        """First and last step (from 0) of each window, under the suffix of its variables."""
        given = {f"_{name}": years for name, years in sorted(self.statistics.windows.items())}
        steps = {}
        for suffix, years in ({"": self.statistics.window} | given).items():
            first, last = years or (self.projection[0], self.projection[-1])
            start = self.projection[0] if first in self.projection else 1
            if first < start or last - start >= self.years:
                raise SettingError(
                    f"{first}-{last} is not within the projection, which is "
                    f"{self.projection[0]}-{self.projection[-1]}, or 1-{self.years}",
                    "statistics",
                    *(("windows", suffix[1:]) if suffix else ("window",)),
                )
            steps[suffix] = (first - start, last - start)
        return steps

    def _check_data(self) -> None:
        model, data = self.model, self.data
        if model.needs_catches and not (data.source or data.catches):
            other = "model.fishing" if model.kind == "age_sex_area" else "a source"
            raise SettingError(f"is required, unless there is {other}", "data", "catches")
        if not model.needs_catches and data.catches:
            raise SettingError(
                "would be ignored, since model.fishing prescribes history", "data", "catches"
            )
        if isinstance(model, AgeSexAreaModel):
            for key in ("source", "compositions", "mortality"):
                if getattr(data, key):
                    raise SettingError(f"cannot be used by the {model.kind} model", "data", key)
            if self.conditioning.method == "mcmc":
                raise SettingError(
                    f"the {model.kind} model is conditioned by `feasible` or `grid`",
                    "conditioning",
                    "method",
                )

    @model_validator(mode="after")
    def _check(self) -> "Study":
        model, fisheries = self.model, self.model.fisheries
        for number, criterion in enumerate(self.conditioning.criteria_in_force):
            with below("conditioning", "criteria", number):
                if criterion.kind not in model.criteria:
                    raise SettingError(
                        f"the {model.kind} model can judge only {', '.join(model.criteria)}", "kind"
                    )
                criterion.check(model)
        self._check_data()
        if self.conditioning.method == "grid" and not (self.data.grid or self.data.source):
            raise SettingError("is required by the conditioning method `grid`", "data", "grid")
        if self.conditioning.method == "mcmc":
            data = self.data
            if not (data.source or data.indices or data.compositions or data.mortality):
                raise SettingError("mcmc needs indices, compositions or mortality to fit", "data")
            if all(prior.fixed is not None for prior in model.history_parameters().values()):
                raise SettingError(
                    "are all fixed, so mcmc has nothing to estimate", "model", "priors"
                )
        with below("observation"):
            require_distinct(self.observation.indices, "indices")
            for name, index in self.observation.indices.items():
                require_known(index.fisheries, fisheries, "fishery", "indices", name, "fisheries")
                if index.follows not in model.quantities:
                    raise SettingError(
                        f"the {model.kind} model has only {', '.join(model.quantities)}",
                        "indices",
                        name,
                        "follows",
                    )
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
        self.windows()
        return self
