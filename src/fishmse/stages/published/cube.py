"""Joins the summarised chunks into the performance cube, a slab of MPs at a time."""

import functools
import math
import shutil
import uuid
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array, text
from fishmse.common.spreadsheets import write_csv
from fishmse.common.summary import SUFFIXES, summarise
from fishmse.common.text import show
from fishmse.decisions.across_replicates import estimate
from fishmse.decisions.statistics import Catalogue
from fishmse.stages import assessments, tune
from fishmse.stages.context import Stage, Workspace
from fishmse.stages.stores import MP_BLOCK, REPLICATE_BLOCK, StudyStores
from fishmse.store import checksums, datasets, zarr_format
from fishmse.store.files import PARTIAL, fingerprint, write_atomically
from fishmse.store.results import YEARLY
from fishmse.study.entries import Entry
from fishmse.study.experiment import Experiment, Scenario
from fishmse.study.parts import catalogue_of

SLAB_VALUES = 16_000_000  # bounds a task's memory, however many replicates there are
# Similar MPs lie side by side, and a block that spans many of them is a third smaller than in a store.
CODEC = zarr_format.BLOSC | {"cname": "zstd", "clevel": 1, "blocksize": 1 << 20}
ILLUSTRATIVE = "ILLUSTRATIVE: based on made-up data, and not advice about any real fishery"


