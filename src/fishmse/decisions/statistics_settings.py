"""The section `statistics` of a study."""

from typing import Annotated, Literal

from pydantic import Field

from fishmse.common.settings import (
    Identifier,
    Names,
    NonNegative,
    SettingError,
    Settings,
    Years,
)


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
