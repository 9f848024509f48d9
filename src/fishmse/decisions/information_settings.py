"""The section `report.information` of a study."""

from typing import Annotated

from pydantic import Field

from fishmse.common.settings import Count, NonNegative, Settings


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
