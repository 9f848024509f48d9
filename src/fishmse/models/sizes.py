"""Size indicators of a sample, or of an expected composition, that is given by length bin."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishmse.common.arrays import Array, total

# name: (description, units)
SIZE = {
    "mL": ("Mean length", "cm"),
    "mdL": ("Median length", "cm"),
    "L90": ("90th percentile of length", "cm"),
    "L95": ("95th percentile of length", "cm"),
    "mW": ("Mean weight", "kg"),
    "mdW": ("Median weight", "kg"),
    "W90": ("90th percentile of weight", "kg"),
    "W95": ("95th percentile of weight", "kg"),
    "ps": ("Share of small fish", "1"),
    "pb": ("Share of big fish", "1"),
    "pm": ("Share of mature fish", "1"),
    "mLbig": ("Mean length of big fish", "cm"),
    "mWbig": ("Mean weight of big fish", "kg"),
    "p_old": ("Share of old fish", "1"),
}
CPUE = {
    "u": ("CPUE in numbers", ""),
    "us": ("CPUE of small fish", ""),
    "ub": ("CPUE of big fish", ""),
    "uw": ("CPUE in weight", ""),
    "uSB": ("CPUE in weight of mature fish", ""),
    "u_rec": ("CPUE of recruits", ""),
    "u_prime": ("CPUE of prime fish", ""),
    "u_old": ("CPUE of old fish", ""),
}
STANDARD = ("mL", "mdL", "L90", "mW", "mdW", "W90", "pb", "ps", "u", "ub", "us", "uw", "uSB")
# The shares of unfished spawning biomass per recruit at which triggers can be set.
SPR_LEVELS = {"spr40": 0.4, "spr20": 0.2, "spr10": 0.1}
BASES = ("msy", *SPR_LEVELS)
QUANTILES = {"mdL": 0.5, "L90": 0.9, "L95": 0.95, "mdW": 0.5, "W90": 0.9, "W95": 0.95}


def base_name(indicator: str) -> str:
    """Without its sex or area: `mL` for `mL_female`, and `u` for `u_inshore`."""
    known = [name for name in SIZE | CPUE if f"{indicator}_".startswith(f"{name}_")]
    return max(known, key=len, default=indicator)


def healthy_sign(indicator: str) -> int:
    """+1 if a higher value means a larger stock. The share of small fish rises as the stock falls."""
    return -1 if base_name(indicator) == "ps" else 1


def relative(values: Mapping[str, Array], unfished: Mapping[str, Array]) -> dict[str, Array]:
    """Over their unfished values; NaN where that is 0. Any without one stay as they are."""
    return {
        name: value / np.where(unfished[name] > 0, unfished[name], np.nan)
        if name in unfished
        else value
        for name, value in values.items()
    }


@dataclass(frozen=True)
class Cutoffs:
    """Lengths (cm) and the weight-length relation. Each broadcasts against a sample's other axes."""

    small: Array | float  # small fish are at most this long
    big: Array | float  # big fish, at least this
    mature: Array | float
    prime: Array | float  # recruits are shorter
    old: Array | float
    weight_a: Array | float
    weight_b: Array | float


class Sizes:
    """`counts` is (bin, ...), in bins between `edges`. Indicators are (...), NaN with no fish.

    Fish are taken to be spread evenly within a bin, so cut-offs need not lie on edges.
    """

    def __init__(self, counts: Array, edges: Array, cutoffs: Cutoffs) -> None:
        self._counts, self._edges, self._cutoffs = counts, edges, cutoffs
        self._lengths = ((edges[:-1] + edges[1:]) / 2).reshape(-1, *[1] * (counts.ndim - 1))

    def indicator(self, name: str, cpue: Array | float = np.nan) -> Array:
        """One of SIZE, or with `cpue` (in numbers) one of CPUE."""
        if name == "u":
            return cpue + np.zeros(self._counts.shape[1:])
        with np.errstate(divide="ignore", invalid="ignore"):
            if name in QUANTILES:
                length = self.quantile(QUANTILES[name])
                return self._weight(length) if "W" in name else length
            value = self._mean(name)
        return value * cpue if name in CPUE else value

    def _mean(self, name: str) -> Array:
        cut, fish = self._cutoffs, self._fish
        if name in ("mLbig", "mWbig"):
            summed = self._length_sums if name == "mLbig" else self._weight_sums
            return self._above(summed, cut.big) / self._above(fish, cut.big)
        amount = {
            "mL": lambda: total(self._counts * self._lengths),
            "mW": lambda: self._weight_sums[-1],
            "ps": lambda: self._below(fish, cut.small),
            "pb": lambda: self._above(fish, cut.big),
            "pm": lambda: self._above(fish, cut.mature),
            "p_old": lambda: self._above(fish, cut.old),
            "uSB": lambda: self._above(self._weight_sums, cut.mature),
            "u_rec": lambda: self._below(fish, cut.prime),
            "u_prime": lambda: self._below(fish, cut.old) - self._below(fish, cut.prime),
        }[{"us": "ps", "ub": "pb", "uw": "mW", "u_old": "p_old"}.get(name, name)]()
        return np.asarray(amount / fish[-1])

    def quantile(self, probability: float) -> Array:
        wanted = probability * self._fish[-1]
        number = (self._fish[1:] < wanted).sum(axis=0).clip(0, len(self._counts) - 1)
        low, high = _at(self._fish, number), _at(self._fish, number + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            within = (wanted - low) / (high - low)
        return np.asarray(self._edges[number] + np.diff(self._edges)[number] * within)

    def _weight(self, length: Array) -> Array:
        return np.asarray(self._cutoffs.weight_a * length**self._cutoffs.weight_b)

    @cached_property
    def _fish(self) -> Array:
        return _running(self._counts)

    @cached_property
    def _length_sums(self) -> Array:
        return _running(self._counts * self._lengths)

    @cached_property
    def _weight_sums(self) -> Array:
        return _running(self._counts * self._weight(self._lengths))

    def _below(self, running: Array, length: Array | float) -> Array:
        position = np.interp(length, self._edges, np.arange(len(self._edges)))
        position = np.broadcast_to(position, running.shape[1:])
        number = np.minimum(np.nan_to_num(position).astype(int), len(self._counts) - 1)
        low, high = _at(running, number), _at(running, number + 1)
        return np.asarray(low + (high - low) * (position - number))

    def _above(self, running: Array, length: Array | float) -> Array:
        return np.asarray(running[-1] - self._below(running, length))


def _running(values: Array) -> Array:
    """The sum below each edge."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    for number, row in enumerate(values):
        np.add(sums[number, ...], row, out=sums[number + 1, ...])
    return sums


def _at(values: Array, number: Array) -> Array:
    return np.asarray(np.take_along_axis(values, np.asarray(number)[None], 0)[0])
