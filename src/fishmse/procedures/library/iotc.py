"""The skipjack rule of IOTC Resolution 16/02: as it was evaluated, and as it was adopted."""

import numpy as np

from fishmse.common.arrays import Array, ramp
from fishmse.common.settings import NonNegative
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.changes import Limited
from fishmse.procedures.units import PositiveTonnes, Tonnes


@procedure(
    Control.CATCH,
    needs=("assessment",),
    ordered=(("closure", "threshold"),),
    frequency=3,
    delay=2,
    implementation_error=0.05,
)
def mald2016(
    data: Data,
    *,
    intensity: NonNegative = 1,
    threshold: NonNegative = 0.4,
    closure: NonNegative = 0.1,
    max_catch: Tonnes = 900_000,
    max_change: NonNegative = 0.3,
    precision: NonNegative = 0.1,
    first_limit: PositiveTonnes = 425_000,
) -> Limited:
    """The Maldives' 2016 proposal, as evaluated. Its limit on change also holds back a closure."""
    biomass, status = _assess(data, precision)
    level, share = data.estimate("u_level", precision), ramp(status, closure, threshold)
    rate = intensity * level * share
    data.show("Harvest rate at the target level", level)
    data.show("Ramp", share)
    data.show("Harvest rate", rate)
    tac = data.steps_per_year * rate * biomass
    return Limited(
        tac, cap=max_catch, max_rise=max_change, max_fall=max_change, change_from=first_limit
    )


@procedure(
    Control.CATCH,
    needs=("assessment",),
    ordered=(("safety", "threshold"),),
    frequency=3,
    closure_overrides=True,
)
def resolution_16_02(
    data: Data,
    *,
    max_intensity: NonNegative = 1,
    threshold: NonNegative = 0.4,
    safety: NonNegative = 0.1,
    max_catch: Tonnes = 900_000,
    max_change: NonNegative = 0.3,
    precision: NonNegative = 0.1,
    first_limit: PositiveTonnes | None = None,
) -> Limited:
    """The rule as IOTC adopted it. At or below the safety limit the fishery closes at once."""
    biomass, status = _assess(data, precision)
    intensity = max_intensity * ramp(status, safety, threshold)
    level, closed = data.estimate("exploitation_level", precision), status <= safety
    data.show("Exploitation rate at the target level", level)
    data.show("Fishing intensity", intensity)
    data.show("At or below the safety limit", closed)
    return Limited(
        np.where(closed, 0.0, intensity * level * biomass),
        closed=closed,
        max_advice=max_catch,
        max_rise=max_change,
        max_fall=max_change,
        change_from=np.nan if first_limit is None else first_limit,
    )


def _assess(data: Data, precision: float) -> tuple[Array, Array]:
    biomass, b0 = data.estimate("biomass", precision), data.estimate("b0", precision)
    status = biomass / b0
    data.show("Spawner biomass (t)", biomass)
    data.show("B0 (t)", b0)
    data.show("B/B0", status)
    return biomass, status
