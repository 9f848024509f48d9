"""The stock's numbers, weights, fecundity, natural mortality and movement."""

import re

import numpy as np

from fishmse.common.arrays import Array
from fishmse.importers.stock_synthesis.frame import (
    BENCHMARK,
    FIRST,
    Frame,
    ratio,
    with_benchmark,
)
from fishmse.importers.stock_synthesis.report import RERUN, Table
from fishmse.models.age_structured.structure import Morph

_M_DIFFERS = 1e-4  # a step; rounding alone can give a fifth of this


def numbers(frame: Frame, morphs: tuple[Morph, ...], when: str = "B") -> Array:
    """(year, season, area, morph, age), and NaN all through a season that is not printed."""
    table = frame.abundance.where("beg/mid", when)
    found = np.where(np.isfinite(values := table.values()), values, np.inf)
    found = frame.array(table, "yr", "seas", "area", "morph", values=found)
    printed = ~np.isnan(found).all(axis=(2, 3, 4), keepdims=True)
    found = np.where(printed & np.isnan(found), 0, found)  # a morph that never lives in an area
    for number, morph in enumerate(morphs):
        found[:, :, :, number, : morph.age] = 0
        found[:, : morph.season, :, number, morph.age] = 0
    return np.where(np.isinf(found), np.nan, found)


def weight(frame: Frame, abundance: Array) -> Array:
    """(year, season, morph, age)"""
    report = frame.report
    if len(table := report["MEAN_BODY_WT(Begin)"].table("Morph", optional=True)):
        found = frame.array(table, "yr", "seas", "morph")
    elif len(table := report["BIOMASS_AT_AGE"].table("Area", optional=True)):
        biomass = frame.array(table.where("beg/mid", "B"), "yr", "seas", "area", "morph")
        found = ratio(np.nansum(biomass, axis=2), np.nansum(abundance, axis=2), np.nan)
    else:
        raise report.error(f"has no stock weights (MEAN_BODY_WT or BIOMASS_AT_AGE); {RERUN}")
    found[~found.any(axis=-1)] = np.nan
    return np.nan_to_num(with_benchmark(found, frame))


def fecundity(frame: Frame, rows: Table) -> Array:
    """(year, morph, age)"""
    if not len(rows):
        raise rows.error(f"has no rows of fecundity; {RERUN}")
    found = with_benchmark(frame.array(rows, "yr", "morph"), frame)
    return np.where(frame.sex[:, None] == 0, np.nan_to_num(found), 0)


