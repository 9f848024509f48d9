"""Searches several parameters for the best value of one statistic, within limits on others.

What to try next is a function of what has been tried. So a generation can be run as one batch, and
a search can stop after any generation and go on later to the same end.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.decisions.tuning_settings import Search

GRID_SIDES = {1: 33, 2: 11}  # with so few parameters, the first generation is a regular grid
DIGITS = 4  # candidates are rounded to this many digits of their range
OVERHANG = 0.05  # the optimiser may stray this share beyond a range, which puts it on the bound
PATIENCE, LEAST_GAIN = 5, 5e-4  # it ends after this many generations that gain a smaller share
NEAR = 0.05
ROUNDING = 1e-7  # of a statistic, which must not decide whether it is within a limit
MISSES, INVALID = 1e3, 2e3  # the costs of such candidates start above those of all better ones


@dataclass(frozen=True)
class Space:
    """The parameters, each with its range. Points are (candidate, parameter)."""

    names: tuple[str, ...]
    low: Array
    high: Array
    whole: Array

    @classmethod
    def of(cls, goal: Search, mp: Mapping[str, Any]) -> "Space":
        """`mp` has a value of the right type for each parameter."""
        names = tuple(goal.parameters)
        low, high = np.array([goal.search[name] for name in names]).T
        return cls(names, low, high, np.array([isinstance(mp[name], int) for name in names]))

    def values(self, point: Array) -> dict[str, float]:
        rows = zip(self.names, point.tolist(), self.whole, strict=True)
        return {name: round(value) if whole else value for name, value, whole in rows}

    def snap(self, points: Array) -> Array:
        digits = np.where(self.whole, 0, DIGITS - np.ceil(np.log10(self.high - self.low)))
        rounded = [np.round(column, int(n)) for column, n in zip(points.T, digits, strict=True)]
        return np.clip(np.transpose(rounded), self.low, self.high)

    def limits(self) -> tuple[Array, Array]:
        beyond = np.where(self.whole, 0.5, OVERHANG * (self.high - self.low))
        return self.low - beyond, self.high + beyond

    def on_bound(self, point: Array) -> list[str]:
        ended = (point == self.low) | (point == self.high)
        return [name for name, flag in zip(self.names, ended, strict=True) if flag]


def population(goal: Search) -> int:
    return goal.candidates or (48 if len(goal.search) in GRID_SIDES else 96)


def widest(goal: Search) -> int:
    """The most candidates that a generation can have."""
    count = len(goal.search)
    return max(population(goal), int(GRID_SIDES.get(count, 0) ** count))


def misses(goal: Search, values: Array, errors: Array) -> Array:
    """How far each candidate is outside the limits, as a summed share of them. 0 is feasible.

    `values` and `errors` are (candidate, statistic), in the order of `goal.statistics`.
    """
    miss = np.where(np.isnan(values).any(axis=1), np.inf, 0.0)
    for name, bounds in goal.subject_to.items():
        column = goal.statistics.index(name)
        margin = goal.margin * np.nan_to_num(errors[:, column])
        for sign, limit in ((-1, bounds.min), (1, bounds.max)):
            if limit is not None:
                excess = (sign * (values[:, column] - limit) + margin) / (abs(limit) or 1)
                miss += np.where(excess > ROUNDING, excess, 0)
    return miss


def costs(goal: Search, values: Array, errors: Array) -> Array:
    """Lowest is best: feasible candidates by the statistic, then the rest by how little they miss."""
    miss, merit = misses(goal, values, errors), _merit(goal, values)
    # Logarithms make a difference in cost a share, whatever the statistic's unit.
    scale = np.sign(merit) * np.log1p(np.abs(merit) / 1e-12)
    return np.where(miss > 0, np.minimum(MISSES + np.log1p(miss), INVALID), -scale)


def near_best(goal: Search, values: Array, errors: Array) -> Array:
    """The feasible candidates that come within 5% of the best."""
    feasible, merit = misses(goal, values, errors) == 0, _merit(goal, values)
    best = merit[costs(goal, values, errors).argmin()]
    return np.asarray(feasible & (merit >= best - NEAR * abs(best)))


def _merit(goal: Search, values: Array) -> Array:
    return values[:, 0] if goal.maximise else -values[:, 0]


class _Untried(Exception):
    """Stops the optimiser at the first points whose costs are not yet known."""


def next_generation(
    goal: Search, space: Space, random: np.random.Generator, tried: Array, their_costs: Array
) -> Array:
    """The points to try next; none once the search has ended. `random` starts alike each time.

    SciPy's differential evolution is run from the start on the known costs, until it asks for more.
    """
    from scipy.optimize import differential_evolution

    known = dict(zip(map(tuple, tried.tolist()), their_costs.tolist(), strict=True))
    progress: list[Array] = []

    def cost(columns: Array) -> Array:
        points = list(map(tuple, space.snap(columns.T).tolist()))
        if untried := [point for point in dict.fromkeys(points) if point not in known]:
            raise _Untried(untried)
        return np.array([known[point] for point in points])

    def has_stalled(intermediate_result: Any) -> bool:
        """A lucky early best can stand for long, so the median must have settled too."""
        progress.append(np.quantile(intermediate_result.population_energies, [0, 0.5]))
        return len(progress) > PATIENCE and max(progress[-1 - PATIENCE] - progress[-1]) < LEAST_GAIN

    try:
        first = _first_generation(goal, space, random)
        best = np.argsort(cost(first.T), kind="stable")
        differential_evolution(
            cost,
            np.transpose(space.limits()),
            strategy="best1bin",
            maxiter=goal.generations - 1,
            tol=0,
            mutation=(0.2, 0.7),
            recombination=0.8,
            rng=random,
            callback=has_stalled,
            polish=False,
            init=first[np.resize(best, population(goal))],
            updating="deferred",
            vectorized=True,
        )
    except _Untried as wanted:
        return np.array(wanted.args[0])
    return np.empty((0, len(space.names)))


def _first_generation(goal: Search, space: Space, random: np.random.Generator) -> Array:
    count = len(space.names)
    if count in GRID_SIDES:
        sides = space.snap(np.linspace(space.low, space.high, GRID_SIDES[count])).T
        return np.array(list(itertools.product(*map(np.unique, sides))))
    size, (low, high) = population(goal), space.limits()
    strata = random.permuted(np.tile(np.arange(size), (count, 1)), axis=1).T  # a Latin hypercube
    return space.snap(low + (high - low) * (strata + random.random((size, count))) / size)
