"""The real indices, and what each of them follows."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.importers.imported import misses, percent
from fishmse.importers.stock_synthesis.frame import FIRST, SURVEY, Frame, ratio
from fishmse.importers.stock_synthesis.lengths import Lengths
from fishmse.importers.stock_synthesis.recruits import Estimates
from fishmse.importers.stock_synthesis.report import Table
from fishmse.models.age_structured.dynamics import History
from fishmse.models.age_structured.indices import vulnerable
from fishmse.models.age_structured.tables import Index, Tables

_UNITS: dict[int, Any] = {
    0: "numbers",
    1: "weight",
    30: "spawners",
    33: "recruits",
    34: "depletion",
}
_EXACT, _WORTH_SAYING, _NOT_FOLLOWED = 5e-5, 1e-3, 0.2


def read_indices(
    lengths: Lengths, estimates: Estimates, tables: Tables, history: History
) -> tuple[tuple[Index, ...], float, list[str]]:
    """With the worst error in what they follow, and notices. `history` has the report's numbers."""
    frame = lengths.frame
    table = frame.report["INDEX_2"].table("Fleet", optional=True)
    if not len(table):
        return (), 0.0, []
    table.require_even(len(table.header) - 1)
    fleets, years = frame.index(table, "fleet"), frame.index(table, "yr")
    observed, use = table.numbers("obs", "use")
    pooled = np.array([word != "_" for word in table.words("suprper")])
    # Of the rows that make one super-period, all but that in use hold a placeholder.
    real = (years >= FIRST) & (years < frame.end) & np.isfinite(observed) & ((use > 0) | ~pooled)
    found, error, notices = [], 0.0, []
    for fleet in np.unique(fleets[real]).tolist():
        unit = _UNITS.get(frame.fleets[fleet].index_unit)
        logged = frame.fleets[fleet].index_error != -1 and unit is not None
        if not len(rows := table.rows(real & (fleets == fleet) & ((observed > 0) | (not logged)))):
            continue
        index = _as_printed(frame, estimates, rows, fleet)
        if index.unit != "other":
            index, miss = _best_reading(lengths, tables, history, rows, index)
            if miss > _NOT_FOLLOWED:
                index = replace(index, unit="other", schedule=None)
            else:
                error = max(error, miss)
            if _WORTH_SAYING < miss <= _NOT_FOLLOWED:
                notices.append(
                    f"What the index {index.name} follows is reproduced only to within "
                    f"{percent(miss)}. Its future catchability is set so that this leaves no jump."
                )
        if index.unit == "other":
            notices.append(
                f"The index {index.name} does not follow abundance in a way that can be "
                "projected, so it is not continued."
            )
        found.append(index)
    return tuple(found), error, notices


def _as_printed(frame: Frame, estimates: Estimates, rows: Table, fleet: int) -> Index:
    about, season = frame.fleets[fleet], frame.index(rows, "seas")
    if "month" in rows:
        time = (rows.numbers("month")[0] - 1) / 12
    else:
        printed = rows.numbers("time" if "time" in rows else "yr.s")[0]
        time = np.round((printed - rows.whole("yr")[0]) * 24) / 24
    time = (time - (np.cumsum(frame.lengths) - frame.lengths)[season]).clip(
        0, frame.lengths[season]
    )
    if frame.lengths.sum() < 0.99:
        time = frame.lengths[season] / 2
    observed, expected, use = rows.numbers("obs", "exp", "use")
    name = re.escape(about.name)
    power, offset = (
        float(estimates.parameters(rf"Q_{kind}_({name}\({fleet + 1}\)|{fleet + 1}_{name})$").sum())
        for kind in ("power", "offset")
    )
    return Index(
        about.name,
        fleet,
        _UNITS.get(about.index_unit, "other"),
        frame.index(rows, "yr") - FIRST,
        season,
        np.nan_to_num(time),
        observed,
        expected,
        (use > 0) & np.isfinite(expected),
        power=power,
        offset=offset,
        lognormal=about.index_error != -1,
    )


def _best_reading(
    lengths: Lengths, tables: Tables, history: History, rows: Table, index: Index
) -> tuple[Index, float]:
    """The report leaves some of an index's timing and units unsaid, so its `Vuln_bio` decides."""
    printed, about = rows.numbers("vuln_bio")[0], lengths.frame.fleets[index.fleet]

    def errors(reading: Index) -> Array:
        return misses(vulnerable(history, reading), printed)

    best, least = index, np.inf
    for reading in _readings(lengths, tables, rows, index):
        missed = errors(reading)
        if about.kind != SURVEY and about.timing in (None, -1) and index.unit == reading.unit:
            seasonal = replace(index, time=np.full(len(rows), np.nan))
            if ((other := errors(seasonal)) <= missed + _EXACT).all():
                reading, missed = seasonal, other
            else:
                reading = replace(reading, time=np.where(other < missed, np.nan, reading.time))
                missed = errors(reading)
        if missed.max() < least:
            best, least = reading, float(missed.max())
        if least < _EXACT:
            break
    return best, least


def _readings(lengths: Lengths, tables: Tables, rows: Table, index: Index) -> Iterator[Index]:
    frame = lengths.frame
    yield index
    if index.unit not in ("numbers", "weight"):
        return
    if lengths.usable:
        yield replace(index, schedule=_by_own_key(lengths, tables, rows, index))
    if frame.fleets[index.fleet].timing is None:
        yield from (replace(index, unit=_UNITS[code]) for code in (30, 33))


def _by_own_key(lengths: Lengths, tables: Tables, rows: Table, index: Index) -> Array:
    """An index sees fish at their lengths in its subseason, with the first pattern's weights."""
    weighed, when = int(index.unit == "weight"), (index.year + FIRST, index.season)
    schedule = (tables.retained, tables.retained_weight)[weighed][
        index.year, index.season, index.fleet
    ]
    if "subseas" in rows:
        subseasons = rows.whole("subseas")[0] - 1
    else:
        elapsed = index.time / lengths.frame.lengths[index.season]
        subseasons = np.minimum(elapsed * lengths.subseasons + 1e-9, lengths.subseasons - 1).astype(
            int
        )
    curve = lengths.curve("Keep", index.fleet)
    usual = lengths.by_age(curve)[weighed][when]
    for subseason in np.unique(subseasons).tolist():
        key = subseason if lengths.has_keys(subseason) else lengths.middle
        own = lengths.by_age(curve, subseason=key, first_pattern=True)[weighed][when]
        schedule[subseasons == subseason] *= ratio(own, usual)[subseasons == subseason]
    return schedule
