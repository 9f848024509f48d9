"""Trials of a user's own procedure, for the slips that raise no exception."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.usercode import UserCodeError
from fishmse.loop import ClosedLoop
from fishmse.models.base import Block

if TYPE_CHECKING:
    from fishmse.study.entries import Entry

# NumPy's sums round differently in a batch, and feedback can magnify that as the years pass.
DECISIONS, TOLERANCE = 5, 1e-4


def evaluate(
    loop: ClosedLoop, block: Block, entry: "Entry", mps: Sequence[Mapping[str, Any]]
) -> Array:
    """As `loop.evaluate`. Of a user's procedure, two evaluations are repeated alone, and must agree."""
    values = loop.evaluate(block, entry.procedure, mps)
    if entry.code is None:
        return values
    control = list(loop.measures).index("control")
    for row, column in {(0, 0), (len(block["replicate"]) - 1, len(mps) - 1)}:
        one, mp = {name: array[row : row + 1] for name, array in block.items()}, mps[column]
        years = slice(mp["delay"] + DECISIONS * mp["frequency"])
        together = values[control, years, row, column]
        alone = loop.evaluate(one, entry.procedure, [mp])[control, years, 0, 0]
        floor = TOLERANCE * np.max(np.nan_to_num(together))
        if not (same := np.isclose(alone, together, TOLERANCE, floor, equal_nan=True)).all():
            step = int(same.argmin())
            raise UserCodeError(
                f"{entry.code.path}: {entry.code.function} advises {alone[step]:.6g} for "
                f"{loop.model.settings.years.stop + step} when replicate {block['replicate'][row]} is run "
                f"alone, but {together[step]:.6g} in a batch.\n  Look for a mean, sum, min or max "
                "that lacks axis=0, for random numbers that are not from data.uniform, and for "
                "anything remembered outside data.memory."
            )
    return values
