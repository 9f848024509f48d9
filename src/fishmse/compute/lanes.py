"""How a batch of evaluations is laid out in packs of vector lanes."""

import math
from collections.abc import Callable

import numpy as np

from fishmse.common.arrays import Array

WIDTH = 16  # four AVX2 registers: enough independent sums to hide the latency of a multiply-add


def aligned(*shape: int, make: Callable[[int], Array] = np.zeros) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = make(size + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size].reshape(shape)


class Layout:
    """Places (replicate, mp) evaluations in lanes. Spare lanes repeat a real replicate.

    With enough MPs a pack holds one replicate's, and they share its coefficients. Otherwise a pack
    holds several replicates, and each lane has its own. The arithmetic of a lane is the same in both.
    """

    def __init__(self, replicates: int, mps: int) -> None:
        self.replicates, self.mps = replicates, mps
        self.shared = mps >= WIDTH // 2
        self.stride = math.ceil(mps / WIDTH) * WIDTH if self.shared else mps
        self.packs = math.ceil(replicates * self.stride / WIDTH)
        lanes = np.arange(self.packs * WIDTH).reshape(self.packs, WIDTH)
        self._replicate = np.minimum(lanes // self.stride, replicates - 1)
        # For each pack, the row of coefficients that it reads.
        self.row = self._replicate[:, 0].copy() if self.shared else np.arange(self.packs)

    def spread(self, values: Array) -> Array:
        """(replicate, ...) as (pack, ..., lane)."""
        result = aligned(self.packs, *values.shape[1:], WIDTH, make=np.empty)
        if self.shared:
            result.reshape(self.replicates, -1, *result.shape[1:])[:] = values[:, None, ..., None]
        else:
            by_lane = result.transpose(0, values.ndim, *range(1, values.ndim))
            direct = self.replicates // WIDTH if self.mps == 1 else 0  # packs with no repeats
            by_lane[:direct] = values[: direct * WIDTH].reshape(by_lane[:direct].shape)
            by_lane[direct:] = values[self._replicate[direct:]]
        return result

    def coefficients(self, values: Array) -> Array:
        """(replicate, ...) as a kernel reads it: (row, ...) or (row, ..., lane)."""
        return np.array(values, dtype=float, order="C") if self.shared else self.spread(values)

    def view(self, lanes: Array) -> Array:
        """(..., pack, lane) as (..., replicate, mp), sharing its memory."""
        front = lanes.shape[:-2]
        used = lanes.reshape(*front, -1)[..., : self.replicates * self.stride]
        return used.reshape(*front, self.replicates, self.stride)[..., : self.mps]

    def gather(self, packed: Array) -> Array:
        """(pack, ..., lane) as (..., replicate, mp)."""
        return self.view(np.moveaxis(packed, 0, -2))
