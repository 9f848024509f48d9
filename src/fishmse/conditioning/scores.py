"""The space that samplers move through: the normal scores of the parameters' prior quantiles.

There every prior is a standard normal, and no proposal can leave a prior's range.
"""

import numpy as np
from scipy import special

from fishmse.common.arrays import Array
from fishmse.common.priors import Prior
from fishmse.models.settings import ModelSettings


class Scores:
    def __init__(self, model: ModelSettings) -> None:
        self.priors = model.history_parameters()
        self.free = [name for name, prior in self.priors.items() if prior.fixed is None]

    def samples(self, scores: Array) -> dict[str, Array]:
        """Every parameter of history, from the scores (sample, free parameter)."""
        columns, zero = dict(zip(self.free, scores.T, strict=True)), np.zeros(len(scores))
        return {name: _value(prior, columns.get(name, zero)) for name, prior in self.priors.items()}


def _value(prior: Prior, score: Array) -> Array:
    if prior.fixed is not None:
        return score + prior.fixed
    if prior.normal and not prior.within:  # most parameters are deviations, so this saves time
        return prior.normal[0] + prior.normal[1] * score
    return prior.quantile(np.clip(special.ndtr(score), 1e-12, 1 - 1e-12))
