"""The catch and index tables, to their last year, which may lie beyond the model's history."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishmse.common.arrays import Array, total
from fishmse.common.errors import InputError
from fishmse.models.settings import ModelSettings
from fishmse.observation.indices import annual
from fishmse.observation.interim import Interim
from fishmse.observation.settings import Observation
from fishmse.tables import tidy
from fishmse.tables.reader import Table


@dataclass(frozen=True)
class Actual:
    years: range
    catch: Array
    indices: dict[str, Array]  # only those that have observations
    files: dict[str, str]  # by role
    notes: list[str]
    gaps: dict[int, str]  # by year: why its catch may be incomplete


@dataclass(frozen=True)
class History:
    """What an imported assessment holds of the years of history."""

    path: str
    catch: Array
    indices: dict[str, Array]
    at_age: dict[str, Any] | None


def to_actual(
    model: ModelSettings,
    observation: Observation,
    interim: Interim,
    tables: Mapping[str, Table],
    known: History | None = None,
) -> Actual:
    """Tables take precedence over what is `known`, and reported catches over assumed ones."""
    reported = dict(zip(model.years, known.catch.tolist(), strict=True)) if known else {}
    files, gaps = {"assessment": known.path} if known else {}, {}
    if table := tables.get("catches"):
        reported |= _catches(
            model, table, min(row["year"] for row in table.rows) if known else None
        )
        gaps = catch_gaps(table)
    assumed = interim.assumed(model, {year: c for year, c in reported.items() if not np.isnan(c)})
    notes = [f"The catch of {year} is the study's assumption." for year in assumed]
    reported |= assumed
    years = range(model.history[0], max(reported) + 1)
    if table and (missing := sorted(set(years) - reported.keys())):
        raise _lacking(table, missing[0], years)
    indices = {
        name: np.pad(values, (0, len(years) - len(values)), constant_values=np.nan)
        for name, values in (known.indices if known else {}).items()
    }
    if table := tables.get("indices"):
        if later := [row["year"] for row in table.rows if row["year"] > years[-1]]:
            notes.append(f"The index of {min(later)} is not used: the catches end in {years[-1]}.")
        table.rows = [row for row in table.rows if row["year"] <= years[-1]]
        for name, values in annual_indices(model, observation, table, years).items():
            if name in indices and np.isnan(values[: len(model.years)]).all():
                values = np.where(np.isnan(values), indices[name], values)
                notes.append(f"The new years of {name} are taken to be on the assessment's scale.")
            indices[name] = values
    notes += [note for table in tables.values() for note in table.notes]
    files |= {role: str(table.path) for role, table in tables.items()}
    return Actual(years, np.array([reported[year] for year in years]), indices, files, notes, gaps)


def _catches(model: ModelSettings, table: Table, start: int | None) -> dict[int, float]:
    """By year, from `start` or else the first of history. They are NaN before a late beginning."""
    found = {row["year"] for row in table.rows}
    first = max(start or 0, model.history[0])
    years = range(first, max([*found, *([] if start else model.history)]) + 1)
    late = getattr(model, "catches_may_begin_late", False)
    if missing := [
        year for year in years if year not in found and not (late and year < min(found))
    ]:
        raise _lacking(table, missing[0], years)
    model = model.model_copy(update={"history": (first, years[-1]), "recent_years": len(years)})
    catch = total(tidy.catches(table, model).reshape(len(years), -1), 1)
    return dict(zip(years, catch.tolist(), strict=True))


def _lacking(table: Table, year: int, years: range) -> InputError:
    return table.unfilled.get(year) or InputError(
        f"{table.path}: has no row for {year}. Advice needs the catch of every year from "
        f"{years[0]} to {years[-1]}; give 0 for a year with no fishing"
    )


def annual_indices(
    model: ModelSettings, observation: Observation, table: Table, years: range
) -> dict[str, Array]:
    """In the table's own units, with NaN for a year that has no value."""
    model = model.model_copy(update={"history": (years[0], years[-1])})
    found = tidy.indices(table, model, observation.index_sds())
    return {name: annual(one, observation.indices[name], len(years)) for name, one in found.items()}


def catch_gaps(table: Table) -> dict[int, str]:
    """A missing row counts as no catch, which is wrong if it has only not been reported yet."""
    rows: dict[int, dict[tuple[str, int | None], float]] = {}
    for row in table.rows:
        fishery = "-".join(filter(None, (row["region"], row["gear"]))) or "the fishery"
        rows.setdefault(row["year"], {})[fishery, row["quarter"]] = row["catch"]
    gaps = {}
    for year, now in rows.items():
        present = {fishery for fishery, _ in now}
        lost = [
            f"{fishery} in quarter {quarter}" if fishery in present else fishery
            for (fishery, quarter), catch in rows.get(year - 1, {}).items()
            if catch
            and not {(fishery, quarter), (fishery, None)} & now.keys()
            and (quarter or fishery not in present)
        ]
        if lost:
            gaps[year] = ", ".join(list(dict.fromkeys(lost))[:4])
    return gaps
