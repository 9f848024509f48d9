"""The catch and index tables, to their last year, which may lie beyond the model's history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from fishmse.common.arrays import Array, total
from fishmse.common.errors import InputError
from fishmse.observation.indices import annual
from fishmse.study.inputs import read_role
from fishmse.study.settings import Study
from fishmse.tables import tidy
from fishmse.tables.files import InputFile, download
from fishmse.tables.reader import Table, read_table


@dataclass(frozen=True)
class Actual:
    years: range
    catch: Array
    indices: dict[str, Array]  # only those that have observations
    files: dict[str, str]  # by role
    notes: list[str]
    gaps: dict[int, str]  # by year: why its catch may be incomplete


def read_tables(
    study: Study, files: Sequence[InputFile], instead: Mapping[str, Path], with_indices: bool
) -> dict[str, Table]:
    """By role: the study's own, unless there is a file to read `instead`."""
    tables = {}
    for role in ("catches", "indices")[: 1 + with_indices]:
        if role in instead:
            columns = tidy.columns(role, study.model, list(study.observation.indices))
            tables[role] = read_table(instead[role], columns, decimal=study.data.decimal)
        elif own := [file for file in files if file.role == role]:
            download(own)
            tables[role] = table = read_role(study, role, [Path(file.path) for file in own])
            if not getattr(study.data, role):  # a published set may end in a partial year
                table.rows = [row for row in table.rows if row["year"] <= study.model.history[1]]
    if "catches" not in tables:
        raise InputError("this study has no real catches; give a table of them with --catches")
    return tables


def with_real_history(study: Study, catches: Table, start: int | None) -> tuple[Study, str]:
    """For a study whose history is prescribed, and whose years therefore mean nothing."""
    years = [row["year"] for row in catches.rows]
    first, last = min(years), max(years) if start is None else min(start - 1, max(years))
    if last < first:
        raise InputError(f"--start {start}: leaves no year of catch, since they begin in {first}")
    reference = study.observation.reference_years
    if not reference or reference[0] < first or reference[1] > last:
        reference = (first, last)
    parts = {
        "model": study.model.model_copy(update={"history": (first, last)}),
        "observation": study.observation.model_copy(update={"reference_years": reference}),
    }
    return study.model_copy(update=parts), (
        f"The study's history is simulated, so {first}-{last} stands for it, with "
        f"{reference[0]}-{reference[1]} as the reference years. In later years, give --start {last + 1}."
    )


def to_actual(study: Study, tables: Mapping[str, Table]) -> Actual:
    first = study.model.history[0]
    last = max(study.model.history[1], *(row["year"] for row in tables["catches"].rows))
    years = range(first, last + 1)
    if missing := sorted(set(years) - {row["year"] for row in tables["catches"].rows}):
        raise InputError(
            f"{tables['catches'].path}: has no row for {missing[0]}. Advice needs the catch of every "
            f"year from {first} to {last}; give 0 for a year with no fishing"
        )
    model = study.model.model_copy(update={"history": (first, last), "recent_years": len(years)})
    catch = total(tidy.catches(tables["catches"], model).reshape(len(years), -1), 1)
    indices, notes = {}, []
    if table := tables.get("indices"):
        if later := [row["year"] for row in table.rows if row["year"] > last]:
            notes.append(f"The index of {min(later)} is not used: the catches end in {last}.")
        table.rows = [row for row in table.rows if row["year"] <= last]
        settings = study.observation.indices
        found = tidy.indices(table, model, study.observation.index_sds())
        indices = {name: annual(one, settings[name], len(years)) for name, one in found.items()}
    notes += [note for table in tables.values() for note in table.notes]
    named = {role: str(table.path) for role, table in tables.items()}
    return Actual(years, catch, indices, named, notes, _gaps(tables["catches"]))


def _gaps(table: Table) -> dict[int, str]:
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
