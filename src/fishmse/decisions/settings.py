"""Settings that lead from annual measures to a decision: statistics, tuning, objectives and the report."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from fishmse.common import limits
from fishmse.common.settings import (
    Count,
    Identifier,
    Name,
    Names,
    NonNegative,
    Number,
    Positive,
    Range,
    SettingError,
    Settings,
    Share,
    Years,
    require_bounds,
)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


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

    def steps(self, projection: range) -> dict[str, tuple[int, int]]:
        """First and last step (from 0) of each window, under the suffix of its variables."""
        given = {f"_{name}": years for name, years in sorted(self.windows.items())}
        steps = {}
        for suffix, years in ({"": self.window} | given).items():
            first, last = years or (projection[0], projection[-1])
            start = projection[0] if first in projection else 1
            if first < start or last - start >= len(projection):
                raise SettingError(
                    f"{first}-{last} is not within the projection, which is "
                    f"{projection[0]}-{projection[-1]}, or 1-{len(projection)}",
                    "statistics",
                    *(("windows", suffix[1:]) if suffix else ("window",)),
                )
            steps[suffix] = (first - start, last - start)
        return steps


class Goal(Settings):
    parameter: str = Field(description="The parameter to tune. The entry's own values are dropped.")
    range: Range = Field(description="Where to search.")
    statistic: str = Field(description="Its mean over the weighted reference set is tuned.")
    target: Annotated[
        list[Number], Field(min_length=1), BeforeValidator(_as_list, list[float] | float)
    ] = Field(description="One value, or a list. Each makes MPs of its own.")
    tolerance: Positive | None = Field(
        None, description="A target counts as reached within this. Default: 1% of the target."
    )

    @model_validator(mode="after")
    def _check(self) -> "Goal":
        if self.range[0] == self.range[1]:
            raise SettingError("has no width", "range")
        if len(set(self.target)) < len(self.target):
            raise SettingError("lists a value twice", "target")
        return self


class Tuning(Settings):
    replicates: Annotated[Count, Field(le=limits.REPLICATES)] = Field(
        200, description="Used for tuning alone, and independent of the cube's."
    )
    entries: dict[Name, Goal] = Field(
        {}, description="For an entry NAME of `procedures`, a goal. It adds the entry NAME_tuned."
    )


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
    leaders: Annotated[Count, Field(le=12)] = Field(5, description="How many leading MPs to show.")
    show: Annotated[list[str], Field(max_length=12)] = Field(
        [], description="Labels of further MPs to show beside them."
    )
