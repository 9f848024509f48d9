"""Single runs in memory, with no Dask and no files, for notebooks and debugging.

They use the pipeline's own tasks, so a replicate here is the same replicate as in a full run.
"""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from fishmse.common.errors import InputError, suggest
from fishmse.decisions.across_replicates import estimate
from fishmse.stages.context import Workspace
from fishmse.stages.graph import Plan
from fishmse.stages.published.cube import mp_coordinates
from fishmse.stages.stores import REPLICATE_BLOCK, Spec
from fishmse.stages.tune import mps_of
from fishmse.store.on_demand import MemoryShelf
from fishmse.study import trial
from fishmse.study.experiment import Experiment, PathLike, find_study
from fishmse.study.parts import catalogue_of
from fishmse.tables.files import download


def _open(
    study: PathLike, data: PathLike | None, overrides: Mapping[str, Any], scenario: str | None
) -> tuple[Workspace, Spec]:
    experiment = Experiment.load(study, data=data, overrides=overrides)
    download(experiment.files)
    plan = Plan(experiment)
    spec = plan.specs["replicates"][experiment.scenario(scenario).name, ""]
    return Workspace(plan, MemoryShelf()), spec


def simulate(
    study: PathLike = "example",
    mp: str | Mapping[str, Any] | None = None,
    *,
    replicates: int = 10,
    scenario: str | None = None,
    data: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Runs the closed loop. Returns annual measures (replicate, mp, year) and every statistic.

    `mp` is one of the study's entries or labels, or an entry of its own such as
    `{"class": "brule", "f": [0.2, 0.3]}`. By default it is the study's first entry.
    """
    settings = {**(overrides or {}), "replicates": replicates}
    if isinstance(mp, Mapping):
        file, colon, name = str(mp.get("class", "mp")).rpartition(":")
        if colon and os.path.isfile(file) and not (find_study(study).parent / file).is_file():
            mp = {**mp, "class": f"{os.path.abspath(file)}:{name}"}
        settings |= {"procedures": {name: mp}, "tuning": {}, "report": {}}
    work, source = _open(study, data, settings, scenario)
    entries = work.plan.experiment.entries
    named = {label: (e, i) for e in entries for i, label in enumerate(e.labels())}
    known: dict[str, Any] = named | {e.name: (e, None) for e in entries}
    if isinstance(mp, str) and mp not in known:
        raise InputError(f"unknown entry or MP '{mp}'; {suggest(mp, known)}")
    entry, number = known[mp if isinstance(mp, str) else entries[0].name]
    spec = work.plan.specs["evaluate"][source.scenario.name, entry.name]
    chosen = slice(None) if number is None else slice(number, number + 1)
    mps = [one for block, part in spec.chunks() if block == 0 for one in mps_of(work, spec, part)][
        chosen
    ]
    loop = work.loop(spec)

    described, catalogue, parts = loop.measures, catalogue_of(spec.scenario.study), []
    flags = []
    for (block_number,) in source.chunks():
        count = replicates - block_number * REPLICATE_BLOCK
        block = {name: values[:count] for name, values in work.block(source, block_number).items()}
        annual = dict(zip(described, trial.evaluate(loop, block, entry, mps), strict=True))
        variables: dict[str, Any] = {
            name: (
                ("replicate", "mp", "year"),
                np.moveaxis(annual[name], 0, -1),
                {"description": what, "units": units},
            )
            for name, (what, units) in described.items()
        }
        for name, values in catalogue.compute(annual, block).items():
            # A group's abundance is both a measure and a statistic.
            key = f"geomean_{name}" if name in described else name
            variables[key] = (("replicate", "mp"), values, catalogue.attributes(name))
        flags.append(catalogue.flags(annual, block))
        parts.append(xr.Dataset(variables, {"replicate": block["replicate"]}))
    coordinates = {
        n: ("mp", v[chosen]) for n, v in mp_coordinates(work, [entry]).items() if n not in parts[0]
    }
    joined = xr.concat(parts, "replicate").assign_coords(
        {"year": list(spec.scenario.study.projection), **coordinates}
    )
    for name in catalogue.yearly:  # taken across the replicates, so it has no such axis
        risk, error = estimate(np.concatenate([part[name] for part in flags], axis=1))
        joined[name], joined[f"{name}_se"] = ("mp", risk, catalogue.attributes(name)), ("mp", error)
    return joined.assign_attrs(
        scenario=source.scenario.name, illustrative=spec.scenario.study.data.illustrative
    )


def inspect_replicate(
    study: PathLike = "example",
    replicate: int = 0,
    *,
    scenario: str | None = None,
    data: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """One replicate in full: parameters, history, reference points, yield curves and ages.

    For the skipjack models, `numbers_at_age` is (region, age, length) at the end of history,
    with ages in quarters.
    """
    if replicate < 0:
        raise InputError(f"replicate {replicate}: they are numbered from 0")
    work, source = _open(study, data, overrides or {}, scenario)
    number, row = divmod(replicate, REPLICATE_BLOCK)
    block = {name: values[row : row + 1] for name, values in work.block(source, number).items()}
    return work.loop(source).model.inspect(block)
