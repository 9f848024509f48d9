"""Steady states under constant fishing: solved for if it has no seasons, and run to if it has."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fishmse.common.arrays import Array, mean, total
from fishmse.models import steady_states
from fishmse.models.quarterly.batch import Batch, Fishing
from fishmse.models.quarterly.biology import Biology
from fishmse.models.steady_states import SPAN, Steady, root

HIGHEST_RATE = 0.99


class Measured(NamedTuple):
    """What some fisheries meet in a steady state."""

    caught: Array  # (set, 1, gear, class): the make-up of their catch
    fishable: Array  # (set, 1) numbers


def measure(biology: Biology, fisheries: Array, numbers: Array, rates: Array) -> Measured:
    """`numbers` (set, region, class) are just before fishing. `fisheries` are (region, gear) flags."""
    met = numbers[:, :, None] * biology.selectivity[:, None] * fisheries[..., None]
    sought = total(rates[..., None] * biology.selectivity[:, None], 2)
    caught = total(met * rates[..., None] / np.maximum(1, sought[:, :, None]), 1)
    return Measured(caught[:, None], total(total(total(met, 3), 2), 1)[:, None])


def _f(rate: Array) -> Array:
    return -np.log1p(-np.minimum(rate, HIGHEST_RATE))


@dataclass(frozen=True)
class Equilibria:
    """Searches run on the intensity that multiplies the pattern, for which the state is direct."""

    biology: Biology
    pattern: Array  # (set, quarter, region, gear)
    main: Array  # (region, gear) flags
    multiplier: Array  # (set,) on recruitment

    @property
    def sets(self) -> Array:
        return np.arange(len(self.pattern))

    def _solve(self, intensity: Array, sets: Array) -> tuple[Steady, Array, Array, Array]:
        """Also its numbers and its spawners, both per recruit, and its recruits a quarter."""
        biology, sought = self.biology.take(sets), intensity[:, None, None] * self.pattern[sets, 0]
        rates = np.minimum(1, sought)
        taken = np.minimum(1, total(rates[..., None] * biology.selectivity[:, None], 2))
        numbers, spawners, recruits = biology.equilibrium(1 - taken, self.multiplier[sets])
        biomass = numbers * biology.weight[:, None]
        catch = total(total(biomass * taken, 1), 1)
        vulnerable = (biomass[:, :, None] * biology.selectivity[:, None]).cumsum(axis=3)[..., -1]
        v_main = np.maximum(total(vulnerable[:, self.main], 1), 1e-300)
        ordered = total(total(sought * vulnerable, 2), 1) / v_main
        f_set = -np.log1p(-np.minimum(ordered, 1 - 1e-9))
        state = Steady(_f(catch / v_main), f_set, 4 * catch * recruits, spawners * recruits, catch)
        return state, numbers, spawners, recruits

    def at(self, intensity: Array, sets: Array) -> Steady:
        return self._solve(intensity, sets)[0]

    def spawners_per_recruit(self, intensity: Array, sets: Array) -> Array:
        return self._solve(intensity, sets)[2]

    def measured(self, intensity: Array, fisheries: Array, per_recruit: bool) -> Measured:
        """If `per_recruit`, recruitment is taken to stay at its unfished level."""
        _, numbers, _, recruits = self._solve(intensity, self.sets)
        recruits = unfished(self.biology)[1] if per_recruit else recruits
        rates = np.minimum(1, intensity[:, None, None] * self.pattern[:, 0])
        caught, fishable = measure(self.biology, fisheries, numbers, rates)
        return Measured(caught, fishable * recruits[:, None])

    @cached_property
    def usual(self) -> Array:
        """The intensity that empties some class. Yield can go on rising beyond it."""
        taken = total(self.pattern[:, 0, :, :, None] * self.biology.selectivity[:, None], 2)
        return np.asarray(1 / taken.max(axis=(1, 2)))

    def ordering(self, rate: float) -> Array:
        """The intensity at which an F control orders this harvest rate."""

        def excess(x: Array, sets: Array) -> Array:
            return -np.expm1(-self.at(x, sets).f_set) - rate

        inside = excess(self.usual, self.sets) > 0
        low, high = np.where(inside, 0, self.usual), self.usual * np.where(inside, 1, 1000)
        return root(excess, low, high)[0]

    @cached_property
    def highest(self) -> Array:
        return self.ordering(HIGHEST_RATE)

    def at_spr(self, share: float) -> tuple[Array, Array]:
        """The intensity that leaves this share of spawners per recruit, and flags as from `root`."""
        zero, spawners = np.zeros(len(self.pattern)), self.spawners_per_recruit
        wanted = share * spawners(zero, self.sets)
        return root(lambda x, s: 1 - spawners(x, s) / wanted[s], zero, self.highest)

    def reference_points(self, level: float, lowest_rate: float) -> tuple[dict[str, Array], Array]:
        """And the intensity of MSY."""
        span = (self.ordering(lowest_rate), self.highest)
        return steady_states.reference_points(
            self.at, self.biology.b0, level, span, self.usual, self.tolerance
        )

    @property
    def tolerance(self) -> float:
        return 1e-7


@dataclass(frozen=True)
class Seasonal(Equilibria):
    """From long runs of the model itself. The intensity is the F that a control orders."""

    kernel: Callable[..., None]
    season: Array  # (set, quarter): multiplies F

    def _last_year(
        self, f: Array, sets: Array, per_recruit: bool, measured: Array | None = None
    ) -> Batch:
        def batch_of(rows: Array, numbers: Array, years: int, last: bool = False) -> Batch:
            own, biology = sets[rows], self.biology.take(sets[rows])
            multiplier = np.ones((len(own), 4 * years))
            if per_recruit:
                biology = replace(biology, steepness=np.ones(len(own)))
            else:
                multiplier *= self.multiplier[own, None]
            pattern, no_groups = self.pattern[own], np.zeros((0, *self.main.shape), bool)
            shares = np.zeros((years, *pattern.shape[1:]))
            counted = measured if last else None
            fishing = Fishing(self.main, no_groups, shares, pattern, pattern, counted)
            batch = Batch(self.kernel, biology, numbers, multiplier, fishing, keep=last)
            batch.order_views[2][:] = -np.expm1(-f[rows] * self.season[own].T)[..., None]
            return batch

        def runner(rows: Array) -> Callable[[Array], Array]:
            return batch_of(rows, start[rows], SPAN).rerun

        start, weight = self.biology.unfished[sets], self.biology.weight[sets, None]
        batch = batch_of(np.arange(len(sets)), steady_states.settle(start, weight, runner), 1, True)
        batch.run()
        return batch

    def _long_run(self, f: Array, sets: Array, per_recruit: bool) -> Steady:
        batch = self._last_year(f, sets, per_recruit)
        year = batch.outcome(0)
        recruits = total(total(batch.layout.gather(batch.record.recruits)[0]))
        ratio = year.catch / np.maximum(recruits, 1e-300)
        return Steady(year.f[:, 0], f, year.catch[:, 0], year.biomass[:, 0], ratio[:, 0])

    def at(self, intensity: Array, sets: Array) -> Steady:
        return steady_states.by_long_runs(self._long_run, self.biology.b0)(intensity, sets)

    def spawners_per_recruit(self, intensity: Array, sets: Array) -> Array:
        return self._long_run(intensity, sets, True).spawners

    def measured(self, intensity: Array, fisheries: Array, per_recruit: bool) -> Measured:
        return Measured(*self._last_year(intensity, self.sets, per_recruit, fisheries).counted(0))

    @cached_property
    def usual(self) -> Array:
        """A quarter's natural mortality, which is of the order of Fmsy."""
        return mean(-np.log(self.biology.survival), 1)

    def ordering(self, rate: float) -> Array:
        """In the busiest quarter."""
        return np.asarray(-np.log1p(-rate) / self.season.max(axis=1))

    @property
    def tolerance(self) -> float:
        return 1e-4


def unfished(biology: Biology) -> tuple[Array, Array]:
    """The numbers per recruit, just before fishing, and the recruits a quarter."""
    numbers, _, recruits = biology.equilibrium(
        np.ones(biology.unfished.shape), np.ones(len(biology.b0))
    )
    return numbers, recruits
