"""The section `tuning` of a study."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from fishmse.common import limits
from fishmse.common.settings import (
    Count,
    Name,
    NonNegative,
    Number,
    Positive,
    Range,
    SettingError,
    Settings,
    require_known,
)
from fishmse.decisions.report_settings import Objective


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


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

    @property
    def parameters(self) -> list[str]:
        return [self.parameter]

    @property
    def statistics(self) -> list[str]:
        return [self.statistic]

    def check(self, known: Sequence[str]) -> None:
        require_known([self.statistic], known, "statistic", "statistic")


class Search(Settings):
    search: Annotated[dict[str, Range], Field(min_length=1)] = Field(
        description="The parameters to search, each with its range. Whole numbers stay whole."
    )
    maximise: str | None = Field(None, description="The statistic to make as high as can be.")
    minimise: str | None = Field(None, description="Or one to make as low.")
    subject_to: dict[str, Objective] = Field(
        {}, description="Bounds on statistics over the weighted reference set."
    )
    margin: NonNegative = Field(
        0, description="Standard errors by which a candidate must clear each bound."
    )
    candidates: Annotated[Count, Field(ge=8, le=2048)] | None = Field(
        None, description="In a generation. Default: 48, or 96 with three or more parameters."
    )
    generations: Annotated[Count, Field(le=200)] = Field(
        30, description="The most. A search ends sooner once it stops gaining."
    )

    @model_validator(mode="after")
    def _check(self) -> "Search":
        if (self.maximise is None) == (self.minimise is None):
            raise SettingError("give either this or minimise", "maximise")
        for name, (low, high) in self.search.items():
            if low == high:
                raise SettingError("has no width", "search", name)
        return self

    @property
    def parameters(self) -> list[str]:
        return sorted(self.search)

    @property
    def statistic(self) -> str:
        return str(self.maximise or self.minimise)

    @property
    def statistics(self) -> list[str]:
        """The one that is sought comes first."""
        return list(dict.fromkeys([self.statistic, *sorted(self.subject_to)]))

    def check(self, known: Sequence[str]) -> None:
        require_known(
            [self.statistic], known, "statistic", "maximise" if self.maximise else "minimise"
        )
        require_known(self.subject_to, known, "statistic", "subject_to")


def parse_goal(given: Any) -> Any:
    """By its keys, so that a mistake is reported against the kind that was meant."""
    if isinstance(given, Goal | Search):
        return given
    searches = isinstance(given, dict) and given.keys() & Search.model_fields.keys()
    return (Search if searches else Goal).model_validate(given)


class Tuning(Settings):
    replicates: Annotated[Count, Field(le=limits.REPLICATES)] = Field(
        200, description="Used for tuning alone, and independent of the cube's."
    )
    entries: dict[Name, Annotated[Goal | Search, BeforeValidator(parse_goal)]] = Field(
        {}, description="For an entry NAME of `procedures`, a goal. It adds the entry NAME_tuned."
    )
