"""Turns a catch by class into indicators, as expected or as a sample shows them."""

from collections.abc import Sequence

import numpy as np

from fishmse.common.arrays import Array, total
from fishmse.models.sampling_kernel import draw_lengths
from fishmse.models.sizes import Cutoffs, Sizes

# Lengths: small fish are at most the first, big fish at least the second, mature fish the third.
# None stands for the end of the recruits, and for the start of the old fish.
Lengths = tuple[Array | float | None, Array | float | None, Array]


class Gauge:
    """A catch is (set, mp, sex, class), and an indicator (set, mp)."""

    def __init__(
        self,
        key: tuple[Array, Array, Array],
        unfished: Array,
        weight: tuple[Array, Array],
        prime_quantiles: Sequence[float],
        groups: dict[str, Lengths],
    ) -> None:
        """`key` holds shares (row, sex, class, bin), the row of each set, and the bins' edges.

        `unfished` is the catch that the lightest fishing takes. `groups` has the suffix of the
        pooled sexes' indicators and then, if there are two, of each sex's.
        """
        self._key, self._rows, self._edges = key
        self._sizes, sets = {}, len(unfished)
        plain = Sizes(self._edges, Cutoffs(0, 0, 0, 0, 0, *weight), sets)
        by_group = self._groups(self._composition(unfished))
        for (suffix, (small, big, mature)), counts in zip(groups.items(), by_group, strict=True):
            prime, old = plain.quantiles(counts, prime_quantiles)
            small, big = prime if small is None else small, old if big is None else big
            cutoffs = Cutoffs(small, big, mature, prime, old, *weight)
            self._sizes[suffix] = Sizes(self._edges, cutoffs, sets)

    def expected(self, catch: Array, cpue: Array) -> dict[str, Array]:
        return self._read(self._composition(catch), catch, cpue)

    def sample(
        self, catch: Array, cpue: Array, fish: Array, seeds: Array, pooled: bool = True
    ) -> dict[str, Array]:
        """Measures `fish` (set, mp): at random if `pooled`, or else that many of each sex."""
        counts = np.empty((*catch.shape[:3], len(self._edges) - 1))
        draw_lengths(catch, self._key, self._rows, fish, seeds, pooled, counts)
        if not pooled:  # raised to the catch, so that the pooled sample is not biased
            counts *= total(catch, 3)[..., None] / fish[..., None, None]
        return self._read(counts, catch, cpue)

    def _composition(self, catch: Array) -> Array:
        """(set, mp, sex, bin)"""
        counts = np.zeros((*catch.shape[:3], len(self._edges) - 1))
        for number in range(catch.shape[3]):
            counts += catch[..., number, None] * self._key[self._rows, None, :, number]
        return counts

    @staticmethod
    def _groups(counts: Array) -> list[Array]:
        """The sexes pooled, and then each, as (set, mp, bin)."""
        by_sex = np.moveaxis(counts, 2, 0)
        return [by_sex[0]] if len(by_sex) == 1 else [by_sex[0] + by_sex[1], *by_sex]

    def _read(self, counts: Array, catch: Array, cpue: Array) -> dict[str, Array]:
        rates = [cpue]
        if catch.shape[2] > 1:  # the numbers caught divide the CPUE between the sexes
            caught = total(catch, 3)
            with np.errstate(invalid="ignore"):
                rates += [cpue * (one / total(caught, 2)) for one in np.moveaxis(caught, 2, 0)]
        values: dict[str, Array] = {}
        for suffix, fish, rate in zip(self._sizes, self._groups(counts), rates, strict=True):
            found = self._sizes[suffix].indicators(fish, rate)
            values |= {name + suffix: value for name, value in found.items()}
        return values
