"""A study's data, read and checked."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError, suggest
from fishmse.common.notes import figure, listed
from fishmse.importers.runs import assessment_in
from fishmse.models.recent_catches import stopped
from fishmse.models.settings import ModelSettings
from fishmse.observation.interim import given_years, read_later
from fishmse.tables import summary, tidy
from fishmse.tables.files import ROLES, InputFile, locate
from fishmse.tables.reader import Table, read_table
from fishmse.tables.settings import IndexFile
from fishmse.tables.tidy import Inputs

if TYPE_CHECKING:
    from fishmse.study.settings import Study

RESIDUAL_YEARS = 3  # fitting q uses up one, and an sd and an autocorrelation need one each


def find_files(study: "Study", study_folder: Path, data_folder: Path | None) -> list[InputFile]:
    roles = [role for role in ROLES if role != "grid" or study.conditioning.method == "grid"]
    return [
        file
        for role in roles
        for file in locate(study.data, role, study.source, study_folder, data_folder)
    ]


def read_inputs(
    study: "Study", files: Sequence[InputFile], roles: Collection[str] | None = None
) -> Inputs:
    """Reads the catches, and the other tables that `roles` names (by default, all)."""
    assessment = assessment_in(files)
    wanted = [f for f in files if roles is None or f.role in roles or f.role == "catches"]
    wanted = [file for file in wanted if file is not assessment]
    tables = {
        role: read_role(study, role, [Path(f.path) for f in wanted if f.role == role])
        for role in dict.fromkeys(file.role for file in wanted)
    }
    for file in wanted:
        if not file.is_ready():
            raise InputError(f"{file.path}: changed while the run was under way; run it again")
    model = study.model
    later = read_later(study.interim, model, study.observation, tables)
    inputs = Inputs(
        tidy.catches(tables["catches"], model)
        if model.needs_catches
        else np.zeros((len(model.years), 4, len(model.regions), len(model.gears)))
    )
    model.read(tables, inputs)
    if "indices" in tables:
        inputs.indices = tidy.indices(tables["indices"], model, study.observation.index_sds())
        for name, series in inputs.indices.items():
            continued = study.observation.indices[name].continuation == "residuals"
            if continued and (years := len(set(series.year.tolist()))) < RESIDUAL_YEARS:
                raise InputError(
                    f"{tables['indices'].path}: `continuation: residuals` needs {RESIDUAL_YEARS} "
                    f"years of {name} to estimate its errors from, but there are only {years}"
                )
    if assessment:
        assessment.add_to(inputs, study.observation.indices)
    inputs.later = later
    given_years(study.interim, model, study.observation, inputs, later)  # or says what is lacking
    inputs.notes += () if assessment else stopped(model, inputs.catches)
    if "grid" in tables:
        inputs.grid = grid_values(tables["grid"], model)
    inputs.notes += [note for table in tables.values() for note in table.notes]
    inputs.notes += [*_doubts_of_scale(study, inputs), *summary.passed_over(tables.values())]
    inputs.summary += summary.describe(tables, inputs, model)
    return inputs


def _doubts_of_scale(study: "Study", inputs: Inputs) -> Iterator[str]:
    """Catches in kg, or in thousands of tonnes, that nothing in their file gives away."""
    prior = study.model.parameters().get("b0")
    highest = float(np.nansum(inputs.catches, axis=(1, 2, 3)).max(initial=0))
    if prior is None or not highest or not study.data.catches or "b0" in inputs.grid:
        return
    low, high = prior.quantile(np.array([0.01, 0.99]))
    if highest > 5 * high or highest < low / 2000:
        sizes = " to ".join(dict.fromkeys(map(figure, (low, high))))
        yield (
            f"catches reach {figure(highest)} t a year, but model.priors.b0 is {sizes} t. If the "
            "catches are not in tonnes, state data.catches.unit"
        )


def read_role(study: "Study", role: str, paths: list[Path], instead: bool = False) -> Table:
    """A file that is read `instead` of the study's own is taken to be a later issue of it."""
    indices, options = list(study.observation.indices), study.data.table(role)
    if study.source and not (options or instead):
        return study.source.read(role, paths, study.model, indices)
    if instead and isinstance(options, IndexFile) and options.errors:
        options = options.model_copy(update={"errors_are": None, "added_sd": 0})
    table = read_table(
        paths[0],
        tidy.columns(role, study.model, indices),
        decimal=study.data.decimal,
        options=options,
        key=f"data.{role}",
        errors=next(iter(paths[1:]), None),
    )
    if instead and (keys := study.data.readings([role]).get(role)):
        table.note(f"is read by the {listed(keys)} of the study's data.{role}")
    return table


def grid_values(table: Table, model: ModelSettings) -> dict[str, Array]:
    """Each parameter that the table gives, with its value in every row."""
    known = list(model.parameters())
    for heading in table.ignored:
        # A column of labels is harmless, but a misspelt parameter would be drawn from its prior.
        if (advice := suggest(heading, known)).startswith("did you mean"):
            raise InputError(f"{table.path}, column {heading}: is not a parameter; {advice}")
    if not table.present:
        raise InputError(f"{table.path}: no column is a parameter; {suggest('', known)}")
    for name in table.present:
        domain = model.domain(name)
        for row in table.rows:
            if not domain.holds(row[name]):
                raise table.error(row, name, f"must be {domain}")
    values = {name: np.array([row[name] for row in table.rows]) for name in table.present}
    if conflict := model.conflict(values):
        raise InputError(f"{table.path}: {conflict}")
    return values
