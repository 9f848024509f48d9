"""What the models share that keep each replicate's indicators and triggers in its block."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fishmse.common import limits
from fishmse.common.arrays import Array
from fishmse.common.settings import Count, NonNegative, Positive
from fishmse.common.streams import Streams, lognormal_factor
from fishmse.models.base import Block, Designers
from fishmse.models.settings import SharedSampling
from fishmse.models.sizes import BASES, CPUE, SIZE

NAMES = tuple(SIZE | CPUE)
DIMENSIONS = {
    "history_measures": ("year", "measure"),
    "unfished_measures": ("measure",),
    "triggers": ("basis", "measure"),
    "trigger_f": ("basis",),
    "trigger_on_bound": ("basis",),
    "future_cpue_error": ("future_year",),
    "future_sample_seed": ("future_year",),
}


class CatchSampling(SharedSampling):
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


def sampling_draws(
    sampling: CatchSampling, replicates: Array, years: int, streams: Streams
) -> tuple[Array, Array]:
    """Factors on CPUE, and seeds of the samples of lengths. Each is (year, replicate)."""
    from scipy.special import ndtr

    errors = lognormal_factor(
        streams.normal("sampling/cpue", replicates, years), sampling.cpue_error
    )
    return errors, np.floor(ndtr(streams.normal("sampling/sizes", replicates, years)) * (2**32 - 1))


def as_table(values: dict[str, Array]) -> Array:
    """(set, indicator)"""
    return np.hstack([values[name] for name in NAMES])


def by_name(table: Array) -> dict[str, Array]:
    """Splits the last axis."""
    return dict(zip(NAMES, np.moveaxis(table, -1, 0), strict=True))


def designers(block: Block) -> Designers:
    """They know each replicate's own equilibria."""

    def trigger(indicator: str, basis: str) -> Array:
        if indicator not in NAMES:
            raise ValueError(f"{indicator} has no trigger")
        return block["triggers"][:, BASES.index(basis), NAMES.index(indicator), None].copy()

    assumed = {
        "f_msy": block.get("f_msy_set", block["f_msy"]),
        "f_spr40": block["trigger_f"][:, BASES.index("spr40")],
        "c_msy": block["msy"],
    }
    return Designers(
        by_name(block["unfished_measures"][:, None]),
        trigger,
        {name: values[:, None].copy() for name, values in assumed.items()},
    )
