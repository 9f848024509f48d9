"""Finds the value of a parameter at which a statistic meets a target, trying many at once."""

from collections.abc import Callable

import numpy as np

from fishmse.common.arrays import Array

TRIALS = 16  # values in a round: one pack of lanes
ROUNDS = 4  # each narrows the range 15 times


def search(
    achieve: Callable[[Array], Array], low: float, high: float, targets: Array
) -> dict[str, Array]:
    """`achieve` maps values (mp, trial) to the statistic. Every result is (mp,).

    Where the statistic crosses its target more than once, the lowest crossing is followed. Where it
    never does, the search closes in on its nearest approach. The best value tried is returned.
    """
    rows = np.arange(len(targets))
    left, right = np.full(len(rows), low), np.full(len(rows), high)
    found = {"value": left.copy(), "achieved": np.full(len(rows), np.nan)}
    distance, crossed = np.full(len(rows), np.inf), np.zeros(len(rows), dtype=bool)
    for round_number in range(ROUNDS):
        values = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, TRIALS)
        values[:, -1] = right
        achieved = achieve(values)
        if round_number == 0:
            found["lowest"], found["highest"] = (
                np.fmin.reduce(achieved, 1),
                np.fmax.reduce(achieved, 1),
            )
        gap = achieved - targets[:, None]
        crossings = gap[:, :-1] * gap[:, 1:] <= 0
        crosses, first = crossings.any(axis=1), crossings.argmax(axis=1)
        size = np.nan_to_num(np.abs(gap), nan=np.inf)
        nearest = np.where(
            crosses, first + (size[rows, first + 1] < size[rows, first]), size.argmin(axis=1)
        )
        better = (size[rows, nearest] < distance) | (crosses & ~crossed)
        crossed |= crosses
        distance[better] = size[rows, nearest][better]
        found["value"][better] = values[rows, nearest][better]
        found["achieved"][better] = achieved[rows, nearest][better]
        left = values[rows, np.where(crosses, first, np.maximum(nearest - 1, 0))]
        right = values[rows, np.where(crosses, first + 1, np.minimum(nearest + 1, TRIALS - 1))]
    return found
