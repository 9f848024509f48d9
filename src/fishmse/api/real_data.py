"""The real series that advice and monitoring read, from tables or from an imported assessment."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fishmse.decisions.advice.tables import History
from fishmse.models.base import Block
from fishmse.models.settings import Group
from fishmse.observation.at_age import AVERAGED_YEARS
from fishmse.stages.context import Workspace
from fishmse.stages.graph import Plan
from fishmse.store.on_demand import MemoryShelf
from fishmse.study.experiment import Experiment, PathLike
from fishmse.study.inputs import read_role
from fishmse.study.settings import Study
from fishmse.tables.files import InputFile, download
from fishmse.tables.reader import Table


def named_files(catches: PathLike | None, indices: PathLike | None) -> dict[str, Path]:
    """By role: those that are to be read instead of the study's own."""
    named = {"catches": catches, "indices": indices}
    return {role: Path(path).expanduser() for role, path in named.items() if path is not None}


def read_tables(
    study: Study, files: Sequence[InputFile], instead: Mapping[str, Path], with_indices: bool
) -> dict[str, Table]:
    """By role: the study's own, unless there is a file to read `instead`."""
    tables = {}
    for role in ("catches", "indices")[: 1 + with_indices]:
        if role in instead:
            tables[role] = read_role(study, role, [instead[role]], instead=True)
        elif own := [file for file in files if file.role == role]:
            download(own)
            tables[role] = table = read_role(study, role, [Path(file.path) for file in own])
            if not getattr(study.data, role):  # a published set may end in a partial year
                table.rows = [row for row in table.rows if row["year"] <= study.model.history[1]]
    return tables


def assessed_history(experiment: Experiment, by_age: bool = False) -> History | None:
    """Of the first scenario, if it has an assessment."""
    scenario = experiment.scenarios[0]
    if not (file := next((one for one in scenario.files if one.role == "assessment"), None)):
        return None
    work, study = Workspace(Plan(experiment), MemoryShelf()), scenario.study
    spec = work.plan.specs["replicates"][scenario.name, ""]
    by_age = by_age and not study.lacks("ages")
    block, model = work.block(spec, 0), work.loop(spec).model.serving(["ages"] * by_age)
    names = [name for name, one in study.observation.indices.items() if one.follows == "assessment"]
    past = model.past(block, [Group([name], "assessment") for name in names])
    catch = past.catch if past.reported_catch is None else past.reported_catch
    return History(
        path=str(file.path),
        catch=catch[:, 0],
        indices=dict(zip(names, past.abundance[..., 0], strict=True)),
        at_age=_at_age(model, block, past.at_age) if by_age else None,
    )


def _at_age(model: Any, block: Block, past: Any) -> dict[str, Any] | None:
    """As `--given at_age` has it. A grid of runs has no one answer, and gives None."""
    if np.ptp(past["numbers"], axis=1).any():
        return None
    ages, fbar_ages, spawning_time = model.age_layout(block)
    latest = {name: values[-AVERAGED_YEARS:, 0] for name, values in past.items()}
    return {
        "year": model.settings.history[1],
        "age": ages,
        "numbers": latest["numbers"][-1],
        "f_at_age": latest["f"],
        "m": latest["m"],
        "maturity": np.ones(len(ages)),
        "stock_weight": latest["spawning_weight"],
        "catch_weight": latest["catch_weight"],
        "recruits": past["numbers"][:, 0, 0],
        "fbar_ages": fbar_ages,
        "spawning_time": spawning_time,
    }
