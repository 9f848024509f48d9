"""The section `report.information` of a study."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from fishmse.common.settings import Count, NonNegative, SettingError, Settings, require_known


class Information(Settings):
    """An MP is worth its `catch`, less `penalty` for each year in which the stock is below a limit."""

    catch: str = Field("mean_catch", description="The statistic that counts as yield.")
    risk: str | None = Field(
        None,
        description="A share of years below a limit, or above it. Default: that of the first "
        "objective on safety, or else `above_20`.",
    )
    penalty: NonNegative | None = Field(
        None, description="What a year below the limit costs (t). Default: the mean MSY."
    )
    blocks: Annotated[Count, Field(ge=2, le=50)] = Field(
        5, description="How many groups a parameter's values are cut into."
    )

    def check(self, directions: Mapping[str, str]) -> None:
        for key, name in (("catch", self.catch), ("risk", self.risk)):
            require_known(filter(None, [name]), list(directions), "statistic", key)
            if name and name.startswith("max_risk"):
                raise SettingError("has no value in one replicate; name a share of years", key)
