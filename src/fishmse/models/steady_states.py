"""Where constant fishing leaves a stock, and the reference points among those states."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import elementwise

from fishmse.common.arrays import Array

CURVE_POINTS = 25
SPAN, ROUNDS = 10, 40  # a round of a long run is two spans of years
SETTLED = 1e-10  # of the unfished biomass
GONE = 1e-6  # of B0


class Steady(NamedTuple):
    """Each is (set,). An F is in the model's own unit of time."""

    f: Array
    f_set: Array  # what an F control must order; more than `f` where a cap on rates binds
    catch: Array  # a year
    spawners: Array
    yield_per_recruit: Array  # tonnes


# The steady states of the numbered sets, each at its own intensity of fishing.
Curve = Callable[[Array, Array], Steady]


def settle(numbers: Array, weight: Array, runner: Callable[[Array], Callable[..., Array]]) -> Array:
    """The numbers (set, ...) that a long run ends with. `weight` broadcasts to them.

    `runner(rows)` gives a function that moves those sets' numbers on by SPAN years. What is left of
    each approach is extrapolated (Aitken), and a set stops by itself, whatever its neighbours do.
    """

    def summed(values: Array) -> Array:
        flat = values.reshape(len(values), -1).cumsum(axis=1)[:, -1]
        return flat.reshape(-1, *[1] * (values.ndim - 1))

    numbers, rows = numbers.copy(), np.arange(len(numbers))
    enough = SETTLED * summed(numbers * weight)
    for _ in range(ROUNDS):
        run = runner(rows)
        middle = run(numbers[rows])
        end = run(middle)
        first, second = (middle - numbers[rows]) * weight[rows], (end - middle) * weight[rows]
        ratio = (summed(first * second) / np.maximum(summed(first * first), 1e-300)).clip(0, 0.98)
        numbers[rows] = np.maximum(end + (end - middle) * ratio / (1 - ratio), end / 10)
        rows = rows[(summed(np.abs(second)) > enough[rows] * (1 - ratio)).ravel()]
        if not len(rows):
            break
    return numbers


def by_long_runs(run: Callable[[Array, Array, bool], Steady], b0: Array) -> Curve:
    """`run(f, sets, per_recruit)` settles; if `per_recruit`, at recruitment that never falls."""

    def curve(f: Array, sets: Array) -> Steady:
        state = Steady(*map(np.array, run(f, sets, False)))
        if (gone := state.spawners < GONE * b0[sets]).any():
            for values, per_recruit in zip(state, run(f[gone], sets[gone], True), strict=True):
                values[gone] = per_recruit
            state.catch[gone] = state.spawners[gone] = 0
        return state

    return curve


def reference_points(
    at: Curve, b0: Array, level: float, span: tuple[Array, Array], usual: Array, tolerance: float
) -> tuple[dict[str, Array], Array]:
    """Under the names that every model uses; and the intensity of MSY.

    The search covers the `span` of intensities, most closely below the `usual` one. An optimum that
    is not inside it is put on its bound, and flagged.
    """
    sets, (low, high) = np.arange(len(b0)), span
    stretch = np.log1p((high - low) / usual)[:, None] * np.linspace(0, 1, CURVE_POINTS) ** 2
    grid = low[:, None] + usual[:, None] * np.expm1(stretch)
    curve = Steady(*np.stack([at(points, sets) for points in grid.T], axis=-1))
    optimum, msy_on_bound = _optimum(at, grid, curve.catch, tolerance)

    below = curve.spawners < level * b0[:, None]
    after = np.where(below.any(axis=1), below.argmax(axis=1), CURVE_POINTS - 1).clip(1)
    at_level, level_on_bound = root(
        lambda x, s: level - at(x, s).spawners / b0[s], grid[sets, after - 1], grid[sets, after]
    )
    msy, depleted = at(optimum, sets), at(at_level, sets)
    return {
        "u_msy": -np.expm1(-msy.f),
        "f_msy": msy.f,
        "f_msy_set": msy.f_set,
        "msy": msy.catch,
        "b_msy": msy.spawners,
        "msy_on_bound": msy_on_bound,
        "u_level": -np.expm1(-depleted.f),
        "f_level": depleted.f,
        "catch_level": depleted.catch,
        "b_level": depleted.spawners,
        "level_on_bound": level_on_bound,
        "curve_rate": -np.expm1(-curve.f),
        "curve_catch": curve.catch,
        "curve_status": curve.spawners / b0[:, None],
        "curve_yield_per_recruit": curve.yield_per_recruit * 1000,
    }, optimum


def _optimum(at: Curve, grid: Array, catch: Array, tolerance: float) -> tuple[Array, Array]:
    sets, best = np.arange(len(grid)), catch.argmax(axis=1)
    left, middle, right = (grid[sets, np.clip(best + i, 0, CURVE_POINTS - 1)] for i in (-1, 0, 1))
    # At an end of the grid, a point just inside it tells whether the curve turns before the end.
    nudge = 10 * tolerance * (right - left)
    inside = np.clip(middle, left + nudge, right - nudge)
    found = elementwise.find_minimum(
        lambda x, s: -at(x, s.astype(int)).catch,
        (left, inside, right),
        args=(sets,),
        tolerances={"xrtol": tolerance},
    )
    # Once every rate is at its cap, the curve is level to its end, and has no peak.
    turns = (found.status == 0) & (-found.f_x > catch[:, -1] * (1 + 1e-9))
    return np.where(turns, found.x, middle), ~turns


def root(rising: Callable[[Array, Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """Where each set's rising function is 0, or else the nearer bound; and which are on a bound."""
    found = elementwise.find_root(
        lambda x, sets: rising(x, sets.astype(int)),
        (low, high),
        args=(np.arange(len(low)),),
        tolerances={"xrtol": 1e-9},
    )
    unbracketed = found.status == -1
    return np.where(unbracketed, np.where(found.f_bracket[0] > 0, low, high), found.x), unbracketed
