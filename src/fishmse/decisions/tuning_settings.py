"""The section `tuning` of a study."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from fishmse.common import limits
from fishmse.common.settings import (
    Count,
    Name,
    Number,
    Positive,
    Range,
    SettingError,
    Settings,
)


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


class Tuning(Settings):
    replicates: Annotated[Count, Field(le=limits.REPLICATES)] = Field(
        200, description="Used for tuning alone, and independent of the cube's."
    )
    entries: dict[Name, Goal] = Field(
        {}, description="For an entry NAME of `procedures`, a goal. It adds the entry NAME_tuned."
    )
