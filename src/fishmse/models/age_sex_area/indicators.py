"""Indicators of a sampled catch, their expected values, and the triggers that follow from those."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from fishmse.common import limits
from fishmse.common.arrays import Array, mean, total
from fishmse.models.age_sex_area.biology import Biology
from fishmse.models.age_sex_area.equilibrium import Equilibria, State
from fishmse.models.sampling_kernel import draw_lengths
from fishmse.models.sizes import BASES, CPUE, SIZE, SPR_LEVELS, Cutoffs, Sizes, relative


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


class Gauge:
    """Turns a catch at age into indicators. Each is (set, mp), or (set, trial) for an equilibrium."""

    def __init__(self, biology: Biology) -> None:
        assert biology.settings.sampling is not None
        self.biology, self._sampling = biology, biology.settings.sampling
        self._key, self._rows, self._edges = length_key(biology, self._sampling.bin_width)
        self._unfished_state = State(biology, np.zeros((1, biology.sets)))
        self._cutoffs = [
            self._cutoffs_of(group, counts)
            for group, counts in enumerate(self._groups(self._composition(self._unfished_state)))
        ]

    def _groups(self, counts: Array) -> list[Array]:
        """From (set, mp, sex, bin): the sexes pooled, and then each, as (bin, set, mp)."""
        by_sex = np.ascontiguousarray(counts.transpose(2, 3, 0, 1))
        return [by_sex[0]] if len(by_sex) == 1 else [by_sex[0] + by_sex[1], *by_sex]

    def _cutoffs_of(self, group: int, unfished: Array) -> Cutoffs:
        biology, given = self.biology, self._sampling

        def of_group(length: Array) -> Array:
            return length[:, group - 1] if group else mean(length, 1)

        def after_capture(years: int) -> Array:
            return of_group(biology.length_at(biology["capture_age"] + years))

        weight = biology["weight_a"][:, 0], biology["weight_b"][:, 0]
        sizes = Sizes(unfished, self._edges, Cutoffs(0, 0, 0, 0, 0, *weight))
        prime, old = map(sizes.quantile, given.prime_quantiles)
        small, big = given.small_length or after_capture(1), given.big_length or after_capture(3)
        return Cutoffs(small, big, of_group(biology.maturity_length), prime, old, *weight)

    def _composition(self, state: State) -> Array:
        """The expected catch over f, (set, trial, sex, bin)."""
        at_age = state.catch_per_f.swapaxes(0, 1)
        counts = np.zeros((*at_age.shape[:3], len(self._edges) - 1))
        for age in range(at_age.shape[3]):
            counts += at_age[..., age, None] * self._key[self._rows, None, :, age]
        return counts

    def _read(self, counts: Array, caught: Array, cpue: Array) -> dict[str, Array]:
        """`caught` is (set, mp, sex), in numbers. It divides the CPUE between the sexes."""
        values: dict[str, Array] = {}
        for group, (suffix, fish) in enumerate(
            zip(self.biology.settings.sex_suffixes, self._groups(counts), strict=True)
        ):
            with np.errstate(invalid="ignore"):
                rate = cpue * (caught[..., group - 1] / total(caught, 2)) if group else cpue
            sizes = Sizes(fish, self._edges, self._cutoffs[group])
            values |= {name + suffix: sizes.indicator(name, rate) for name in SIZE | CPUE}
        return values

    def sample(self, at_age: Array, cpue: Array, seeds: Array) -> dict[str, Array]:
        """`at_age` is the year's catch in numbers, (set, mp, sex, age)."""
        caught, each = total(at_age, 3), self._sampling.fish
        if each is None:
            fish = self.biology.samples["sample_fraction"][:, None] * total(caught, 2)
            fish = np.rint(np.minimum(fish, limits.SAMPLE)).astype(np.int64)
        else:
            fish = np.full(caught.shape[:2], each, np.int64)
        counts = np.empty((*caught.shape, len(self._edges) - 1))
        draw_lengths(at_age, self._key, self._rows, fish, seeds, each is None, counts)
        if each is not None:  # raised to the catch, so that the pooled sample is not biased
            counts *= caught[..., None] / each
        return self._read(counts, caught, cpue)

    def expected(self, state: State, recruitment: Array | float = 1.0) -> dict[str, Array]:
        """At equilibrium, with CPUE over its unfished value. `recruitment` is over R0."""
        counted = "catch_per_f" if self._sampling.cpue == "catch_rate" else "fishable"
        now, unfished = (
            total(total(getattr(s, counted), 3), 2) for s in (state, self._unfished_state)
        )
        caught = total(state.catch_per_f, 3).swapaxes(0, 1)
        values = self._read(self._composition(state), caught, (recruitment * now / unfished).T)
        by_region = (f"u_{region}" for region in self.biology.settings.regions)
        return values | dict.fromkeys(by_region, values["u"])

    @cached_property
    def unfished(self) -> dict[str, Array]:
        return self.expected(self._unfished_state)


class Triggers:
    """What the designers of a rule work out from the stock that they assume. Each is (set, 1)."""

    def __init__(self, biology: Biology) -> None:
        self.equilibria, self.gauge = Equilibria(biology), Gauge(biology)
        self._values: dict[str, dict[str, Array]] = {}

    def rate(self, basis: str) -> Array:
        return self.equilibria.f_msy if basis == "msy" else self.equilibria.f_spr(SPR_LEVELS[basis])

    def on_bound(self) -> Array:
        """(set, basis): flags the rates that no search could reach."""
        return np.stack([self.equilibria.on_bound(self.rate(basis)) for basis in BASES], axis=1)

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
                self.gauge.expected(state, recruitment), self.gauge.unfished
            )
        if indicator not in self._values[basis]:
            raise ValueError(f"{indicator} has no trigger")
        return self._values[basis][indicator].copy()
