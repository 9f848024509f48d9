"""The size model of Bentley and Adam (2015).

Their state also has an age axis. No rate depends on age, so its sum over ages obeys the same
equations, and that sum is the state here.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from fishmse.common.arrays import Array, total
from fishmse.compute.lanes import WIDTH, Layout, aligned
from fishmse.models.base import Samples
from fishmse.models.quarterly import biology, size_kernel
from fishmse.models.quarterly.biology import Biology, column
from fishmse.models.quarterly.history import History
from fishmse.models.quarterly.model import Quarterly

if TYPE_CHECKING:
    from fishmse.models.quarterly.settings import SizeModel

NEGLIGIBLE = 1e-12  # dropping smaller shares of growth and recruits leaves narrow bands
AGES = 24  # quarters, in the diagnostic of numbers at age


@dataclass(frozen=True)
class SizeBiology(Biology):
    recruit_sizes: Array  # (set, size)
    growth: Array  # (set, to, from), natural survival included
    movement: Array  # (set, to, from)

    def dynamics(self, layout: Layout) -> size_kernel.Dynamics:
        used = self.growth.max(axis=0) > 0
        used[:-1] |= used[1:]  # the kernel makes two sizes at once
        band = _band(used)
        pack = layout.coefficients
        sizes, growth = pack(self.recruit_sizes), pack(self.growth)
        stop = int(np.flatnonzero(self.recruit_sizes.any(axis=0))[-1]) + 1
        return size_kernel.Dynamics(
            pack(self.b0), pack(self.r0), sizes, stop, growth, band, pack(self.movement)
        )

    def at_size(self, numbers: Array) -> Array:
        return numbers

    def survival_at_size(self, survival: Array, numbers: Array) -> Array:
        return survival

    def equilibrium(self, escape: Array, multiplier: Array) -> tuple[Array, Array, Array]:
        r0 = total(self.r0, 1)
        recruit = biology.shares(self.r0)[:, :, None] * self.recruit_sizes[:, None]
        before_fishing = _solve(self.growth, self.movement, escape, recruit)
        spawners = _spawners(before_fishing - recruit, self.fecundity)
        relative = biology.equilibrium_recruitment(
            spawners * r0 / self.b0, self.steepness, multiplier
        )
        return before_fishing, spawners, r0 * relative


class Model(Quarterly):
    settings: "SizeModel"
    kernel = staticmethod(size_kernel.advance)
    class_name = "length"

    def biology(self, samples: Samples, r0: Array | None = None) -> SizeBiology:
        settings = self.settings
        lengths, edges = settings.bins.lengths, settings.bins.edges
        weight, maturity = biology.weight_kg(samples, lengths), biology.maturity(samples, lengths)
        floored = biology.weight_kg(samples, np.maximum(lengths, settings.mortality_length))
        allometry = np.exp(column(samples, "mortality_exponent") * np.log(floored))
        survival = np.exp(-column(samples, "mortality") * allometry / 4)

        remaining = np.maximum(0, column(samples, "growth_linf") - lengths)
        increment = remaining * -np.expm1(-column(samples, "growth_k") / 4)
        sd = np.hypot(column(samples, "growth_sd"), column(samples, "growth_cv") * increment)
        growth = _binned(lengths + increment, sd, edges)
        growth *= (growth >= NEGLIGIBLE) * survival[:, :, None]
        growth = np.ascontiguousarray(growth.transpose(0, 2, 1))
        movement = np.ascontiguousarray(biology.movement(settings, samples).transpose(0, 2, 1))

        sizes = _binned(samples["recruit_length"], samples["recruit_length_sd"], edges)
        sizes *= sizes >= NEGLIGIBLE
        if r0 is None:
            regions = biology.shares(biology.members(samples, "recruit_share", settings.regions))
            recruit = regions[:, :, None] * sizes[:, None]
            survivors = np.maximum(
                0, _solve(growth, movement, np.ones(recruit.shape), recruit) - recruit
            )
            recruits = samples["b0"] / _spawners(survivors, weight * maturity / 1000)
            r0, unfished = recruits[:, None] * regions, recruits[:, None, None] * survivors
        else:
            unfished = np.full((*r0.shape, len(lengths)), np.nan)
        selectivity = biology.selectivity(settings, samples)
        return SizeBiology(
            b0=samples["b0"],
            steepness=samples["steepness"],
            weight=weight / 1000,
            maturity=maturity,
            survival=survival,
            selectivity=selectivity,
            selectivity_at_size=selectivity,
            r0=r0,
            unfished=unfished,
            recruit_sizes=sizes,
            growth=growth,
            movement=movement,
        )

    def numbers_at_age(self, history: History) -> Array:
        """Replays history's recruits and harvest rates with the age axis restored."""
        rates = history.biology
        assert isinstance(rates, SizeBiology)
        growth, movement, sizes = rates.growth[0], rates.movement[0], rates.recruit_sizes[0]
        numbers = np.zeros((len(movement), AGES, len(sizes)))
        cohort = np.outer(rates.r0[0], sizes)
        for age in range(AGES - 1):
            numbers[:, age] = cohort = movement @ cohort @ growth.T
        numbers[:, -1] = np.maximum(0, rates.unfished[0] - numbers.sum(axis=1))
        harvest = history.rate[0].reshape(-1, *history.rate.shape[-2:])
        for recruits, rate in zip(
            history.recruits[0].reshape(len(harvest), -1), harvest, strict=True
        ):
            oldest = numbers[:, -1].copy()
            numbers = np.roll(numbers, 1, axis=1)
            numbers[:, 0] = np.outer(recruits, sizes)
            numbers[:, -1] += oldest
            numbers *= np.maximum(0, 1 - rate @ rates.selectivity[0])[:, None]
            numbers = np.tensordot(movement, numbers @ growth.T, axes=1)
        return numbers


def _binned(mean: Array, sd: Array, edges: Array) -> Array:
    """A normal's share in each bin, on a new last axis. The end bins take the tails."""
    z = (edges - mean[..., None]) / sd[..., None]
    z[..., 0], z[..., -1] = -np.inf, np.inf
    below = (z > 0).astype(float)
    near = np.flatnonzero(np.abs(z) < 8)  # further out, the integral is within 1e-15 of 0 or 1
    below.put(near, special.ndtr(z.take(near)))
    return np.diff(below, axis=-1)


def _band(used: Array) -> Array:
    """For each row of flags, the range that holds all that are set."""
    band = np.stack([used.argmax(axis=1), len(used) - used[:, ::-1].argmax(axis=1)], axis=1)
    band[~used.any(axis=1)] = 0
    return band


def _solve(growth: Array, movement: Array, escape: Array, recruits: Array) -> Array:
    sets, regions, sizes = recruits.shape
    band = _band((growth.max(axis=0) != 0) | np.eye(sizes, dtype=bool))
    band[:, 1] = np.maximum.accumulate(band[:, 1])
    n, reach = sizes * regions, (band[:, 1] - np.arange(sizes)).max() * regions
    scratch = aligned(n, WIDTH), aligned(n, reach, WIDTH, make=np.empty)
    layout = Layout(sets, 1)
    escape, numbers = (layout.spread(values.transpose(0, 2, 1)) for values in (escape, recruits))
    size_kernel.equilibrium(
        *map(layout.spread, (growth, movement)), escape, numbers, band, *scratch
    )
    return np.ascontiguousarray(layout.gather(numbers)[..., 0].T)


def _spawners(numbers: Array, fecundity: Array) -> Array:
    return total(total(numbers, 1) * fecundity, 1)
