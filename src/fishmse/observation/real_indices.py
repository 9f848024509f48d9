"""An assessment's own index: its real values, and then the model's with errors like its residuals."""

from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array
from fishmse.models.real_index import RealIndex
from fishmse.observation.indices import unit_of

if TYPE_CHECKING:
    from fishmse.observation.settings import Index


class RealSeries:
    """As an IndexSeries is, but each replicate has the observations and errors of its own run."""

    def __init__(
        self,
        settings: "Index",
        observed: Array,
        index: RealIndex,
        reference: slice,
        known: int,
        later: Array | None,
    ) -> None:
        """`observed` is (year of history, replicate). `later` has real values for the years after."""
        units: dict[bytes, float] = {}
        for series in observed.T:
            if (key := series.tobytes()) not in units:
                units[key] = unit_of(series, settings, reference, known)
        self._units = np.array([units[series.tobytes()] for series in observed.T])
        self.unit = self._units[:, None]
        self.history, self._index, self._errors = observed / self._units, index, index.errors.copy()
        if settings.sd is not None:
            sd = np.where(
                index.lognormal, np.sqrt(np.log1p(settings.sd**2)), settings.sd * self._units
            )
            self._errors *= sd / np.where(index.sd > 0, index.sd, np.inf)
        self._creep, self._real = 1 + settings.creep, np.zeros(0) if later is None else later

    def observe(self, step: int, expected: Array) -> Array:
        """(replicate, mp), for that year after history. Call it for each year in turn."""
        lognormal, error, q = self._index.lognormal, self._errors[step], self._creep ** (step + 1)
        if not np.isnan(self._real[step:]).all():
            if not np.isnan(real := self._real[step]):
                self._follow(step, real, q * np.maximum(expected[:, 0], 1e-30))
            return np.broadcast_to(real / self.unit, expected.shape)
        value = expected * (q * np.exp(error * lognormal) / self._units)[:, None]
        if lognormal.all():
            return np.asarray(value)
        return np.maximum(value + (error * ~lognormal / self._units)[:, None], 0)

    def _follow(self, step: int, real: float, expected: Array) -> None:
        """The errors to come follow on from a real one. No MP has yet made a difference."""
        index, ahead = self._index, self._errors[step + 1 :]
        residual = np.where(index.lognormal, np.log(real / expected), real - expected)
        surprise = np.nan_to_num(residual - np.nan_to_num(self._errors[step]))
        ahead += surprise * index.autocorrelation ** np.cumsum(~np.isnan(ahead), axis=0)
