"""openMSE's procedures that steer mean length to a target, or follow it in steps."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fishmse.common.arrays import Array
from fishmse.common.settings import Count, NonNegative, Positive, Share
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.library.empirical.shared import (
    recent_and_base,
    scaled_effort,
    starting_catch,
    towards_target,
)
from fishmse.procedures.presets import preset
from fishmse.procedures.series import advice, average, positive, previous_tac
from fishmse.procedures.windows import is_first, whole

Step = Annotated[NonNegative, Field(le=0.5)]
ON_LENGTHS: dict[str, Any] = {"needs": ("lengths",), "frequency": 4}


@procedure(Control.CATCH, ordered=(("threshold", "target"),), **ON_LENGTHS)
def Ltarget1(
    data: Data,
    *,
    years: Count = 5,
    threshold: Positive = 0.9,
    target: Positive = 1.05,
    cut: Share = 0,
    zero_is_gap: bool = False,
) -> Array:
    """Scales the catch of the end of history by how near mean length is to 5% above its level then."""
    share = _nearness(data, years, threshold, target, zero_is_gap)
    return advice(starting_catch(data, cut, years) * share)


Ltarget2 = preset(Ltarget1, "Ltarget2", "Ltarget1, aiming at fish 10% longer.", target=1.1)
Ltarget3 = preset(Ltarget1, "Ltarget3", "Ltarget1, aiming at fish 15% longer.", target=1.15)
Ltarget4 = preset(
    Ltarget1, "Ltarget4", "Ltarget3, with the catch cut by 20%.", target=1.15, cut=0.2
)


@procedure(Control.EFFORT, ordered=(("threshold", "target"),), **ON_LENGTHS)
def LtargetE1(
    data: Data,
    *,
    years: Count = 5,
    threshold: Positive = 0.9,
    target: Positive = 1.05,
    step: Share = 0.15,
    zero_is_gap: bool = False,
) -> Array:
    """Cuts effort at each decision until mean length is 5% above its level at the end of history."""
    return scaled_effort(data, _nearness(data, years, threshold, target, zero_is_gap), step)


LtargetE4 = preset(LtargetE1, "LtargetE4", "LtargetE1, aiming at fish 15% longer.", target=1.15)


@procedure(Control.CATCH, needs=("lengths", "life_history"), frequency=4)
def L95target(data: Data, *, years: Count = 5, cut: Share = 0, zero_is_gap: bool = False) -> Array:
    """Scales the catch of the end of history by how near mean length is to that of 95% maturity."""
    recent = average(whole(_lengths(data, zero_is_gap), years))
    data.show("Recent mean length", recent)
    share = towards_target(data, recent, 0.9 * data.stock["l50"], data.stock["l95"])
    return advice(starting_catch(data, cut, years) * share)


def _nearness(data: Data, years: int, threshold: float, target: float, zero_is_gap: bool) -> Array:
    recent, base = recent_and_base(data, _lengths(data, zero_is_gap), years, "mean length")
    return towards_target(data, recent, threshold * base, target * base)


def _lengths(data: Data, zero_is_gap: bool) -> Array:
    return positive(data.mean_length) if zero_is_gap else data.mean_length


@procedure(Control.CATCH, **ON_LENGTHS)
def LstepCC1(
    data: Data, *, years: Count = 5, step: Step = 0.05, cut: Share = 0, zero_is_gap: bool = False
) -> Array:
    """Steps the catch limit down or up by 5% or 10%, as mean length falls or rises."""
    start = starting_catch(data, cut, years) if is_first(data) else previous_tac(data)
    return advice(start * _steps(data, years, step, zero_is_gap))


LstepCC2 = preset(LstepCC1, "LstepCC2", "LstepCC1, starting from a catch cut by 10%.", cut=0.1)
LstepCC3 = preset(LstepCC1, "LstepCC3", "LstepCC1, starting from a catch cut by 20%.", cut=0.2)
LstepCC4 = preset(LstepCC1, "LstepCC4", "LstepCC1, starting from a catch cut by 30%.", cut=0.3)


@procedure(Control.EFFORT, **ON_LENGTHS)
def LstepCE1(
    data: Data, *, years: Count = 5, step: Step = 0.05, zero_is_gap: bool = False
) -> Array:
    """Steps effort down or up by 5% or 10%, as mean length falls or rises."""
    return scaled_effort(data, _steps(data, years, step, zero_is_gap))


LstepCE2 = preset(LstepCE1, "LstepCE2", "LstepCE1, with steps twice as large.", step=0.1)


def _steps(data: Data, years: int, step: float, zero_is_gap: bool) -> Array:
    recent, base = recent_and_base(data, _lengths(data, zero_is_gap), years, "mean length")
    ratio = recent / base
    steps = np.select(
        [np.isnan(ratio), ratio < 0.96, ratio < 0.98, ratio > 1.05], [np.nan, -2, -1, 1]
    )
    data.show("Multiplier", 1 + step * steps)
    return 1 + step * steps
