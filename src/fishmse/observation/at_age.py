"""The stock by age, as an assessment would give it to a forecast."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array, mean

AVERAGED_YEARS = 3


@dataclass(frozen=True)
class AtAge:
    """Arrays are (age, replicate, mp) unless noted. Biology is the mean of the last three years."""

    ages: Array  # (age,); the last is a plus group
    fbar_ages: tuple[int, int] | None  # the first and last that the stock's mean F covers
    spawning_time: float  # as a share of the year
    numbers: Array  # at the start of the last year of data
    f: Array  # (year, age, replicate, mp), for the last three years
    selectivity: Array  # on any scale, for when those years had no fishing
    mortality: Array
    spawning_weight: Array  # times numbers, spawner biomass in tonnes
    catch_weight: Array  # times the numbers that fishing kills, the catch in tonnes
    recruits: Array  # a series: the numbers of the first age
    # error(purpose, sd, autocorrelation): this year's factor, with a median of 1; 1 on real data
    error: Callable[[str, ArrayLike, ArrayLike], Array]


class AgeRecord:
    """A simulated stock's latest years by age. They stand in for an assessment that is never fitted."""

    def __init__(
        self,
        layout: tuple[Array, tuple[int, int] | None, float],
        past: Mapping[str, Array],
        recruits: Callable[[Array], Array],
        normals: Callable[[str], Array],
    ) -> None:
        """`past` is as `Outcome.at_age`. `recruits` makes a series of a history, with room to go on."""
        self._layout, self._normals, self._step = layout, normals, 0
        shape = past["numbers"].shape
        history = {name: np.broadcast_to(values, shape) for name, values in past.items()}
        self._years: dict[int, Mapping[str, Array]] = {
            year: {name: values[year].T[..., None] for name, values in history.items()}
            for year in range(shape[0])
        }
        self._recruits = recruits(history["numbers"][..., 0])
        self._selectivity = mean(history["f"]).T[..., None]
        self._errors: dict[str, tuple[int, Array]] = {}

    def add(self, year: int, at_age: Mapping[str, Array]) -> None:
        self._years[year] = {name: np.moveaxis(v, -1, 0).copy() for name, v in at_age.items()}
        self._recruits[year] = self._years[year]["numbers"][0]
        self._step += 1

    def as_of(self, known: int, bias: float) -> AtAge:
        """From the first `known` years, with every number of fish multiplied by `bias`."""
        self._years = {y: one for y, one in self._years.items() if y >= known - AVERAGED_YEARS}
        latest = [one for year, one in self._years.items() if year < known]
        numbers = np.broadcast_to(
            latest[-1]["numbers"], (len(self._selectivity), *self._recruits.shape[1:])
        )
        return AtAge(
            *self._layout,
            numbers=numbers * bias,
            f=np.stack(np.broadcast_arrays(*(one["f"] for one in latest))),
            selectivity=self._selectivity,
            mortality=_mean_of(latest, "m"),
            spawning_weight=_mean_of(latest, "spawning_weight"),
            catch_weight=_mean_of(latest, "catch_weight"),
            recruits=self._recruits[:known] * bias,
            error=self._error,
        )

    def _error(self, purpose: str, sd: ArrayLike, autocorrelation: ArrayLike) -> Array:
        if not np.any(sd):
            return np.ones((1, 1))
        normals = self._normals(purpose)[..., None]
        reached, value = self._errors.get(purpose, (0, normals[0]))
        for normal in normals[reached + 1 : self._step + 1]:
            value = autocorrelation * value + np.sqrt(1 - np.square(autocorrelation)) * normal
        self._errors[purpose] = (self._step, value)
        return np.exp(sd * value)


def _mean_of(years: Sequence[Mapping[str, Array]], name: str) -> Array:
    return np.asarray(sum(one[name] for one in years) / len(years))
