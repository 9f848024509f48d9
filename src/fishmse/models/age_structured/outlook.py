"""What a projection takes from history: its tables, its allocation and its recruitment's errors.

Tables here have one axis of stocks.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishmse.common.arrays import Array, mean, total
from fishmse.common.errors import InputError
from fishmse.models.age_structured.dynamics import History, ratio, replay, summed
from fishmse.models.age_structured.settings import LATELY, AgeStructuredModel, TablesFuture
from fishmse.models.age_structured.tables import SCHEDULES, Tables

FEWEST = 10  # values, for their autocorrelation to be estimated
STRONGEST = 0.99  # a steady trend has a correlation of 1, under which errors would never change


def history_of(tables: Tables) -> History:
    """The years of history, from all their own numbers if the tables have those."""
    years, known = tables.years, tables.numbers.shape[1]
    if known < years:
        return replay(tables, stop=years)
    past = tables.between(0, years)
    after = tables.numbers[:, years, 0] if known > years else None
    if after is None:
        after = replay(tables, start=years - 1, stop=years, given=True).after
    return History(past, 0, tables.numbers[:, :years], past.f, past.recruits, after)


def waiting(history: History, recruits: Array) -> Array:
    """(stock, lag, area, morph): the `recruits` of history's last spawnings, by their shares."""
    tables, lag = history.tables, history.tables.structure.lag
    young = recruits[..., None, None] * tables.shares
    if tables.earlier_recruits is not None:
        earlier = np.broadcast_to(tables.earlier_recruits, (len(young), lag, *young.shape[2:]))
        young = np.concatenate([earlier, young], 1)
    return np.asarray(young[:, young.shape[1] - lag :])


