"""The skipjack rule of IOTC Resolution 16/02: as it was evaluated, and as it was adopted."""

import numpy as np

from fishmse.arrays import Array, ramp
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.changes import limit_change, previous_or
from fishmse.study.base import NonNegative, Positive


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
    max_catch: NonNegative = 900_000,
    max_change: NonNegative = 0.3,
    precision: NonNegative = 0.1,
    first_limit: Positive = 425_000,
) -> Array:
    """The Maldives' 2016 proposal, as evaluated. Its limit on change also holds back a closure."""
    biomass, b0 = data.estimate("biomass", precision), data.estimate("b0", precision)
    rate = intensity * data.estimate("u_level", precision) * ramp(biomass / b0, closure, threshold)
    tac = np.minimum(max_catch, data.steps_per_year * rate * biomass)
    previous = previous_or(data.previous, first_limit)
    return limit_change(tac, previous, rise=max_change, fall=max_change, closure_overrides=False)


@procedure(Control.CATCH, needs=("assessment",), ordered=(("safety", "threshold"),), frequency=3)
def resolution_16_02(
    data: Data,
    *,
    max_intensity: NonNegative = 1,
    threshold: NonNegative = 0.4,
    safety: NonNegative = 0.1,
    max_catch: NonNegative = 900_000,
    max_change: NonNegative = 0.3,
    precision: NonNegative = 0.1,
    first_limit: Positive | None = None,
) -> Array:
    """The rule as IOTC adopted it. At or below the safety limit the fishery closes at once."""
    biomass, b0 = data.estimate("biomass", precision), data.estimate("b0", precision)
    status = biomass / b0
    intensity = max_intensity * ramp(status, safety, threshold)
    tac = intensity * data.estimate("exploitation_level", precision) * biomass
    previous = data.previous if first_limit is None else previous_or(data.previous, first_limit)
    tac = limit_change(tac, previous, rise=max_change, fall=max_change, closure_overrides=False)
    return np.where(status <= safety, 0.0, np.minimum(tac, max_catch))
