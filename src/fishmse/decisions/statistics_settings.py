"""The section `statistics` of a study."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from fishmse.common.settings import (
    Identifier,
    Names,
    NonNegative,
    Positive,
    SettingError,
    Settings,
    Years,
)
from fishmse.decisions.window import BiomassLimit


class Limit(Settings):
    """A level of spawner biomass, given in one of three ways."""

    b0: Annotated[Positive, Field(le=2)] | None = Field(None, description="A share of B0.")
    b_msy: Annotated[Positive, Field(le=5)] | None = Field(None, description="A multiple of Bmsy.")
    tonnes: Positive | None = Field(None, description="Such as Blim.")

    @model_validator(mode="after")
    def _check(self) -> "Limit":
        if sum(value is not None for _, value in self) != 1:
            raise ValueError("needs exactly one of b0, b_msy and tonnes")
        return self

    def biomass(self) -> BiomassLimit:
        if self.tonnes:
            return BiomassLimit(self.tonnes, "t")
        return BiomassLimit(self.b0, "b0") if self.b0 else BiomassLimit(self.b_msy or 0, "b_msy")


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
    limits: dict[Identifier, Limit] = Field(
        {}, description="Each NAME adds risk_NAME, ever_below_NAME and max_risk_NAME."
    )
    regions: list[Identifier] = Field(
        [],
        description="Each gets statistics of its CPUE and effort; NaN in a scenario that lacks it.",
    )
    baseline_catch: NonNegative | None = Field(
        None, description="For `above_baseline` (t). Default: the catch before the first decision."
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
