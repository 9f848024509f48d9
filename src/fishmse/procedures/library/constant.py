"""Procedures with no feedback, against which the others are judged."""

from typing import Literal

from fishmse.common.arrays import Array
from fishmse.common.settings import NonNegative
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.units import Tonnes


@procedure(Control.CATCH)
def constant_catch(data: Data, *, catch: Tonnes | None = None) -> Array | float:
    """The same catch limit every year. By default, the last catch of history."""
    return data.catch[data.history_years - 1] if catch is None else catch


@procedure(Control.EFFORT)
def constant_effort(data: Data, *, effort: NonNegative = 1) -> float:
    """The same effort every year. 1 is the status quo."""
    return effort


@procedure(Control.F, needs=("assessment",), example={"f": 1, "basis": "msy"})
def constant_f(
    data: Data, *, f: NonNegative, basis: Literal["absolute", "msy"] = "absolute"
) -> Array | float:
    """The same F every year: per model step, or with basis msy a multiple of Fmsy."""
    return f * data.estimate("f_msy", 0) if basis == "msy" else f


@procedure(Control.LAST_CATCH)
def last_catch(data: Data, *, multiplier: NonNegative = 1) -> float:
    """The catches of the last year of history, repeated by fishery and quarter."""
    return multiplier
