"""A short-term forecast by age, from the last year of an assessment."""

import numpy as np

from fishmse.common.arrays import Array, geometric_mean, mean, total
from fishmse.common.errors import InputError
from fishmse.observation.at_age import AtAge

UNCERTAIN_YEARS = 2  # the latest recruitments, which are left out of their mean
MAX_F = 5.0  # in a year whose catch is given
TOLERANCE = 1e-10


class Forecast:
    """The stock at the start of a year, and that year's F. Arrays are (age, replicate, mp)."""

    def __init__(
        self, stock: AtAge, fbar_ages: tuple[int, int] | None, recruitment_years: int | None
    ) -> None:
        self._stock, self._numbers, self._f = stock, stock.numbers, stock.f[-1]
        first, last = fbar_ages or stock.fbar_ages or (None, None)
        if first not in stock.ages or last not in stock.ages:
            known = f"{stock.ages[0]}-{stock.ages[-1]}"
            raise InputError(
                f"fbar_ages: give the first and last age of the mean F, within {known}"
            )
        chosen, pattern = (stock.ages >= first) & (stock.ages <= last), mean(stock.f)
        usual = mean(pattern[chosen])
        self._selectivity = np.where(
            usual > 0, pattern / usual, stock.selectivity / mean(stock.selectivity[chosen])
        )
        self.last_f = mean(self._f[chosen])
        settled = stock.recruits[:-UNCERTAIN_YEARS]
        self.recruits = geometric_mean(settled[-(recruitment_years or 0) :])

    def fish_at(self, f: Array) -> None:
        self._f = self._selectivity * f

    def advance(self) -> None:
        """To the start of the next year. The last age is a plus group."""
        survivors = self._numbers * np.exp(-self._f - self._stock.mortality)
        self._numbers = np.roll(survivors, 1, axis=0)
        self._numbers[0] = self.recruits
        self._numbers[-1] += survivors[-1]

    def spawners(self) -> Array:
        stock, numbers = self._stock, self._numbers
        if stock.spawning_time:
            numbers = numbers * np.exp(-(self._f + stock.mortality) * stock.spawning_time)
        return total(numbers * stock.spawning_weight)

    def catch(self) -> Array:
        z = np.maximum(self._f + self._stock.mortality, 1e-30)
        return total(self._numbers * self._stock.catch_weight * self._f / z * -np.expm1(-z))

    def f_for(self, catch: Array) -> Array:
        """By Newton's method, which climbs this concave curve from 0 without overshooting."""
        selectivity, mortality = self._selectivity, self._stock.mortality
        weight = self._numbers * self._stock.catch_weight * selectivity
        f, moving = np.zeros(np.broadcast_shapes(catch.shape, weight.shape[1:])), catch > 0
        for _ in range(50):
            if not moving.any():
                break
            fishing = selectivity * f
            z = np.maximum(fishing + mortality, 1e-30)
            dying = -np.expm1(-z)
            taken = weight * dying / z
            gradient = total(taken + fishing / z * (weight * (1 - dying) - taken))
            step = (catch - f * total(taken)) / gradient
            # An evaluation stops for itself, so that its result does not depend on its batch.
            f = np.where(moving, np.clip(f + step, 0, MAX_F), f)
            moving = moving & (np.square(step) > TOLERANCE * np.square(f)) & (f < MAX_F)
        return f
