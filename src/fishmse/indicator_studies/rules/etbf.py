"""The decision tree of Australia's Eastern Tuna and Billfish Fishery (ETBF)."""

import re
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from fishmse.common.arrays import Array, mean
from fishmse.common.settings import NonNegative, Positive, Share, Whole
from fishmse.indicator_studies.rules.base import (
    Lever,
    Trigger,
    declare,
    is_healthy,
    latest,
    slope,
    trigger_of,
)
from fishmse.models.base import Control
from fishmse.observation.data import Data

CASES, TRENDS = "ABCD", ("rising", "stable", "falling")
# UNVERIFIED. Basson and Dowling (2008) give the branches only in a flowchart that was not available.
# These numbers of cuts follow the rule's logic, and have not been checked against any source.
BRANCHES = (
    "A rising 0 if high else 1",
    "A stable 0",
    "A falling 2 if declining else 1",
    "B rising 0 if high else 1",
    "B stable 2 if declining else 1",
    "B falling 0",
    "C rising 0",
    "C stable 1 if declining else 0",
    "C falling 2",
    "D rising 0 if high else 1",
    "D stable 2 if declining else 1",
    "D falling 3 if declining else 2",
)
_BRANCH = re.compile(
    r"([A-D]) (rising|stable|falling) ([0-9]{1,2})(?: if (high|declining),? else ([0-9]{1,2}))?"
)


def cuts_table(branches: tuple[str, ...]) -> Array:
    """Numbers of cuts by (case, trend, recruitment is high, recruitment is declining)."""
    table = np.full((len(CASES), len(TRENDS), 2, 2), -1)
    for branch in branches:
        match = _BRANCH.fullmatch(" ".join(branch.split()))
        if not match:
            raise ValueError(f"'{branch}' should read like '{BRANCHES[1]}' or '{BRANCHES[2]}'")
        case, trend, cuts, condition, otherwise = match.groups()
        cell = table[CASES.index(case), TRENDS.index(trend)]
        if cell[0, 0] >= 0:
            raise ValueError(f"should give '{case} {trend}' once")
        cell[:] = int(otherwise or cuts)
        (cell if condition == "high" else cell.T)[1] = int(cuts)
    for case, trend in np.argwhere(table[:, :, 0, 0] < 0):
        raise ValueError(f"should have a branch for '{CASES[case]} {TRENDS[trend]}'")
    return table


def _complete(branches: tuple[str, ...]) -> tuple[str, ...]:
    cuts_table(branches)
    return branches


def _etbf(
    data: Data,
    lever: Lever,
    *,
    gain: NonNegative = 1.2,
    window: Annotated[Whole, Field(ge=2, le=1000)] = 5,
    horizon: Positive = 5,
    target_trigger: Trigger = "msy",
    target: Positive | None = None,
    trigger: Trigger = "spr40",
    caution: Positive = 1,
    stable_within: NonNegative = 0.05,
    high_recruitment: NonNegative = 0.7,
    recruitment_window: Annotated[Whole, Field(ge=1, le=1000)] | None = None,
    declining_recruitment: NonNegative = 0.1,
    cut: Share = 0.1,
    compound: bool = True,
    start: Positive | None = None,
    branches: Annotated[tuple[str, ...], AfterValidator(_complete)] = BRANCHES,
) -> Array:
    """Sets the control by the ETBF decision tree. The default branches are unverified.

    They are a reconstruction, which a study can replace through `branches`.
    """
    prime, recruits = latest(data, "u_prime", window), latest(data, "u_rec", window)
    aim = (
        trigger_of(data, "u_prime", target_trigger, caution) if target is None else target * caution
    )
    prime_slope = slope(prime)[0]
    to_target = prime_slope / aim - (1 - prime[-1] / aim) / horizon
    proposal = lever.current(start) * np.maximum(1 + gain * to_target, 0)
    data.show("Level 1: slope to target", to_target)
    data.show("Level 1: proposal", proposal)

    with np.errstate(divide="ignore", invalid="ignore"):  # a CPUE that stays at 0 has no trend
        change, recruit_change = prime_slope / mean(prime), slope(recruits)[0] / mean(recruits)
    trend = np.select([change > stable_within, change < -stable_within], [0, 2], 1)
    data.show("Level 2: relative trend of u_prime", change)

    cpue, share = (is_healthy(data, name, trigger, caution) for name in ("u_old", "p_old"))
    case = 2 * (cpue == 0) + (share == 0)
    data.show("Level 3: case (1 is A, 4 is D)", case + 1)

    level = mean(latest(data, "u_rec", recruitment_window or window))
    high, declining = level > high_recruitment, recruit_change < -declining_recruitment
    cuts = cuts_table(branches)[case, trend, high.astype(int), declining.astype(int)]
    data.show("Level 4: mean of u_rec", level)
    data.show("Level 4: relative trend of u_rec", recruit_change)
    data.show("Level 4: cuts (the default branches are unverified)", cuts)

    factor = np.maximum(1 - cut * cuts, 0)
    if compound:  # not a power, whose last bit can depend on the shape of the batch
        factor = np.ones_like(factor)
        for number in range(cuts.max()):
            factor = np.where(cuts > number, factor * (1 - cut), factor)
    missing = np.isnan(cpue + share + mean(recruits) + level)
    return np.where(missing, np.nan, np.minimum(proposal * factor, lever.highest))


_USUAL: dict[str, Any] = {
    "reads": ("u_prime", "u_rec", "u_old", "p_old"),
    "cap": None,
    "cap_basis": "msy",
    "floor": 0.05,
    "floor_basis": "msy",
}

etbf_f = declare(_etbf, Control.F, **_USUAL)
etbf_catch = declare(_etbf, Control.CATCH, **_USUAL)
