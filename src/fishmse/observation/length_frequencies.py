"""Numbers at length in the catch, and the indicators that ICES takes from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fishmse.common.arrays import Array, total


@dataclass(frozen=True)
class LengthFrequencies:
    classes: Array  # the length of each, rising
    years: Sequence[Array]  # for each year of the series, numbers (replicate, mp, class)

    def first_capture(self, pooled: int) -> Array:
        """The first class with half the fish of the fullest, over the latest years together."""
        numbers = sum(year.astype(float) for year in self.years[-pooled:])
        fullest = np.max(numbers, axis=-1, keepdims=True)
        first = self.classes[np.argmax(numbers >= fullest / 2, axis=-1)]
        return np.where(fullest[..., 0] > 0, first, np.nan)

    def mean_from(self, shortest: Callable[[], Array], year: int) -> Array:
        """The mean length from that class up, in that year of the series. NaN with no such fish."""
        numbers = np.moveaxis(self.years[year], -1, 0)
        classes = self.classes[:, None, None]
        numbers = numbers * (classes >= shortest())
        return total(numbers * classes) / total(numbers)
