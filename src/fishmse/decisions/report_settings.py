"""The section `report` of a study: the objectives, and what is shown."""

from typing import Annotated, Literal, get_args

from pydantic import Field, model_validator

from fishmse.common.settings import (
    Count,
    Name,
    Names,
    NonNegative,
    Number,
    SettingError,
    Settings,
    Share,
    require_bounds,
)
from fishmse.decisions.information_settings import Information

# Parameters of procedures that say how the world behaves, and are not a manager's to choose.
Assumption = Literal["implementation_error", "precision"]
ASSUMPTIONS: tuple[Assumption, ...] = get_args(Assumption)


class Objective(Settings):
    min: Number | None = Field(None, description="The lowest acceptable mean.")
    max: Number | None = Field(None, description="The highest acceptable mean.")

    @model_validator(mode="after")
    def _check(self) -> "Objective":
        require_bounds(self.min, self.max)
        return self


class Response(Settings):
    factor: Name = Field(description="A factor of the scenarios.")
    statistics: Names = Field(description="One panel each.")
    entries: list[Name] = Field([], description="A line for each of their MPs.")
    groups: dict[Name, Names] = Field(
        {}, description="A line for the mean of each named list of entries."
    )

    @model_validator(mode="after")
    def _check(self) -> "Response":
        if not self.entries and not self.groups:
            raise SettingError("needs entries or groups")
        return self


class Report(Settings):
    title: Name | None = Field(None, description="Default: the study's name.")
    objectives: dict[str, Objective] = Field(
        {"above_20": Objective(min=0.9)},
        description="Bounds on statistics' means over the reference set. An MP must meet them all.",
    )
    max_failed_share: Share | None = Field(
        None,
        description="Screens out an MP whose mean `failed_share` is above this. Default: none is.",
    )
    rank_by: str = Field("mean_catch", description="Orders the MPs that pass.")
    trade_off: Annotated[list[str], Field(min_length=2, max_length=6)] = Field(
        ["mean_catch", "mean_status"], description="The statistics of the Pareto set."
    )
    reference: str | None = Field(
        None,
        description="Label of the MP that others are compared with. Default: status quo "
        "effort if the study has it, and otherwise the first.",
    )
    responses: dict[Name, Response] = Field(
        {}, description="Titled plots of statistics against a factor."
    )
    leaders: Annotated[Count, Field(le=12)] | None = Field(
        None, description="The most MPs in the shortlist. Default: 8."
    )
    show: Annotated[list[str], Field(max_length=12)] = Field(
        [], description="Labels of further MPs to show beside them."
    )
    assumptions: dict[Assumption, NonNegative] = Field(
        {},
        description="The `implementation_error` and `precision` at which MPs are ranked. Default: "
        "those at which most entries were tested.",
    )
    weights: dict[Name, NonNegative] = Field(
        {}, description="Weights of scenarios, in place of the study's. Any not named has none."
    )
    only: dict[Name, Names] = Field(
        {}, description="For factors of a grid of assessments, the levels whose runs are counted."
    )
    information: Information = Field(
        Information(), description="What an MP is worth, for the value of information."
    )

    @model_validator(mode="after")
    def _check(self) -> "Report":
        if self.weights and not any(self.weights.values()):
            raise SettingError("at least one must be above 0", "weights")
        return self
