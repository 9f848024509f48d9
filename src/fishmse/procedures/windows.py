"""Runs of years within a series: the latest, or those between two calendar years."""

from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.settings import SettingError
from fishmse.observation.data import Data
from fishmse.procedures.base import Available
from fishmse.procedures.series import check_index

CALENDAR = (
    "reference_years",
    "rate_years",
    "loss_year",
    "first_year",
)  # parameters that name years


def whole(series: Array, years: int) -> Array:
    """The latest years, or only a gap if the series is shorter than that."""
    return series[-years:] if len(series) >= years else np.full_like(series[:1], np.nan)


def between(data: Data, series: Array, years: tuple[int, int] | None) -> Array:
    """By default, the study's reference years. Only a gap, unless all of the years have been seen."""
    if years is None:
        return series[: data.history_years][data.reference]
    start, stop = years[0] - data.first_year, years[1] + 1 - data.first_year
    return (
        series[start:stop] if 0 <= start < stop <= len(series) else np.full_like(series[:1], np.nan)
    )


def is_first(data: Data) -> bool:
    return len(data.catch) == data.history_years


def check_index_and_years(available: Available, grid: dict[str, list[Any]]) -> None:
    """The first decision must have seen every year that a parameter names."""
    check_index(available, grid)
    if available.years is None:
        return
    first, last = (
        available.years[0],
        available.years[-1] - max(filter(None, grid["lag"]), default=0),
    )
    for name in CALENDAR:
        for years in filter(None, grid.get(name, ())):
            if np.min(years) < first or np.max(years) > last:
                message = f"should be within {first}-{last}, the years that the first decision sees"
                raise SettingError(message, name)
