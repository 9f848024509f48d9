"""Equilibria under constant fishing: the yield curve, MSY, and a chosen level of B0."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import elementwise

from fishmse.common.arrays import Array, total
from fishmse.models.quarterly.biology import Biology

HIGHEST_RATE = 0.99
CURVE_POINTS = 25


class State(NamedTuple):
    rate: Array  # u: a quarter's catch over the main fisheries' vulnerable biomass
    catch: Array  # a year
    spawners: Array
    yield_per_recruit: Array  # tonnes


class Steady(NamedTuple):
    ordered: Array  # the u that an F control must set
    rates: Array  # (set, region, gear)
    numbers: Array  # (set, region, class) per recruit, just before fishing
    spawners: Array  # per recruit
    recruits: Array  # a quarter


@dataclass(frozen=True)
class Equilibria:
    """Searches run on the intensity that multiplies the pattern, for which the state is direct."""

    biology: Biology
    pattern: Array  # (set, region, gear)
    main: Array  # (region, gear) flags
    multiplier: Array  # (set,) on recruitment

    def _taken(self, sets: Array) -> Array:
        """(set, region, class) at intensity 1."""
        return total(self.pattern[sets, :, :, None] * self.biology.selectivity[sets, None], 2)

    def at(self, intensity: Array, sets: Array) -> State:
        biology = self.biology.take(sets)
        taken = np.minimum(1, intensity[:, None, None] * self._taken(sets))
        numbers, spawners, recruits = biology.equilibrium(1 - taken, self.multiplier[sets])
        biomass = numbers * biology.weight[:, None]
        catch = total(total(biomass * taken, 1), 1)
        regions, gears = np.nonzero(self.main)
        v_main = total(total(biomass[:, regions] * biology.selectivity[:, gears], 1), 1)
        return State(catch / v_main, 4 * catch * recruits, spawners * recruits, catch)

    def steady(self, intensity: Array, sets: Array) -> Steady:
        """Unlike `at`, it holds beyond `highest`, where rates meet their cap and gears compete."""
        biology, sought = self.biology.take(sets), intensity[:, None, None] * self.pattern[sets]
        rates = np.minimum(1, sought)
        taken = np.minimum(1, total(rates[..., None] * biology.selectivity[:, None], 2))
        numbers, spawners, recruits = biology.equilibrium(1 - taken, self.multiplier[sets])
        vulnerable = total(numbers[:, :, None] * biology.exploitable[:, None], 3)
        v_main = np.maximum(total(vulnerable[:, self.main], 1), 1e-300)
        ordered = total(total(sought * vulnerable, 2), 1) / v_main
        return Steady(ordered, rates, numbers, spawners, recruits)

    @cached_property
    def highest(self) -> Array:
        """The intensity at which the yield curve ends: that of HIGHEST_RATE, or of emptying some class."""
        whole_class = 1 / self._taken(np.arange(len(self.pattern))).max(axis=(1, 2))
        zero = np.zeros(len(whole_class))
        return _root(lambda x, s: self.at(x, s).rate - HIGHEST_RATE, zero, whole_class)[0]

    def at_rate(self, rate: Array) -> Array:
        """The intensity that gives each set its harvest rate."""
        return _root(lambda x, s: self.at(x, s).rate - rate[s], 0 * rate, self.highest)[0]

    @cached_property
    def _highest_ordered(self) -> Array:
        """The intensity at which an F control orders HIGHEST_RATE."""
        low, high = self.highest, 1000 * self.highest
        return _root(lambda x, s: self.steady(x, s).ordered - HIGHEST_RATE, low, high)[0]

    def at_spr(self, share: float) -> tuple[Array, Array]:
        """The intensity that leaves this share of spawners per recruit, and flags as from `_root`.

        Fish may spawn before they are selected, so a low share often lies beyond `highest`.
        """
        zero, high = np.zeros(len(self.pattern)), self._highest_ordered
        wanted = share * self.steady(zero, np.arange(len(zero))).spawners
        return _root(lambda x, s: 1 - self.steady(x, s).spawners / wanted[s], zero, high)

    def reference_points(self, level: float, lowest_rate: float) -> dict[str, Array]:
        """An optimum that is not inside the range of rates is put on its bound, and flagged."""
        b0 = self.biology.b0
        sets = np.arange(len(b0))
        low, high = self.at_rate(np.full(len(sets), lowest_rate)), self.highest

        # Closer together at low rates, where an unproductive stock's whole curve lies.
        grid = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, CURVE_POINTS) ** 2
        curve = State(*np.stack([self.at(points, sets) for points in grid.T], axis=-1))
        optimum, msy_on_bound = self._optimum(grid, curve.catch)
        at_level, level_on_bound = _root(
            lambda x, s: level - self.at(x, s).spawners / b0[s], low, high
        )
        msy, depleted = self.at(optimum, sets), self.at(at_level, sets)
        return {
            "u_msy": msy.rate,
            "f_msy": -np.log1p(-msy.rate),
            "msy": msy.catch,
            "b_msy": msy.spawners,
            "msy_on_bound": msy_on_bound,
            "u_level": depleted.rate,
            "f_level": -np.log1p(-depleted.rate),
            "catch_level": depleted.catch,
            "b_level": depleted.spawners,
            "level_on_bound": level_on_bound,
            "curve_rate": curve.rate,
            "curve_catch": curve.catch,
            "curve_status": curve.spawners / b0[:, None],
            "curve_yield_per_recruit": curve.yield_per_recruit * 1000,
        }

    def _optimum(self, grid: Array, catch: Array) -> tuple[Array, Array]:
        sets, best = np.arange(len(grid)), catch.argmax(axis=1)
        left, middle, right = (
            grid[sets, np.clip(best + i, 0, CURVE_POINTS - 1)] for i in (-1, 0, 1)
        )
        # At an end of the grid, a point just inside it tells whether the curve turns before the end.
        nudge = 1e-6 * (right - left)
        inside = np.clip(middle, left + nudge, right - nudge)
        found = elementwise.find_minimum(
            lambda x, s: -self.at(x, s.astype(int)).catch,
            (left, inside, right),
            args=(sets,),
            tolerances={"xrtol": 1e-7},
        )
        turns = (found.status == 0) & (catch.max(axis=1) > 0)
        return np.where(turns, found.x, middle), ~turns


def _root(rising: Callable[[Array, Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """Where each set's rising function is 0, or else the nearer bound; and which are on a bound."""
    found = elementwise.find_root(
        lambda x, sets: rising(x, sets.astype(int)),
        (low, high),
        args=(np.arange(len(low)),),
        tolerances={"xrtol": 1e-11},
    )
    unbracketed = found.status == -1
    return np.where(unbracketed, np.where(found.f_bracket[0] > 0, low, high), found.x), unbracketed
