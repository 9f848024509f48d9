"""How a model tells of an index that its assessment was fitted to."""

from dataclasses import dataclass
from typing import Protocol

from fishmse.common.arrays import Array
from fishmse.models.base import Block


@dataclass(frozen=True)
class RealIndex:
    """Its group is `Group([name], "assessment")`: as observed in history, and then as expected."""

    errors: Array  # (future year, replicate); NaN in a year with no observation
    sd: Array  # (replicate,), of one observation's error
    autocorrelation: Array  # (replicate,), from one observed year to the next
    lognormal: Array  # (replicate,); where false, errors are added


class AssessedModel(Protocol):
    def real_index(self, block: Block, name: str) -> RealIndex: ...
