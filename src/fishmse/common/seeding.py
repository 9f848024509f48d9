"""Many random generators at once, each the very one that NumPy's `SeedSequence` would give.

Seeding them one by one takes longer than running a replicate. The hash is O'Neill's `seed_seq_fe`,
which NumPy documents and promises to keep.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array

POOL = 4  # words of 32 bits
GATHERING, SPENDING = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)  # a start, and its factor
MIXING = np.uint32(0xCA01F9DD), np.uint32(0x4973F715)


def generators(seeds: ArrayLike, key: Sequence[ArrayLike]) -> Iterator[np.random.Generator]:
    """As from `SeedSequence(seed, spawn_key=key)`, for the rows to which these broadcast.

    The parts of the key are below 2**32, and there is at least one.
    """
    whole = np.atleast_1d(seeds).tolist()
    count = max(POOL, -(-max(whole).bit_length() // 32))
    parts = [[seed >> 32 * n & 0xFFFFFFFF for seed in whole] for n in range(count)]
    words = np.array(np.broadcast_arrays(*parts, *key), np.uint32)
    gather = _Hash(*GATHERING)
    pool = gather(words[:POOL], POOL)
    for source in range(POOL):
        others = np.arange(POOL) != source
        pool[others] = _mix(pool[others], gather(pool[source], POOL - 1))
    for word in words[POOL:]:
        pool = _mix(pool, gather(word, POOL))
    halves = _Hash(*SPENDING)(np.tile(pool, (2, 1)), 2 * POOL).astype(np.uint64)
    states = np.ascontiguousarray((halves[::2] | halves[1::2] << np.uint64(32)).T)
    return (np.random.Generator(np.random.PCG64(_Ready(state))) for state in states)  # type: ignore[arg-type]


class _Hash:
    """Its multiplier moves on with each row that it hashes."""

    def __init__(self, start: int, factor: int) -> None:
        self._multiplier, self._factor = start, factor

    def __call__(self, words: Array, rows: int) -> Array:
        multipliers = [self._multiplier * self._factor**n % 2**32 for n in range(rows + 1)]
        self._multiplier = multipliers[-1]
        column = np.array(multipliers, np.uint32)[:, None]
        return _fold((words ^ column[:-1]) * column[1:])


def _mix(into: Array, words: Array) -> Array:
    return _fold(MIXING[0] * into - MIXING[1] * words)


def _fold(words: Array) -> Array:
    return np.asarray(words ^ words >> np.uint32(16))


class _Ready(ISeedSequence):
    def __init__(self, state: Array) -> None:
        self._state = state

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        return self._state
