"""Abundance indices: kept as observed in history where there are data, and simulated otherwise."""

from typing import TYPE_CHECKING

import numpy as np

from fishmse.arrays import Array, geometric_mean
from fishmse.streams import lognormal_factor

if TYPE_CHECKING:
    from fishmse.data.tidy import Series
    from fishmse.study.settings import Index


def annual(series: "Series", settings: "Index", years: int) -> Array:
    """One value for each year of history, or NaN: the geometric mean of that year's quarters.

    The quarter effects cancel in a complete year. In any other they make up for what is missing.
    """
    effects = np.array(settings.quarter_effects)
    effects = np.append(effects / geometric_mean(effects), 1)  # the last is for annual rows
    values = np.full((5, years), np.nan)
    values[series.quarter, series.year] = series.value / effects[series.quarter]
    return geometric_mean(values)


class IndexSeries:
    """`history` is (year, replicate), and `observe` continues it."""

    def __init__(
        self,
        settings: "Index",
        abundance: Array,
        observed: "Series | None",
        normals: Array,
        reference: slice,
    ) -> None:
        """`abundance` is (year of history, replicate); `normals` go on through the projection."""
        years = len(abundance)
        self._beta = settings.beta
        errors = lognormal_factor(normals, settings.sd)
        expected = np.maximum(abundance, 1e-30) ** settings.beta
        if observed is None:
            q = 1 / geometric_mean((expected * errors[:years])[reference])
            self.history = q * expected * errors[:years]
        else:
            self.history = np.broadcast_to(
                annual(observed, settings, years)[:, None], expected.shape
            )
            q = geometric_mean(self.history / expected)
        creep = (1 + settings.creep) ** np.arange(1.0, len(normals) - years + 1)
        self._factor = (q * errors[years:] * creep[:, None])[:, :, None]

    def observe(self, step: int, abundance: Array) -> Array:
        """(replicate, mp), for that year of the projection."""
        return self._factor[step] * (abundance if self._beta == 1 else abundance**self._beta)
