"""Differential-evolution MCMC, for any log density.

A proposal adds a multiple of the difference between two other states (ter Braak 2006). Those come
from the ensemble's own past (ter Braak and Vrugt 2008), so that a few chains can explore more
dimensions than there are chains. Most proposals move only some of the dimensions, which lets the
ill-determined ones travel while a few others are tightly constrained.
"""

from collections.abc import Callable

import numpy as np

from fishmse.common.arrays import Array

Density = Callable[[Array], Array]  # (state, dimension) to (state,)
CROSSOVERS = (0.03, 0.1, 0.3, 1.0)  # chances that a proposal moves each dimension


def start(density: Density, candidates: Array, chains: int) -> Array:
    """The candidates as a past, (generation, chain, dimension), that ends with the best of them."""
    values = np.concatenate(
        [density(part) for part in np.split(candidates, len(candidates) // chains)]
    )
    return candidates[np.argsort(values, kind="stable")].reshape(-1, chains, candidates.shape[1])


def extend(
    density: Density, past: Array, kept: int, thin: int, generator: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Continues from the last generation of `past`, for `kept` times `thin` generations.

    Returns the kept states (generation, chain, dimension), their log densities, and the share of
    proposals accepted since the one before.
    """
    known, chains, dimensions = past.shape
    states = np.concatenate([past, np.empty((kept, chains, dimensions))])
    archive = states.reshape(-1, dimensions)
    values, accepted = np.empty((kept, chains)), np.zeros((kept, chains))
    current = past[-1].copy()
    value = density(current)
    for step in range(kept):
        # The later half of the past: the earlier one still shows where the chains began.
        first, stop = (known + step) // 2 * chains, (known + step) * chains
        for _ in range(thin):
            one, two = generator.integers(first, stop, (2, chains))
            moves = generator.random((chains, dimensions)) < generator.choice(
                CROSSOVERS, (chains, 1)
            )
            moves[np.arange(chains), generator.integers(dimensions, size=chains)] = True
            # The optimal scale for a Gaussian target, often shortened, since few targets are one.
            scale = (
                2.38
                / np.sqrt(2 * moves.sum(axis=1))
                * 5 ** -np.maximum(0, generator.uniform(-1, 1, chains))
            )
            jump = scale[:, None] * (archive[one] - archive[two])
            proposal = current + moves * (jump + generator.normal(0, 1e-5, jump.shape))
            proposed = density(proposal)
            with np.errstate(invalid="ignore"):
                accept = -generator.exponential(size=chains) < proposed - value
            current[accept], value[accept] = proposal[accept], proposed[accept]
            accepted[step] += accept
        states[known + step], values[step] = current, value
    return states[known:], values, accepted / thin