def mortality(frame: Frame, at_age: Table, abundance: Array, middle: Array, f: Array) -> Array:
    """(year, season, area, morph, age), like the numbers at mid-season and `f`, which is all fleets'."""
    section = frame.report["Natural_Mortality"]
    table = section.table("Area|Bio_Pattern", optional=True)
    event = "settlement" if "settlement" in table else "birthseas"
    morphs = (..., frame.pattern, frame.sex, frame.event, slice(None))
    if "yr" in table:
        found = frame.array(table, "yr", "seas", "area", "gp", "sex", event)[morphs]
        found = with_benchmark(found, frame)
        return np.where(np.isnan(found), np.fmax.reduce(found, axis=2, keepdims=True), found)
    if len(table):
        printed = frame.array(table, "seas", "gp", "sex", event)[morphs]
    elif len(at_age) == frame.seasons * frame.morphs * frame.ages:
        printed = at_age.numbers("m").reshape(frame.seasons, frame.morphs, frame.ages)
    else:
        raise frame.report.error(f"has no Natural_Mortality; {RERUN}")
    # That is one year's. The fall in numbers by mid-season shows whether others had the same.
    length = frame.lengths[:, None, None, None]
    known = (abundance > 1e-30) & (middle > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = -2 * np.log(middle / abundance) / length - (0 if frame.pope else f)
    gap = np.where(known, np.abs(implied - printed[:, None]) * length, 0)
    differs = (gap > _M_DIFFERS * np.maximum(1, f * length)).any(axis=(1, 2, 3, 4), keepdims=True)
    found = np.where(differs & known, implied, printed[:, None])
    found[:FIRST] = np.nan
    found[FIRST + 1 :][~known[FIRST + 1 :].any(axis=(1, 2, 3, 4))] = np.nan
    if len(table := section.table("Bio_Pattern", "Natural_Mortality_Bmark", optional=True)):
        found[BENCHMARK] = frame.array(table, "seas", "gp", "sex", event)[morphs][:, None]
    return with_benchmark(found, frame)


def movement(frame: Frame) -> Array | None:
    """(year, season, morph, age, from, to)"""
    table = frame.report["MOVEMENT"].table("Seas", optional=True)
    if frame.areas == 1 or not len(table):
        return None
    axes = ("seas", "gp", "source_area", "dest_area")
    shares = np.nan_to_num(frame.array(table, *axes))
    spans = frame.array(table, *axes, values=table.numbers("minage", "maxage").T)
    shares = shares * np.exp(_movement_changes(frame, spans))
    total = shares.sum(axis=-2, keepdims=True)
    shares = ratio(shares, total, np.eye(frame.areas)[:, :, None])
    by_morph = np.moveaxis(shares[:, :, frame.pattern], -1, 3)
    return np.broadcast_to(by_morph, (frame.years, *by_morph.shape[1:]))


def _movement_changes(frame: Frame, spans: Array) -> Array:
    """(year, season, pattern, from, to, age): the logits, less those of the last year."""
    table = frame.report["MGparm_By_Year_after_adjustments"].table("Yr|Year", optional=True)
    columns = [name for name in table.header if name.startswith("moveparm_")]
    changes = np.zeros((1, *spans.shape[:-1], frame.ages))
    if not columns or not np.ptp(values := table.numbers(*columns), axis=1).any():
        return changes
    by_year = with_benchmark(frame.array(table, "yr", values=values.T), frame)
    changes = np.repeat(changes, frame.years, axis=0)
    for name, change in zip(columns, (by_year - by_year[frame.end - 1]).T, strict=True):
        found = re.fullmatch(r"moveparm_([ab])_seas_(\d+)_gp_(\d+)from_(\d+)to_(\d+)", name)
        place = tuple(int(number) - 1 for number in found.groups()[1:]) if found else ()
        if found and all(0 <= at < size for at, size in zip(place, spans.shape, strict=False)):
            young, old = np.nan_to_num(spans[place])
            later = ((np.arange(frame.ages) - young) / max(old - young, 1e-9)).clip(0, 1)
            changes[:, place[0], place[1], place[2], place[3]] += change[:, None] * (
                later if found[1] == "b" else 1 - later
            )
    return changes


def sex_change(frame: Frame, at_age: Table) -> tuple[Array, list[int | None]] | None:
    """The shares (season, morph, age) that would change in each season, and the morphs they join."""
    if not frame.report["PARAMETERS"].find(r"\s(Herm_Infl\w*)") and "herma_trans" not in at_age:
        return None
    if "herma_trans" not in at_age or len(at_age) != frame.seasons * frame.morphs * frame.ages:
        raise frame.report.error(
            f"fish change sex, but Biology_at_age does not give the rates (Herma_Trans); {RERUN}"
        )
    rates = np.nan_to_num(at_age.numbers("herma_trans"))
    traits = list(zip(frame.sex, frame.pattern, frame.event, frame.platoon, strict=True))
    others = [(1 - sex, *rest) for sex, *rest in traits]
    joins = [traits.index(other) if other in traits else None for other in others]
    return rates.reshape(frame.seasons, frame.morphs, frame.ages), joins


def spawners(frame: Frame) -> tuple[Array, int]:
    """By year, and the season of spawning."""
    values = frame.series.numbers("spawnbio")[0]
    found = frame.array(frame.series, "yr", "seas", "area", values=values)
    season = int(np.argmax(np.isfinite(found[FIRST]).any(axis=1)))
    return found[:, season].sum(axis=1), season
