"""Control rules, which turn any assessment into a catch limit. Each is a hockey stick."""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from fishmse.common.arrays import Array, ramp
from fishmse.common.settings import NonNegative, SettingError
from fishmse.observation.data import Data
from fishmse.procedures.assessments.batch import Assessment
from fishmse.procedures.series import advice


class Rule(NamedTuple):
    f_target: float  # over the MSY rate, at or above the threshold
    f_min: float  # likewise, at or below the limit
    limit: float
    threshold: float
    relative_to: str


RULES = {
    "MSY": Rule(1, 0, 0, 0, "B0"),
    "75MSY": Rule(0.75, 0, 0, 0, "B0"),
    "4010": Rule(1, 0, 0.1, 0.4, "B0"),
    "hockey_stick": Rule(0.7, 0.01, 0.4, 0.8, "Bmsy"),
}
# YAML reads 4010 as a number.
RuleName = Annotated[Literal["MSY", "75MSY", "4010", "hockey_stick"], BeforeValidator(str)]


def apply_rule(
    data: Data,
    assessment: Assessment,
    *,
    rule: RuleName = "MSY",
    f_target: NonNegative | None = None,
    f_min: NonNegative | None = None,
    limit: NonNegative | None = None,
    threshold: NonNegative | None = None,
    relative_to: Literal["B0", "Bmsy"] | None = None,
) -> Array:
    """A parameter that is not given has the named rule's value."""
    given = (f_target, f_min, limit, threshold, relative_to)
    own: Any = [usual if x is None else x for x, usual in zip(given, RULES[rule], strict=True)]
    stick, status = Rule(*own), assessment.depletion
    if stick.relative_to == "Bmsy":
        status = status / assessment.msy_depletion
    rise = ramp(status, np.minimum(stick.limit, stick.threshold), stick.threshold)
    multiple = stick.f_min + (stick.f_target - stick.f_min) * rise
    data.show(f"Biomass over {stick.relative_to}", status)
    data.show("Multiple of the MSY rate", multiple)
    return advice(assessment.catch_at(multiple))


def check_rule(grid: dict[str, list[Any]]) -> None:
    """A value that is given must also be in order with those that its rule supplies."""
    for name in grid["rule"]:
        usual = RULES[name]._asdict()
        for lower, upper in (("limit", "threshold"), ("f_min", "f_target")):
            low = max(usual[lower] if x is None else x for x in grid[lower])
            high = min(usual[upper] if x is None else x for x in grid[upper])
            if low > high:
                message = f"{lower}={low:g} is above {upper}={high:g}, under rule {name}"
                raise SettingError(message, upper if grid[lower] == [None] else lower)
