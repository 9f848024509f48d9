"""A study's data, read and checked."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.models.quarterly import iotc
from fishmse.models.quarterly.settings import QuarterlyModel
from fishmse.tables import tidy
from fishmse.tables.reader import Table, read_table

if TYPE_CHECKING:
    from fishmse.study.settings import Study
    from fishmse.tables.files import InputFile

RESIDUAL_YEARS = 3  # fitting q uses up one, and an sd and an autocorrelation need one each


@dataclass
class Inputs:
    catches: Array  # (year, quarter, region, gear), tonnes
    indices: dict[str, tidy.Series] = field(default_factory=dict)
    compositions: tidy.Compositions | None = None
    mortality: tidy.MortalityEstimates | None = None
    grid: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what the user should know was done to them


def read_inputs(
    study: "Study", files: Sequence["InputFile"], roles: Collection[str] | None = None
) -> Inputs:
    """Reads the catches, and the other tables that `roles` names (by default, all)."""
    wanted = [f for f in files if roles is None or f.role in roles or f.role == "catches"]
    tables = {
        role: read_role(study, role, [Path(f.path) for f in wanted if f.role == role])
        for role in dict.fromkeys(file.role for file in wanted)
    }
    for file in wanted:
        if not file.is_ready():
            raise InputError(f"{file.path}: changed while the run was under way; run it again")
    model = study.model
    inputs = Inputs(
        tidy.catches(tables["catches"], model)
        if model.needs_catches
        else np.zeros((len(model.years), 4, len(model.regions), len(model.gears)))
    )
    if isinstance(model, QuarterlyModel):
        model.require_measured_catch(inputs.catches)
    if "indices" in tables:
        inputs.indices = tidy.indices(tables["indices"], model, study.observation.index_sds())
        for name, series in inputs.indices.items():
            continued = study.observation.indices[name].continuation == "residuals"
            if continued and (years := len(set(series.year.tolist()))) < RESIDUAL_YEARS:
                raise InputError(
                    f"{tables['indices'].path}: `continuation: residuals` needs {RESIDUAL_YEARS} "
                    f"years of {name} to estimate its errors from, but there are only {years}"
                )
    if "compositions" in tables and isinstance(model, QuarterlyModel):
        inputs.compositions = tidy.compositions(tables["compositions"], model)
    if "mortality" in tables and isinstance(model, QuarterlyModel):
        inputs.mortality = tidy.mortality(tables["mortality"], model)
    if "grid" in tables:
        inputs.grid = tidy.grid(tables["grid"], model)
    inputs.notes = [note for table in tables.values() for note in table.notes]
    return inputs


def read_role(study: "Study", role: str, paths: list[Path]) -> Table:
    indices = list(study.observation.indices)
    if getattr(study.data, role) or not study.data.source:
        columns = tidy.columns(role, study.model, indices)
        return read_table(paths[0], columns, decimal=study.data.decimal)
    table = iotc.read(role, paths, iotc.RELEASES[study.data.source], list(study.model.parameters()))
    if role in ("indices", "compositions"):  # published past the end of history, as is known
        table.rows = [row for row in table.rows if row["year"] <= study.model.history[1]]
    if role == "indices":
        table.rows = [row for row in table.rows if row["index"] in indices]
        unused = [name for name in iotc.INDICES if name not in indices]
        table.notes += [f"the IOTC index {n} is not in observation.indices: unused" for n in unused]
    return table
