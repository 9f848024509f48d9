"""What an assessment's own indices follow, and how they go on after its last year."""

import numpy as np

from fishmse.common.arrays import Array
from fishmse.models.age_structured.dynamics import History, settlers, summed
from fishmse.models.age_structured.structure import Structure
from fishmse.models.age_structured.tables import Index

IN_FISH = {"weight": "retained_weight", "numbers": "retained"}


def present(s: Structure, season: Array | int, time: Array | float) -> Array:
    """(..., morph, age): false for the fish that settle later in the season than `time`."""
    later = (
        np.array([[morph.time] for morph in s.morphs]) > np.asarray(time)[..., None, None] + 1e-6
    )
    return np.asarray(~(settlers(s)[season] & later))


def vulnerable(history: History, index: Index) -> Array:
    """V for each observation. It is NaN outside the years of `history`."""
    tables, s = history.tables, history.tables.structure
    inside = (index.year >= history.start) & (index.year < history.start + tables.years)
    year, season = np.where(inside, index.year - history.start, 0), index.season
    area = s.fleets[index.fleet].area
    if index.unit in IN_FISH:
        schedule = index.schedule
        if schedule is None:
            schedule = getattr(tables, IN_FISH[index.unit])[..., index.fleet, :, :]
            schedule = schedule[..., year, season, :, :]
        numbers, z, exposed = (
            values[..., area, :, :][..., year, season, :, :]
            for values in (history.numbers, history.z, history.exposed)
        )
        time = index.time[:, None, None]
        alive = numbers * np.exp(-z * time) * present(s, season, index.time)
        values = summed(schedule * np.where(np.isnan(time), exposed, alive), 2)
    else:
        values = {
            "spawners": history.spawners_by_area[..., area],
            "recruits": history.recruits,
            "depletion": history.spawners / np.asarray(tables.curve.b0)[..., None],
            "other": np.full(history.recruits.shape, np.nan),
        }[index.unit][..., year]
    return np.where(inside, values, np.nan)
