"""What the recent catches, (year, quarter, region, gear), say of the fishing that carries on."""

from collections.abc import Iterator

import numpy as np

from fishmse.common.arrays import Array
from fishmse.tables.layout import Layout

STOPPED_YEARS = 2  # with no catch, at the end of history


def is_seasonal(recent: Array) -> bool:
    """Catches that were given by year are spread evenly, and say nothing of seasons."""
    return bool((recent != recent[:, :1]).any())


def stopped(model: Layout, catches: Array) -> Iterator[str]:
    """A note on each fishery that has stopped, but that the status quo would start again."""
    recent = np.nansum(catches[-model.recent_years :], axis=1)
    names = [f"{region}-{gear}" for region in model.regions for gear in model.gears]
    if len(model.regions) == 1 and names[0] not in model.fisheries:
        names = model.gears
    for fishery, tonnes in zip(names, recent.reshape(len(recent), -1).T, strict=True):
        if tonnes.any() and (idle := int(np.argmax(tonnes[::-1] > 0))) >= STOPPED_YEARS:
            yield (
                f"{fishery} has caught nothing since {model.history[1] - idle}, but is among the "
                f"fisheries of the last {len(recent)} years, so the projection has it fish again "
                f"({tonnes.sum() / recent.sum():.1%} of the recent catch). "
                f"Set model.recent_years to {idle} or less to leave it out"
            )
