"""The section `data` of a study: which files it reads."""

from typing import Literal

from pydantic import Field

from fishmse.common.settings import (
    Settings,
)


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
