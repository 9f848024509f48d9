"""The catch and index tables, to their last year, which may lie beyond the model's history."""

from collections.abc import Mapping
from dataclasses import dataclass

from fishmse.common.arrays import Array, total
from fishmse.common.errors import InputError
from fishmse.models.settings import ModelSettings
from fishmse.observation.indices import annual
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


def to_actual(
    model: ModelSettings, observation: Observation, tables: Mapping[str, Table]
) -> Actual:
    first = model.history[0]
    last = max(model.history[1], *(row["year"] for row in tables["catches"].rows))
    years = range(first, last + 1)
    if missing := sorted(set(years) - {row["year"] for row in tables["catches"].rows}):
        raise InputError(
            f"{tables['catches'].path}: has no row for {missing[0]}. Advice needs the catch of every "
            f"year from {first} to {last}; give 0 for a year with no fishing"
        )
    model = model.model_copy(update={"history": (first, last), "recent_years": len(years)})
    catch = total(tidy.catches(tables["catches"], model).reshape(len(years), -1), 1)
    indices, notes = {}, []
    if table := tables.get("indices"):
        if later := [row["year"] for row in table.rows if row["year"] > last]:
            notes.append(f"The index of {min(later)} is not used: the catches end in {last}.")
        table.rows = [row for row in table.rows if row["year"] <= last]
        indices = annual_indices(model, observation, table, years)
    notes += [note for table in tables.values() for note in table.notes]
    named = {role: str(table.path) for role, table in tables.items()}
    return Actual(years, catch, indices, named, notes, catch_gaps(tables["catches"]))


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
