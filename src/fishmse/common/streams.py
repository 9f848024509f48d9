"""Random deviates as functions of (seed, purpose, number), never of the order of calls."""

import functools
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common import seeding
from fishmse.common.arrays import Array


@dataclass(frozen=True)
class Streams:
    """All of a study's random streams. Those of another `branch` are independent of them."""

    seed: int
    branch: str = ""

    def _bits(self, purpose: str, *numbers: int) -> np.random.PCG64:
        words = _words(f"{self.branch}/{purpose}")
        return np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=(*words, *numbers)))

    def generator(self, purpose: str, *numbers: int) -> np.random.Generator:
        return np.random.Generator(self._bits(purpose, *numbers))

    def generators(self, purpose: str, *numbers: ArrayLike) -> Iterator[np.random.Generator]:
        """As `generator`, for each row of `numbers`, of which one is an array."""
        return seeding.generators(self.seed, (*_words(f"{self.branch}/{purpose}"), *numbers))

    def uniform(self, purpose: str, numbers: Array) -> Array:
        """For each n in `numbers`, the nth value of the purpose's stream, strictly within (0, 1)."""
        first = int(numbers.min())
        raw = self._bits(purpose).advance(first).random_raw(int(numbers.max()) - first + 1)
        return ((raw[numbers - first] >> np.uint64(12)) + 0.5) / 2.0**52

    def normal(self, purpose: str, replicates: Array, steps: int) -> Array:
        """Standard normals (step, replicate). Asking for more steps leaves earlier ones alone."""
        return _normal(self, purpose, tuple(replicates.tolist()), steps)


def generators_of(seeds: Array, purpose: str) -> Iterator[np.random.Generator]:
    """`Streams(seed).generator(purpose)` for each of them."""
    return seeding.generators(seeds, _words(f"/{purpose}"))


@functools.lru_cache(maxsize=1024)
def _words(name: str) -> tuple[int, ...]:
    return tuple(np.frombuffer(hashlib.sha256(name.encode()).digest()[:16], "<u4").tolist())


@functools.lru_cache(maxsize=64)  # every entry of a study asks for the same ones
def _normal(streams: Streams, purpose: str, replicates: tuple[int, ...], steps: int) -> Array:
    rows = np.empty((len(replicates), steps))
    for generator, row in zip(streams.generators(purpose, replicates), rows, strict=True):
        generator.standard_normal(out=row)
    values = rows.T.copy()
    values.flags.writeable = False
    return values


def lognormal_factor(normal: Array, sd: ArrayLike) -> Array:
    """The factor with mean 1 and standard deviation `sd` that a standard normal stands for."""
    variance = np.log1p(np.square(sd))
    return np.exp(np.sqrt(variance) * normal - variance / 2)
