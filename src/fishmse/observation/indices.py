"""Abundance indices: kept as observed in history where there are data, and simulated otherwise."""

from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array, geometric_mean, mean, total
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


def reference_mean(values: Array, settings: "Index", reference: slice, known: int) -> Array:
    """Of a series (year, ...), whose gaps are the same throughout, over the reference years.

    If it has no value in those, all of the `known` years stand in, and failing that its first value.
    """
    seen = np.flatnonzero(~np.isnan(values.reshape(len(values), -1)[:, 0]))
    early = seen[seen < known]
    choices = (early[(early >= reference.start) & (early < reference.stop)], early, seen[:1])
    years = next(years for years in choices if len(years))
    return geometric_mean(values[years]) if settings.mean == "geometric" else mean(values[years])


def unit_of(values: Array, settings: "Index", reference: slice, known: int) -> float:
    """What a real index (year of history,) is divided by before a procedure sees it."""
    if settings.units == "as_given" or np.isnan(values).all():
        return 1.0
    return float(reference_mean(values, settings, reference, known))


class IndexSeries:
    """`history` is (year, replicate), and `observe` continues it. Both are in units of `unit`."""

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
        known: int | None = None,
        later: Array | None = None,
    ) -> None:
        """`abundance` is (year of history, replicate); `normals` go on through the projection.

        `sd` and `beta`, by replicate, stand in for any that the settings leave out. A simulated
        index lacks its first `unseen` years. The first decision sees the `known` years. `later` has
        real values for the years that follow history, and NaN where there are none.
        """
        years, self.unit, self._kept = len(abundance), 1.0, np.zeros(1)
        known = years if known is None else known
        self._beta = np.asarray(settings.beta or beta)
        sd = np.asarray(sd if settings.sd is None else settings.sd)
        errors = lognormal_factor(normals, sd)
        future = errors[years:]
        expected = np.maximum(abundance, 1e-30) ** self._beta
        if observed is None:
            expected[:unseen] = np.nan
            q = 1 / reference_mean(expected * errors[:years], settings, reference, known)
            self.history = q * expected * errors[:years]
        else:
            real = annual(observed, settings, years)
            self.unit = unit_of(real, settings, reference, known)
            self.history = np.broadcast_to(real[:, None] / self.unit, expected.shape)
            q = geometric_mean(self.history / expected)
            if settings.continuation == "residuals":
                future, self._kept = _like(np.log(self.history / expected / q), normals[years:])
            elif settings.centre == "median":  # as that q centres the residuals of history
                future = future * np.sqrt(1 + sd**2)
        creep = (1 + settings.creep) ** np.arange(1.0, len(normals) - years + 1)
        self._factor = (q * future * creep[:, None])[:, :, None]
        later = np.zeros(0) if later is None else later / self.unit
        self._real = later[: np.flatnonzero(~np.isnan(later)).max(initial=-1) + 1]

    def observe(self, step: int, abundance: Array) -> Array:
        """(replicate, mp), for that year after history. Call it for each year in turn."""
        linear = self._beta.ndim == 0 and self._beta == 1
        value = self._factor[step] * (abundance if linear else abundance ** self._beta[..., None])
        if step >= len(self._real):
            return np.asarray(value)
        if not np.isnan(real := self._real[step]):
            # The errors to come follow on from the real one. No MP has yet made a difference.
            surprise = np.log(real / np.maximum(value[:, 0], 1e-30))
            lasting = self._kept ** np.arange(1, len(self._factor) - step)[:, None]
            self._factor[step + 1 :] *= np.exp(surprise * lasting)[..., None]
        return np.full(value.shape, real)


def _like(residuals: Array, normals: Array) -> tuple[Array, Array]:
    """Errors that continue the log `residuals` (year, replicate), and their autocorrelation.

    The residuals have gaps, and a mean of 0.
    """
    seen = np.flatnonzero(~np.isnan(residuals[:, 0]))
    squares = total(residuals[seen] ** 2)
    sd = np.sqrt(squares / max(len(seen) - 1, 1))
    rho = total(np.nan_to_num(residuals[1:] * residuals[:-1])) / np.maximum(squares, 1e-300)
    errors, latest, gap = np.empty(normals.shape), residuals[seen[-1]], len(residuals) - seen[-1]
    for year, normal in enumerate(normals):
        kept = rho ** (1 if year else gap)
        errors[year] = latest = kept * latest + sd * np.sqrt(1 - kept**2) * normal
    return np.exp(errors), rho
