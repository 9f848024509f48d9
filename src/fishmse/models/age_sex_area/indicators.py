"""Indicators of a sampled catch, their expected values, and the triggers that follow from those."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from fishmse.common import limits
from fishmse.common.arrays import Array, mean, total
from fishmse.models.age_sex_area.biology import Biology
from fishmse.models.age_sex_area.equilibrium import Equilibria, State
from fishmse.models.gauge import Gauge, Lengths
from fishmse.models.sizes import SPR_LEVELS, relative


def length_key(biology: Biology, width: float) -> tuple[Array, Array, Array]:
    """The share of each class in each bin, (row, sex, age, bin), the row of each set, and the edges.

    Sets that grow alike share a row. A set's end bins take in its tails, and any beyond are empty.
    """
    bins = _bins(biology, width)
    edges = width * np.arange(bins.max() + 2)  # every set has an empty bin, in any batch
    parts = np.broadcast_arrays(biology.length, biology.length_sd, bins[:, None, None])
    distinct, rows = np.unique(np.stack(parts, axis=1), axis=0, return_inverse=True)
    length, sd, last = distinct.swapaxes(0, 1)[..., None]
    below = np.where(np.arange(len(edges)) < last, ndtr((edges - length) / sd), 1.0)
    below[..., 0] = 0
    return np.diff(below), rows.reshape(-1), edges


def _bins(biology: Biology, width: float) -> Array:
    """How many each set has: enough for the priors, or more if it lies beyond them, as a grid may."""
    high: dict[str, Array] = {}
    for name, prior in biology.settings.parameters().items():
        stem = name.partition("[")[0]
        if stem in ("growth_linf", "length_sd", "length_sd_slope"):
            value = np.maximum(biology.samples[name], prior.quantile(np.array([0.999])))
            high[stem] = np.maximum(high.get(stem, 0), value)
    sd = high["length_sd"] + high["length_sd_slope"] * np.sqrt(biology.settings.max_age)
    return np.asarray(np.ceil((high["growth_linf"] + 4.5 * sd) / width))


class CatchSampler:
    """Each indicator is (set, mp), or (set, trial) for an equilibrium."""

    def __init__(self, biology: Biology) -> None:
        assert biology.settings.sampling is not None
        self.biology, self._sampling = biology, biology.settings.sampling
        self._unfished_state = State(biology, np.zeros((1, biology.sets)))
        self._gauge = Gauge(
            length_key(biology, self._sampling.bin_width),
            self._unfished_state.catch_per_f.swapaxes(0, 1),
            (biology["weight_a"][:, 0], biology["weight_b"][:, 0]),
            self._sampling.prime_quantiles,
            {suffix: self._lengths(n) for n, suffix in enumerate(biology.settings.sex_suffixes)},
        )

    def _lengths(self, group: int) -> Lengths:
        biology, given = self.biology, self._sampling

        def of_group(length: Array) -> Array:
            return length[:, group - 1] if group else mean(length, 1)

        def after_capture(years: int) -> Array:
            return of_group(biology.length_at(biology["capture_age"] + years))

        small, big = given.small_length or after_capture(1), given.big_length or after_capture(3)
        return small, big, of_group(biology.maturity_length)

    def sample(self, at_age: Array, cpue: Array, seeds: Array) -> dict[str, Array]:
        """`at_age` is the year's catch in numbers, (set, mp, sex, age)."""
        if (each := self._sampling.fish) is None:
            fish = self.biology.samples["sample_fraction"][:, None] * total(total(at_age, 3), 2)
            fish = np.rint(np.minimum(fish, limits.SAMPLE)).astype(np.int64)
        else:
            fish = np.full(at_age.shape[:2], each, np.int64)
        return self._gauge.sample(at_age, cpue, fish, seeds, pooled=each is None)

    def expected(self, state: State, recruitment: Array | float = 1.0) -> dict[str, Array]:
        """At equilibrium, with CPUE over its unfished value. `recruitment` is over R0."""
        counted = "catch_per_f" if self._sampling.cpue == "catch_rate" else "fishable"
        now, unfished = (
            total(total(getattr(s, counted), 3), 2) for s in (state, self._unfished_state)
        )
        values = self._gauge.expected(
            state.catch_per_f.swapaxes(0, 1), (recruitment * now / unfished).T
        )
        by_region = (f"u_{region}" for region in self.biology.settings.regions)
        return values | dict.fromkeys(by_region, values["u"])

    @cached_property
    def unfished(self) -> dict[str, Array]:
        return self.expected(self._unfished_state)


class Triggers:
    """What the designers of a rule work out from the stock that they assume. Each is (set, 1)."""

    def __init__(self, biology: Biology) -> None:
        self.equilibria, self.sampler = Equilibria(biology), CatchSampler(biology)
        self._values: dict[str, dict[str, Array]] = {}

    def rate(self, basis: str) -> Array:
        return self.equilibria.f_msy if basis == "msy" else self.equilibria.f_spr(SPR_LEVELS[basis])

    def on_bound(self, bases: Sequence[str]) -> Array:
        """(set, basis): flags the rates that no search could reach."""
        return np.stack([self.equilibria.on_bound(self.rate(basis)) for basis in bases], axis=1)

    def status(self, basis: str) -> Array:
        """The B/B0 that the triggers of this basis stand for."""
        if basis != "msy":
            return np.full((self.equilibria.biology.sets, 1), SPR_LEVELS[basis])
        return self.equilibria.status(self.equilibria.at(self.equilibria.f_msy)).T

    def __call__(self, indicator: str, basis: str) -> Array:
        """Only MSY triggers allow for the fall in recruitment."""
        if basis not in self._values:
            state = self.equilibria.at(self.rate(basis))
            recruitment = (
                np.maximum(self.equilibria.recruitment(state), 0) if basis == "msy" else 1.0
            )
            self._values[basis] = relative(
                self.sampler.expected(state, recruitment), self.sampler.unfished
            )
        if indicator not in self._values[basis]:
            raise ValueError(f"{indicator} has no trigger")
        return self._values[basis][indicator].copy()
