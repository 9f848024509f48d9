"""Settings for measuring the catch, which makes a model supply indicators."""

from typing import Annotated

from pydantic import Field, model_validator

from fishmse.common import limits
from fishmse.common.settings import (
    Count,
    Names,
    NonNegative,
    Positive,
    SettingError,
    Settings,
    Share,
)


class SharedSampling(Settings):
    prime_quantiles: tuple[Share, Share] = Field(
        (0.25, 0.75),
        description="Of unfished catch lengths: prime fish lie between recruits and old fish.",
    )

    @model_validator(mode="after")
    def _check_quantiles(self) -> "SharedSampling":
        if not self.prime_quantiles[0] < self.prime_quantiles[1]:
            raise SettingError("should rise", "prime_quantiles")
        return self


class QuarterlySampling(SharedSampling):
    fisheries: Names | None = Field(
        None, description="Their catches are pooled and measured. Default: the main fisheries."
    )
    fish: Annotated[Count, Field(le=limits.SAMPLE)] | None = Field(
        1000, description="Measured a year, at random. With `null`, the whole catch is."
    )
    cpue_error: NonNegative = Field(0.2, description="Sd of a yearly lognormal factor on CPUE.")
    small_length: Positive | None = Field(
        None, description="Small fish are at most this long. Default: as for recruits."
    )
    big_length: Positive | None = Field(
        None, description="Big fish are at least this long. Default: as for old fish."
    )