def recent_rows(stop: int, per_year: int, count: int) -> Array:
    """For each of the `per_year` years from `stop` on, the last `count` at its time of year."""
    count = max(min(count, stop // per_year), 1)
    return np.maximum(stop + np.arange(per_year)[:, None] - per_year * np.arange(count, 0, -1), 0)


def completed(history: History, recent_years: int, seasonal: Array) -> History:
    """If it ends within a calendar year, the rest of that is run at recent F, with no noise."""
    tables, per_year = history.tables, history.tables.structure.per_year
    if not (missing := -(tables.start[1] + tables.years) % per_year):
        return history
    rows = recent_rows(tables.years, per_year, recent_years)[:missing]
    rest = replace(
        tables.averaged(rows),
        numbers=history.after[:, None, None],
        earlier_recruits=waiting(history, history.recruits),
    )
    end = replay(rest, multipliers=seasonal[:, -missing:])
    joined: dict[str, Any] = {
        name: np.concatenate([values, getattr(rest, name)], 1)
        for name, values in tables.by_year().items()
    }
    series = (
        np.concatenate([getattr(history, name), getattr(end, name)], 1)
        for name in ("numbers", "f", "recruits")
    )
    numbers, f, recruits = series
    whole = replace(tables, years=tables.years + missing, **joined)
    return History(whole, 0, numbers, f, recruits, end.after)


@dataclass(frozen=True)
class Deviations:
    """Of log recruitment from the curve. Each is (stock,)."""

    sd: Array
    autocorrelation: Array
    last: Array
    year: int | None = None  # of `last`, if that is not the last of history
    seasonal: Array | None = None  # (stock, part of the year): multipliers whose mean is 1
    lately: Array | None = None  # the mean multiplier of the last years


def autocorrelation(values: Array) -> Array:
    """Between neighbours along the last axis."""
    if values.shape[-1] < FEWEST:
        return np.zeros(values.shape[:-1])
    x, y = (part - mean(part, -1)[..., None] for part in (values[..., :-1], values[..., 1:]))
    found = ratio(summed(x * y), np.sqrt(summed(x**2) * summed(y**2)))
    return np.clip(found, -STRONGEST, STRONGEST)


def deviations(history: History) -> Deviations:
    """From the well-estimated years. Estimates are shrunk, so their own variance is added."""
    tables, per_year = history.tables, history.tables.structure.per_year
    first, last = tables.estimated or (0, tables.years - 1)
    multipliers, years = history.multipliers, np.arange(tables.years)
    years = years[(years >= first) & (years <= last) & (multipliers > 0).all(axis=0)]
    logs, part = np.log(multipliers[:, years]), (years + tables.start[1]) % per_year
    means = np.stack(
        [summed(logs * (part == n)) / max((part == n).sum(), 1) for n in range(per_year)], 1
    )
    centred = logs - means[:, part]
    variance = summed(centred**2) / max(len(years) - per_year, 1)
    enough = (np.abs(np.diff(centred)) > 1e-4).sum(axis=1) >= FEWEST - 1
    sd = np.sqrt(variance + tables.deviation_variance)
    lately = multipliers[:, years[-LATELY * per_year :]]
    return Deviations(
        sd=sd if tables.sigma_r is None else np.where(enough, sd, tables.sigma_r),
        autocorrelation=autocorrelation(centred) * enough,
        last=summed(centred[:, -1:]),
        year=int(years[-1]) if len(years) else None,
        seasonal=np.exp(means) / mean(np.exp(means), 1)[:, None],
        lately=summed(lately) / len(lately[0]) if len(years) else None,
    )


def shifted(schedule: Array, ages: float) -> Array:
    """Each age takes the share that a fish so much younger had."""
    place = np.clip(np.arange(schedule.shape[-1]) - ages, 0, schedule.shape[-1] - 1)
    low, high = (
        schedule[..., np.floor(place).astype(int)],
        schedule[..., np.ceil(place).astype(int)],
    )
    return np.asarray(low + (high - low) * (place % 1))


def future_tables(
    settings: AgeStructuredModel, source: Tables, history: History, years: int
) -> Tables:
    """For that many calendar `years`. Their F is the recent mean, whichever the other tables are."""
    future, past, per_year = settings.future, history.tables, source.structure.per_year
    tables = recent = past.averaged(recent_rows(past.years, per_year, settings.recent_years))
    if future.tables == "forecast":
        whole = (source.years + source.forecast_years - past.years) // per_year
        if whole < 1:
            raise InputError("model.future.tables: the assessment has no whole year of forecast")
        rows = np.minimum(np.arange(years), whole - 1)[:, None] * per_year + np.arange(per_year)
        tables = source.averaged(past.years + rows.reshape(-1, 1))
    changes: dict[str, Any] = {name: getattr(tables, name).copy() for name in SCHEDULES}
    for name, older in future.selectivity_shift.items():
        at = (..., settings.fisheries.index(name), slice(None), slice(None))
        before = changes["selected"][at].copy()
        after = shifted(before, older * per_year)
        # Ages that were not selected have no weight or retention of their own.
        for kind in SCHEDULES:
            share = changes[kind.removesuffix("_weight")][at]
            if kind.endswith("_weight"):
                changes[kind][at] = np.where(
                    before > 0, changes[kind][at] * ratio(after, before), share * tables.weight
                )
            else:
                kept = ratio(shifted(share, older * per_year), after)
                changes[kind][at] = after * np.where(before > 0, ratio(share, before), kept)
    return replace(tables, f=np.tile(recent.f, (1, tables.years // per_year, 1, 1)), **changes)


def with_new_biology(future: TablesFuture, tables: Tables) -> Tables:
    weights = ("weight", "fecundity", *SCHEDULES[3:])
    changes: dict[str, Any] = {name: getattr(tables, name) * future.weight for name in weights}
    return replace(tables, mortality=tables.mortality * future.mortality, **changes)


def allocation(settings: AgeStructuredModel, history: History) -> dict[str, Array]:
    """How fishing is spread, each by (stock, part of the year, season, fleet)."""
    future, s = settings.future, history.tables.structure
    rows = recent_rows(history.tables.years, s.per_year, settings.recent_years)
    per_f = history.per_f()
    catches = history.f * per_f
    f, catch, per_f = (mean(values[:, rows], 2) for values in (history.f, catches, per_f))
    inside = np.array([x.kind == "catch" and x.name not in future.outside for x in s.fleets])
    limited = inside & (per_f > 0)
    landed = summed(catch * limited, 3)[:, None, None, None]
    if not landed.all():
        raise InputError(
            f"model.recent_years: the fleets under the limit landed nothing in the last "
            f"{rows.shape[1]} years of history, which set the pattern of future fishing; raise it"
        )
    before = catch * limited / landed
    shares = _given_shares(settings, before, limited)
    pattern = np.where(before > 0, f * ratio(shares, before), ratio(shares * landed, per_f))
    return {
        "limited": limited,
        "limit_shares": shares,
        "f_pattern": pattern,  # which would take those shares
        "recent_f": f,
        "recent_catch": catch,
        "last_catch": catches[:, rows[:, -1]] * limited,
    }


def _given_shares(settings: AgeStructuredModel, recent: Array, limited: Array) -> Array:
    future, shape = settings.future, recent.shape[1:3]
    if not future.shares and future.season_shares is None:
        return recent
    by_fleet = total(total(recent, 1), 1)
    named = np.isin(settings.fisheries, list(future.shares))
    given = np.array([future.shares.get(name, 0.0) for name in settings.fisheries])
    others = summed(by_fleet * ~named)[:, None]
    if given.sum() < 1 - 1e-6 and not others.all():
        raise InputError(
            f"model.future.shares: they sum to {given.sum():g}, and no other fleet under the limit "
            "has a recent catch to take the rest"
        )
    seasons = np.where(by_fleet[:, None, None] > 0, recent, limited)
    if future.season_shares is not None:
        if len(future.season_shares) != np.prod(shape):
            raise InputError(f"model.future.season_shares: a year has {np.prod(shape)} seasons")
        seasons = np.reshape(future.season_shares, (*shape, 1)) * limited
    spread = total(total(seasons, 1), 1)
    wanted = np.where(named, given, max(1 - given.sum(), 0) * ratio(by_fleet, others))
    if (unable := (wanted > 0) & (spread == 0)).any():
        name = settings.fisheries[np.nonzero(unable)[1][0]]
        raise InputError(f"model.future.shares: {name} is a bycatch fleet, or keeps no fish")
    return np.asarray(seasons * ratio(wanted / summed(wanted)[:, None], spread)[:, None, None])
