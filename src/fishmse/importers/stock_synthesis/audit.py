"""Mends the tables that a report prints otherwise than it used them, then replays its history."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fishmse.common.arrays import Array
from fishmse.importers.imported import NEGLIGIBLE, misses, percent, squeezed, worst
from fishmse.importers.stock_synthesis.frame import ratio
from fishmse.importers.stock_synthesis.report import Report
from fishmse.models.age_structured.dynamics import replay
from fishmse.models.age_structured.tables import SCHEDULES, Tables

_ROUNDING = 2e-5
_LARGEST_REPAIR, _LARGEST_MISS = 0.05, 0.001
_REPAIRED = {
    "fecundity": "fecundity",
    "retained": "retention",
    "selected_weight": "the weight of fish caught",
    "retained_weight": "the weight of fish retained",
    "dead_weight": "the weight of fish killed",
}
_REMEDY = (
    "It has a feature that fishmse does not support, or is damaged. Run it with the latest "
    "Stock Synthesis, or write the assessment as tables"
)


def repaired(
    report: Report, tables: Tables, spawners: Array, catches: Mapping[str, Array]
) -> tuple[Tables, list[str]]:
    """Scaled so that the report's own N and F give its spawners and catches, with notices."""
    history = replay(tables, given=True)
    found, fecundity = history.spawners, tables.fecundity
    if (misses(found, spawners) > _ROUNDING).any():
        fecundity, found = _better_fecundity(tables, found, spawners)
    scales = {"fecundity": _scale(found, spawners)}
    scales |= {n: _scale(history.catch(n), catches[n]) for n in _REPAIRED if n in SCHEDULES}
    changes, notices = {"fecundity": fecundity}, []
    for name, scale in scales.items():
        if (scale == 1).all():
            continue
        changes[name] = squeezed(changes.get(name, getattr(tables, name)) * scale[..., None, None])
        sizes = np.abs(scale - 1).reshape(len(scale), -1).max(axis=1)[: tables.years]
        if sizes[:-1].max(initial=0) > _LARGEST_REPAIR:
            raise report.error(
                f"{_REPAIRED[name]} in {tables.first_year + sizes[:-1].argmax()} is "
                f"{percent(sizes[:-1].max())} from what its own results imply. {_REMEDY}"
            )
        if sizes.any():
            notices.append(
                f"As printed, {_REPAIRED[name]} did not give the report's own results, and was "
                f"scaled by up to {percent(sizes.max())} (in {tables.first_year + sizes.argmax()})."
            )
    return replace(tables, **changes), notices  # type: ignore[arg-type]


def _better_fecundity(tables: Tables, found: Array, spawners: Array) -> tuple[Array, Array]:
    """In each year that misses, the year before's if that is nearer; and the spawners it gives."""
    fecundity, found = tables.fecundity.copy(), found.copy()
    for year in (np.flatnonzero(misses(found, spawners)[1:] > _ROUNDING) + 1).tolist():
        earlier = replace(tables, fecundity=fecundity[year - 1 : year])
        other = replay(earlier, start=year, stop=year + 1, given=True).spawners[0]
        if abs(other - spawners[year]) < abs(found[year] - spawners[year]):
            fecundity[year], found[year] = fecundity[year - 1], other
    return fecundity, found


def _scale(found: Array, reported: Array) -> Array:
    wrong = (misses(found, reported) > _ROUNDING) & (reported > NEGLIGIBLE * reported.max())
    return np.where(wrong, ratio(reported, found), 1)


def replayed(
    report: Report, tables: Tables, spawners: Array, catches: Mapping[str, Array]
) -> tuple[dict[str, Array], dict[str, float], list[str]]:
    """The figures, the worst errors and notices. History runs from the first numbers alone."""
    years = tables.years
    past = replay(tables, stop=years + min(tables.forecast_years, 1))
    errors = {
        "numbers": worst(past.numbers[:years], tables.numbers[:years]),
        "spawners": worst(past.spawners[:years], spawners[:years]),
        "catch": max(worst(past.catch(n)[:years], catches[n][:years]) for n in SCHEDULES),
    }
    parts, notices = [(past, slice(years))], []
    if tables.forecast_years:
        start = worst(past.numbers[years, 0], tables.numbers[years, 0])  # of every projection
        errors["numbers"] = max(errors["numbers"], start)
        parts.append((future := replay(tables, start=years), slice(None)))
        errors["forecast"] = max(
            worst(future.numbers, tables.numbers[years:]), worst(future.spawners, spawners[years:])
        )
        if errors["forecast"] > _LARGEST_MISS:
            notices.append(
                f"The assessment's own forecast is reproduced only to {percent(errors['forecast'])}, "
                "since the report does not print all that it used. The study does not use it."
            )
    for name, what in (
        ("numbers", "numbers at age"),
        ("spawners", "spawners"),
        ("catch", "catches"),
    ):
        if errors[name] > (_LARGEST_REPAIR if name == "catch" else _LARGEST_MISS):
            size = percent(errors[name])
            raise report.error(f"a replay of its history misses its {what} by {size}. {_REMEDY}")
    landed = [part.catch("retained_weight")[span].sum(axis=(1, 2)) for part, span in parts]
    figures = {
        "spawners": np.concatenate([part.spawners[span] for part, span in parts]),
        "reported_spawners": spawners,
        "catch": np.concatenate(landed),
        "reported_catch": catches["retained_weight"].sum(axis=(1, 2)),
    }
    return figures, errors, notices
