"""What an assessment's own indices follow, and how they go on after its last year."""

from dataclasses import dataclass

import numpy as np

from fishmse.common.arrays import Array
from fishmse.models.age_structured.dynamics import History, fecund, ratio, settlers, summed
from fishmse.models.age_structured.outlook import autocorrelation, shifted
from fishmse.models.age_structured.settings import AgeStructuredModel
from fishmse.models.age_structured.structure import Structure
from fishmse.models.age_structured.tables import Index, Tables

OBSERVED_YEARS = 3  # the last, which give an index its future q, seasons and spacing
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


@dataclass(frozen=True)
class Continued:
    """How one stock's index goes on. A step is a season of the calendar year."""

    observed: Array  # (calendar year of history,): the mean of each one's values, or NaN
    due: Array  # (future year,)
    times: list[float | None]  # by step: into the season, or None if it is not observed then
    weights: Array  # (step, morph, age)
    q: Array  # (step,)
    sd: float
    autocorrelation: float
    residual: float  # the last


def by_year(values: Array, year: Array, years: int, lognormal: bool) -> Array:
    """The mean of each year's values, which for lognormal ones is geometric."""
    counts = np.bincount(year, minlength=years)
    sums = np.bincount(year, np.log(values) if lognormal else values, years)
    means = sums / np.where(counts > 0, counts, np.nan)
    return np.asarray(np.exp(means) if lognormal else means)


def continued(
    settings: AgeStructuredModel, index: Index, history: History, future: Tables, years: int
) -> Continued:
    """`history` and `future` have a batch of one. The latter has the tables of one calendar year."""
    s, past = future.structure, len(settings.years)
    year, part = np.divmod(index.year + history.tables.start[1], s.per_year)
    year, step = year - (history.tables.start[1] > 0), part * s.seasons + index.season
    seen = (year >= 0) & (year < past) & (index.observed > (0 if index.lognormal else -np.inf))
    observed = by_year(index.observed[seen], year[seen], past, index.lognormal)
    steps = s.per_year * s.seasons
    times: list[float | None] = [None] * steps
    weights, q = np.zeros((steps, len(s.morphs), s.ages)), np.zeros(steps)
    followed = np.maximum(vulnerable(history, index)[0] + index.offset, 0) ** (1 + index.power)
    seen &= followed > 0
    if not seen.any() or year[seen].max() < past - settings.future.index_gap:
        return Continued(observed, np.zeros(years, bool), times, weights, q, 0, 0, 0)

    used = seen if index.used is None or not index.used[seen].any() else seen & (index.used > 0)
    expected = index.expected
    if expected is None:
        ratios = index.observed[used] / followed[used]
        expected = followed * by_year(ratios, np.zeros(len(ratios), int), 1, index.lognormal)
    residuals = index.observed[used] - expected[used]
    if index.lognormal:
        residuals = np.log(index.observed[used] / expected[used])

    last = np.unique(year[seen])[-OBSERVED_YEARS:]
    for n in np.unique(step[seen & (year >= last[0])]):
        rows = np.flatnonzero(seen & (year >= last[0]) & (step == n))
        times[n], q[n] = float(index.time[rows[-1]]), np.mean(expected[rows] / followed[rows])
        if index.unit == "spawners":
            times[n], weights[n] = s.spawning_time, _spawning(future, index, n // s.seasons)
        elif index.unit in IN_FISH:
            weights[n] = _weights(settings, index, rows, future, n)
    spacing = np.diff(last).min() if len(last) > 1 else 1
    return Continued(
        observed,
        (past + np.arange(years) - last[-1]) % spacing == 0,
        times,
        weights,
        q,
        float(residuals.std(ddof=1)) if len(residuals) > 1 else 0.0,
        float(autocorrelation(residuals)),
        float(residuals[-1]),
    )


def _spawning(future: Tables, index: Index, year: int) -> Array:
    """Fecundity, allowing for natural deaths that come before or after those by fishing."""
    s = future.structure
    m = future.mortality[0, year, s.spawning_season, s.fleets[index.fleet].area]
    return np.asarray(fecund(future)[0, year] * np.exp(m * (s.spawning_time - s.natural_time)))


def _weights(
    settings: AgeStructuredModel, index: Index, rows: Array, future: Tables, step: int
) -> Array:
    s, time = future.structure, index.time[rows[-1]]
    year, season = divmod(step, s.seasons)
    weights = getattr(future, IN_FISH[index.unit])[0, year, season, index.fleet]
    if index.schedule is not None:  # it changes as a scenario changes its fleet's
        weight = future.weight[0, year, season] if index.unit == "weight" else np.ones(1)
        older = settings.future.selectivity_shift.get(s.fleets[index.fleet].name, 0) * s.per_year
        weights = index.schedule[rows].mean(axis=0)
        if older:
            weights = shifted(ratio(weights, weight), older) * weight
        weights = weights * (settings.future.weight if index.unit == "weight" else 1)
    if np.isnan(time):
        return np.asarray(weights * (1 if s.pope else s.durations[season]))
    return np.asarray(weights * present(s, season, time))
