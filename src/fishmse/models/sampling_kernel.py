"""Draws a sample of lengths from numbers at age."""

import numpy as np

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner, kernel


@inner
def _multinomial(fish: int, weights: Array) -> None:
    """Replaces `weights` by counts."""
    rest, last = 0.0, 0
    for number in range(len(weights)):
        rest += weights[number]
        if weights[number] > 0:
            last = number
    for number in range(len(weights)):
        weight, drawn = weights[number], 0
        if fish > 0 and weight > 0:
            certain = number == last or weight >= rest
            drawn = fish if certain else np.random.binomial(fish, weight / rest)  # noqa: NPY002
        weights[number] = drawn
        rest -= weight
        fish -= drawn


@kernel
def draw_lengths(
    at_age: Array, key: Array, rows: Array, fish: Array, seeds: Array, pooled: bool, counts: Array
) -> None:
    """Fills `counts` (replicate, mp, group, bin), where a group is a sex, say.

    at_age (replicate, mp, group, class); key (row, group, class, bin), the share of each class in
    each bin; rows (replicate,); fish (replicate, mp), of each group or, if `pooled`, of all; seeds
    (replicate,). Numba's generator belongs to the thread, and is seeded anew for each evaluation.
    """
    replicates, mps, groups, bins = counts.shape
    for r in range(replicates):
        for m in range(mps):
            np.random.seed(seeds[r])  # noqa: NPY002
            left, rest = fish[r, m], 0.0
            for g in range(groups):
                for c in range(at_age.shape[3]):
                    rest += at_age[r, m, g, c]
            for g in range(groups):
                out, present = counts[r, m, g], 0.0
                for b in range(bins):
                    out[b] = 0.0
                for c in range(at_age.shape[3]):
                    number, shares = at_age[r, m, g, c], key[rows[r], g, c]
                    if number > 0:
                        present += number
                        for b in range(bins):
                            out[b] += number * shares[b]
                drawn = left
                if pooled and g < groups - 1:
                    if present < rest:
                        drawn = np.random.binomial(left, present / rest)  # noqa: NPY002
                    left -= drawn
                    rest -= present
                _multinomial(drawn, out)
