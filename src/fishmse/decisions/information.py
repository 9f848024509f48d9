"""The value of information: what would be gained by knowing something before choosing an MP.

Utility is (scenario, replicate, mp), and `weights` are the scenarios', summing to 1.
"""

from typing import NamedTuple

import numpy as np

from fishmse.common.arrays import Array

SHUFFLES = 100


class Value(NamedTuple):
    gain: float
    best: Array  # the position of the best MP in each group


def ceiling(utility: Array, weights: Array) -> float:
    """The gain from knowing everything, even future recruitment."""
    return float(
        weights @ utility.max(axis=2).mean(axis=1) - (weights @ utility.mean(axis=1)).max()
    )


def value_of(groups: Array, utility: Array, weights: Array) -> Value:
    """The gain from knowing the group. `groups` numbers them from 0, by scenario and replicate."""
    members = groups.ravel() == np.arange(groups.max() + 1)[:, None]
    shares = members * np.repeat(weights / utility.shape[1], utility.shape[1])
    totals = shares @ utility.reshape(-1, utility.shape[2])
    return Value(float(totals.max(axis=1).sum() - totals.sum(axis=0).max()), totals.argmax(axis=1))


def blocks_of(values: Array, weights: Array, count: int) -> Array:
    """Groups of equal weight, from the lowest values to the highest. Equal values stay together."""
    _, position = np.unique(values, return_inverse=True)
    mass = np.bincount(position.ravel(), np.repeat(weights / values.shape[1], values.shape[1]))
    blocks = ((np.cumsum(mass) - mass / 2) * count).astype(int)
    return np.unique(blocks, return_inverse=True)[1][position].reshape(values.shape)


def by_chance(groups: Array, utility: Array, weights: Array) -> Array:
    """The gains that the groups show when they are shuffled. Their mean is the bias.

    Replicates are paired across scenarios. So groups of scenarios are shuffled within each
    replicate, and other groups move a whole replicate at a time.
    """
    random, gains = np.random.default_rng(0), []
    by_scenario = (groups == groups[:, :1]).all()
    for _ in range(SHUFFLES):
        if by_scenario:
            order = random.permuted(np.indices(groups.shape)[0], axis=0)
            gains.append(
                value_of(groups, np.take_along_axis(utility, order[..., None], 0), weights)
            )
        else:
            gains.append(value_of(groups[:, random.permutation(groups.shape[1])], utility, weights))
    return np.array([value.gain for value in gains])


def noise_level(chance: Array, compared: int) -> float:
    """The gain that any of so many unrelated things exceeds one time in 20, by a gamma distribution."""
    from scipy.special import gammainccinv

    mean, variance = chance.mean(), chance.var()
    if not mean > 0 < variance:
        return float(chance.max())
    return float(variance / mean * gammainccinv(mean**2 / variance, 0.05 / compared))
