"""Size indicators of a sample, or of an expected composition, that is given by length bin."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fishmse.common.arrays import Array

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


def base_name(indicator: str) -> str:
    """Without its sex or area: `mL` for `mL_female`, and `u` for `u_inshore`."""
    known = [name for name in SIZE | CPUE if f"{indicator}_".startswith(f"{name}_")]
    return max(known, key=len, default=indicator)


def healthy_sign(indicator: str) -> int:
    """+1 if a higher value means a larger stock. The share of small fish rises as the stock falls."""
    return -1 if base_name(indicator) == "ps" else 1


def divisors(names: Iterable[str], unfished: Mapping[str, Array]) -> dict[str, Array | float]:
    """Their unfished values; NaN where that is 0, and 1 for any that have none."""
    return {
        name: np.where(unfished[name] > 0, unfished[name], np.nan) if name in unfished else 1.0
        for name in names
    }


def relative(values: Mapping[str, Array], unfished: Mapping[str, Array]) -> dict[str, Array]:
    return {name: values[name] / divisor for name, divisor in divisors(values, unfished).items()}


@dataclass(frozen=True)
class Cutoffs:
    """Lengths (cm) and the weight-length relation. Each is a number, or (set, 1)."""

    small: Array | float  # small fish are at most this long
    big: Array | float  # big fish, at least this
    mature: Array | float
    prime: Array | float  # recruits are shorter
    old: Array | float
    weight_a: Array | float
    weight_b: Array | float


class Sizes:
    """Reads `counts` (set, sample, bin), in bins between `edges`, as values (set, sample).

    Fish are taken to be spread evenly within a bin, so cut-offs need not lie on edges. A sample with
    no fish gives NaN.
    """

    def __init__(self, edges: Array, cutoffs: Cutoffs, sets: int = 1) -> None:
        *lengths, self._a, self._b = vars(cutoffs).values()
        self._edges, ones = np.array(edges, float), np.ones((sets, 1))
        places = [np.interp(one, edges, np.arange(len(edges))) * ones for one in lengths]
        self._cuts = np.hstack(places)
        self._weights = self._weight((edges[:-1] + edges[1:])[:, None, None] / 2) * ones
        self._weights = np.ascontiguousarray(self._weights[..., 0].T)

    def _weight(self, length: Array) -> Array:
        return np.asarray(self._a * length**self._b)

    def _read(
        self, counts: Array, probabilities: Sequence[float]
    ) -> tuple[dict[str, Array], Array]:
        from fishmse.models.sizes_kernel import MEANS, read_sizes

        out = np.empty((len(MEANS) + len(probabilities), *counts.shape[:2]))
        read_sizes(
            np.ascontiguousarray(counts, float),
            self._edges,
            self._weights,
            self._cuts,
            np.array(probabilities, float),
            np.zeros((3, len(self._edges))),
            out,
        )
        return dict(zip(MEANS, out, strict=False)), out[len(MEANS) :]

    def quantiles(self, counts: Array, probabilities: Sequence[float]) -> Array:
        """(probability, set, sample)"""
        return self._read(counts, probabilities)[1]

    def indicators(self, counts: Array, cpue: Array | float) -> dict[str, Array]:
        """All of SIZE and CPUE. `cpue` is in numbers."""
        found, lengths = self._read(counts, (0.5, 0.9, 0.95))
        found |= zip(("mdL", "L90", "L95"), lengths, strict=True)
        found |= zip(("mdW", "W90", "W95"), map(self._weight, lengths), strict=True)
        found["u"] = np.ones(counts.shape[:2])
        alike = {"us": "ps", "ub": "pb", "uw": "mW", "u_old": "p_old"}
        rates = {name: found[alike.get(name, name)] * cpue for name in CPUE}
        return {name: found[name] for name in SIZE} | rates
