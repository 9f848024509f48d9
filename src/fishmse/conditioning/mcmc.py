"""Conditioning by MCMC, run in segments so that it can be resumed and lengthened."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array, total
from fishmse.common.streams import Streams
from fishmse.conditioning import sampler
from fishmse.conditioning.likelihood import Likelihood
from fishmse.conditioning.scores import Scores

if TYPE_CHECKING:
    from fishmse.conditioning.settings import Mcmc

SEGMENT = 500  # generations, roughly
CANDIDATES = 32  # prior draws for each chain, of which the best are its ensemble's start


@dataclass(frozen=True)
class Schedule:
    """Counts are of kept generations."""

    settings: "Mcmc"

    @property
    def per_segment(self) -> int:
        return max(1, SEGMENT // self.settings.thin)

    @property
    def kept(self) -> int:
        return self.settings.length // self.settings.thin

    @property
    def segments(self) -> int:
        return math.ceil(self.kept / self.per_segment)

    @property
    def usable(self) -> range:
        return range(self.kept // 2, self.kept)

    def picks(self, streams: Streams, numbers: Array) -> tuple[Array, ...]:
        """The ensemble, kept generation and chain that each replicate comes from."""
        shape = (self.settings.ensembles, len(self.usable), self.settings.chains)
        flat = (streams.uniform("posterior", numbers) * math.prod(shape)).astype(int)
        ensemble, generation, chain = np.unravel_index(flat, shape)
        return ensemble, generation + self.usable.start, chain


def run_segment(
    likelihood: Likelihood, streams: Streams, ensemble: int, earlier: Sequence[Array]
) -> dict[str, Array]:
    """`earlier` holds the `scores` of the ensemble's segments so far. Axes: generation, chain."""
    settings, space = likelihood.settings.mcmc, Scores(likelihood.model.settings)

    def density(scores: Array) -> Array:
        return likelihood(space.samples(scores)) - total(scores**2, 1) / 2

    shape = (CANDIDATES * settings.chains, len(space.free))
    candidates = streams.generator("mcmc/start", ensemble).standard_normal(shape)
    past = np.concatenate([sampler.start(density, candidates, settings.chains), *earlier])
    generator = streams.generator("mcmc", ensemble, len(earlier))
    kept = Schedule(settings).per_segment
    scores, values, accepted = sampler.extend(density, past, kept, settings.thin, generator)
    flat = space.samples(scores.reshape(-1, len(space.free)))
    return {
        "scores": scores,
        "parameters": np.stack(list(flat.values()), axis=1).reshape(kept, settings.chains, -1),
        "log_posterior": values,
        "acceptance": accepted,
    }
