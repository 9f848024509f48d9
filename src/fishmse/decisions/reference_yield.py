"""openMSE's reference yield: the most that a constant F could take in the last five years."""

from collections.abc import Sequence

import numpy as np

from fishmse.common.arrays import Array, mean
from fishmse.models.base import Block, Control, OperatingModel
from fishmse.observation.interim import GivenCatch

RATES = (0.001, 10.0)  # per year
LAST_YEARS = 5
TRIALS, ROUNDS = 12, 4  # find ln F to 0.005


def reference_yield(
    model: OperatingModel, block: Block, years: int, given: Sequence[GivenCatch] = ()
) -> Array:
    """For each replicate, under its own future recruitment, after any `given` catches."""
    rows = np.arange(len(block["replicate"]))
    low, high = (np.full(len(rows), np.log(f / model.steps_per_year)) for f in RATES)
    most = np.zeros(len(rows))
    for _ in range(ROUNDS):
        trials = np.linspace(low, high, TRIALS, axis=1)
        future, rates = model.project(block, TRIALS, Control.F, [], ideal=True), np.exp(trials)
        for catch in given:
            future.take(*catch)
        catches = [
            future.advance(rates, np.ones(rates.shape, bool)).catch.copy() for _ in range(years)
        ]
        yields = mean(np.array(catches[-LAST_YEARS:]))
        best, most = yields.argmax(axis=1), np.maximum(most, yields.max(axis=1))
        low, high = (trials[rows, (best + side).clip(0, TRIALS - 1)] for side in (-1, 1))
    return most
