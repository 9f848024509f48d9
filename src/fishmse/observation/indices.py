"""Abundance indices: kept as observed in history where there are data, and simulated otherwise."""

from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array, geometric_mean, total
from fishmse.common.streams import lognormal_factor

if TYPE_CHECKING:
    from fishmse.observation.settings import Index
    from fishmse.tables.tidy import Series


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
        *,
        sd: Array | None = None,
        beta: Array | None = None,
        unseen: int = 0,
    ) -> None:
        """`abundance` is (year of history, replicate); `normals` go on through the projection.

        `sd` and `beta`, by replicate, stand in for any that the settings leave out. A simulated
        index lacks its first `unseen` years.
        """
        years = len(abundance)
        self._beta = np.asarray(settings.beta or beta)
        errors = lognormal_factor(normals, np.asarray(sd if settings.sd is None else settings.sd))
        future = errors[years:]
        expected = np.maximum(abundance, 1e-30) ** self._beta
        if observed is None:
            expected[:unseen] = np.nan
            seen = (expected * errors[:years])[reference]
            seen = seen[~np.isnan(seen[:, 0])]
            q = (
                1 / geometric_mean(seen)
                if settings.mean == "geometric"
                else len(seen) / total(seen)
            )
            self.history = q * expected * errors[:years]
        else:
            self.history = np.broadcast_to(
                annual(observed, settings, years)[:, None], expected.shape
            )
            q = geometric_mean(self.history / expected)
            if settings.continuation == "residuals":
                future = _like(np.log(self.history / expected / q), normals[years:])
        creep = (1 + settings.creep) ** np.arange(1.0, len(normals) - years + 1)
        self._factor = (q * future * creep[:, None])[:, :, None]

    def observe(self, step: int, abundance: Array) -> Array:
        """(replicate, mp), for that year of the projection."""
        linear = self._beta.ndim == 0 and self._beta == 1
        return np.asarray(
            self._factor[step] * (abundance if linear else abundance ** self._beta[..., None])
        )


def _like(residuals: Array, normals: Array) -> Array:
    """Errors that continue the log `residuals` (year, replicate), which have gaps and a mean of 0."""
    seen = np.flatnonzero(~np.isnan(residuals[:, 0]))
    squares = total(residuals[seen] ** 2)
    sd = np.sqrt(squares / max(len(seen) - 1, 1))
    rho = total(np.nan_to_num(residuals[1:] * residuals[:-1])) / np.maximum(squares, 1e-300)
    errors, latest, gap = np.empty(normals.shape), residuals[seen[-1]], len(residuals) - seen[-1]
    for year, normal in enumerate(normals):
        kept = rho ** (1 if year else gap)
        errors[year] = latest = kept * latest + sd * np.sqrt(1 - kept**2) * normal
    return np.exp(errors)