def slab_width(experiment: Experiment) -> int:
    per_mp = experiment.study.replicates * len(catalogue_of(experiment.study).names)
    return max(1, min(experiment.mps, MP_BLOCK, SLAB_VALUES // per_mp))


def mp_coordinates(work: Workspace, entries: Sequence[Entry]) -> dict[str, Array]:
    """Each MP's label, entry, class and parameters. One that it lacks is NaN, or empty text."""
    mps = [mp for entry in entries for mp in tune.described(work, entry)]
    coordinates = {
        "mp": text([label for entry in entries for label in entry.labels()]),
        "entry": text([entry.name for entry in entries for _ in range(len(entry))]),
        "class": text([entry.kind for entry in entries for _ in range(len(entry))]),
    }
    for name in sorted({name for mp in mps for name in mp}):
        values = [mp.get(name) for mp in mps]
        if all(value is None or type(value) in (int, float) for value in values):
            coordinates[name] = np.array(values, dtype=float)
        else:
            coordinates[name] = text(["" if value is None else show(value) for value in values])
    return coordinates


def create(
    path: Path,
    plan: StudyStores,
    scenarios: Sequence[Scenario],
    coordinates: dict[str, Array],
    attributes: dict[str, Any],
) -> None:
    """Writes all but the statistics' values."""
    experiment = plan.experiment
    study, catalogue = experiment.study, catalogue_of(experiment.study)
    shape = (len(scenarios), experiment.mps, study.replicates)
    chunks = (1, slab_width(experiment), study.replicates)
    dims = ("scenario", "mp", "replicate")
    roles = ["reference" if scenario.variant.weight else "robustness" for scenario in scenarios]
    cube = xr.Dataset(
        coords={
            "scenario": text([scenario.name for scenario in scenarios]),
            "role": ("scenario", text(roles)),
            "weight": ("scenario", [scenario.variant.weight for scenario in scenarios]),
            "conditioned_again": ("scenario", [plan.conditioned_again(s) for s in scenarios]),
            "replicate": np.arange(study.replicates),
            **{name: ("mp", values) for name, values in coordinates.items()},
        },
        attrs={
            "study": study.name,
            "fishmse_version": version("fishmse"),
            "illustrative": experiment.illustrative,
            "factor_levels": {scenario.name: scenario.variant.levels for scenario in scenarios},
            **({"warning": ILLUSTRATIVE} if experiment.illustrative else {}),
            **attributes,
        },
    )
    taken = {*map(str, cube.variables), *catalogue.names, "year"}
    cube = cube.assign_coords(assessments.coordinates(list(scenarios), study.replicates, taken))
    # With a checksum in each chunk, any zarr reader notices damage.
    array = functools.partial(zarr_format.chunked_array, checksum=True, settings=CODEC)
    later = {
        name: array(dims, shape, chunks, np.float32, catalogue.attributes(name))
        for name in catalogue.names
    }
    flags = xr.Dataset()
    for name, years in _flagged_years(catalogue).items():
        axis, length = "year" + catalogue.parts[name][1], len(years)
        flags.coords[axis] = list(years)
        later[f"{YEARLY}/{name}"] = array(
            (*dims, axis), (*shape, length), (*chunks, length), np.uint8, catalogue.attributes(name)
        )
    datasets.save(path, {"": cube, YEARLY: flags}, later)


def _flagged_years(catalogue: Catalogue) -> dict[str, range]:
    """Of each statistic that is taken across replicates."""
    return {n: range(catalogue.years[n][0], catalogue.years[n][1] + 1) for n in catalogue.yearly}


def task_width(experiment: Experiment) -> int:
    """Slabs that read the same chunks share a task, so that its node fetches those only once."""
    return MP_BLOCK // slab_width(experiment) * slab_width(experiment)


def write_slabs(
    work: Workspace,
    path: Path,
    rows: Path,
    scenario: str,
    position: int,
    start: int,
    coordinates: dict[str, Array],
) -> dict[str, list[int]]:
    """Writes some MPs' chunks of every statistic, and their part of the summary to `rows`.

    `coordinates` are those of the MPs. Returns the fingerprints of the chunks' files.
    """
    experiment, stop = work.plan.experiment, start + len(coordinates["mp"])
    catalogue, width = catalogue_of(experiment.study), slab_width(experiment)
    lengths = [len(years) for years in _flagged_years(catalogue).values()]
    slab = np.empty((len(catalogue.names), width, work.plan.replicates), "<f4")
    flags = np.empty((sum(lengths), *slab.shape[1:]), np.uint8)
    written, figures = {}, []
    for first in range(start, stop, width):
        count, at = min(width, stop - first), f"c.{position}.{first // width}.0"
        slab[:, count:], flags[:, count:] = np.nan, 0
        _gather(work, scenario, first, "statistics", slab[:, :count])
        _gather(work, scenario, first, "yearly", flags[:, :count])
        files = {f"{name}/{at}": values for name, values in zip(catalogue.names, slab, strict=True)}
        columns = [summarise(values[:count]) for values in slab]
        for name, years in zip(catalogue.yearly, np.split(flags, np.cumsum(lengths)), strict=False):
            files[f"{YEARLY}/{name}/{at}.0"] = np.ascontiguousarray(np.moveaxis(years, 0, -1))
            columns.append(np.stack(estimate(years[:, :count].swapaxes(1, 2)), axis=1))
        for file, values in files.items():
            content = zarr_format.blosc(CODEC).encode(values)
            content += fingerprint(content)[1].to_bytes(4, "little")  # as zarr's crc32c codec does
            write_atomically(path / file, content)
            written[file] = fingerprint(content)
        figures.append(np.concatenate(columns, axis=1))
    described = zip(*(values.tolist() for values in coordinates.values()), strict=True)
    lines = zip(described, np.concatenate(figures), strict=True)
    flag = ["illustrative"] * experiment.illustrative
    # A worker that was given up for lost may be writing the same rows.
    partial = rows.with_name(uuid.uuid4().hex + PARTIAL)
    write_csv(partial, [], ([scenario, *mp, row, *flag] for mp, row in lines))
    partial.replace(rows)
    return written


def _gather(work: Workspace, scenario: str, start: int, array: str, slab: Array) -> None:
    """Fills `slab` (row of that array, mp, replicate), whose first MP is number `start` of the study."""
    first = -start  # where in the slab each entry begins
    for entry in work.plan.experiment.entries:
        spec = work.plan.specs["summarise"][scenario, entry.name]
        width = spec.chunk_lengths["mp"]
        low, high = max(-first, 0), min(slab.shape[1] - first, len(entry))
        for part in range(low // width, math.ceil(high / width)) if low < high else ():
            a, b = max(low, part * width), min(high, (part + 1) * width)
            for block, at in enumerate(range(0, slab.shape[2], REPLICATE_BLOCK)):
                values = work.read(spec, (block, part), [array])[array].transpose(0, 2, 1)
                target = slab[:, first + a : first + b, at : at + REPLICATE_BLOCK]
                target[:] = values[:, a - part * width : b - part * width, : target.shape[2]]
        first += len(entry)


def join_summary(
    path: Path, experiment: Experiment, coordinates: Sequence[str], parts: Sequence[Path]
) -> None:
    """One row for each scenario and MP, from the files of rows that `write_slabs` left."""
    catalogue = catalogue_of(experiment.study)
    header = [
        "scenario",
        *coordinates,
        *(n + suffix for n in catalogue.names for suffix in SUFFIXES),
    ]
    header += [name + suffix for name in catalogue.yearly for suffix in SUFFIXES[:2]]
    write_csv(path, header + ["data"] * experiment.illustrative, [])
    with path.open("ab") as whole:
        for part in parts:
            with part.open("rb") as file:
                file.readline()  # its empty header
                shutil.copyfileobj(file, whole)
            part.unlink()


def join(stage: Stage, path: Path, scenarios: list[str], coordinates: dict[str, Array]) -> None:
    """Workers write the cube's chunks and the summary's rows, so neither passes through here."""
    folder, experiment = stage.folder, stage.plan.experiment
    width, rows = task_width(experiment), folder.staging(folder.path / "rows")
    rows.mkdir()
    slabs = {
        start: {name: values[start : start + width] for name, values in coordinates.items()}
        for start in range(0, experiment.mps, width)
    }
    tasks = [
        (path, rows / f"{position}.{start}.csv", scenario, position, start, described)
        for position, scenario in enumerate(scenarios)
        for start, described in slabs.items()
    ]
    written: dict[str, list[int]] = {}
    for _, files in stage.each(write_slabs, tasks, "joining the cube"):
        written |= files
    stage.fingerprints |= {folder.cube / file: known for file, known in written.items()}
    for leftover in path.glob(f"**/*{PARTIAL}"):  # from a worker that was killed
        leftover.unlink(missing_ok=True)
    checksums.write(path, (checksums.read(path) or {}) | dict(sorted(written.items())))
    parts = [task[1] for task in tasks]
    join_summary(folder.staging(folder.summary), experiment, list(coordinates), parts)
