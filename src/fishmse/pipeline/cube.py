"""Joins the summarised chunks into the performance cube, a slab of MPs at a time."""

import warnings
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
import zarr

from fishmse.analysis.statistics import Catalogue
from fishmse.analysis.summary import SUFFIXES, summarise
from fishmse.arrays import Array
from fishmse.procedures.entries import Entry, show
from fishmse.spreadsheets import write_csv

if TYPE_CHECKING:
    from fishmse.experiment import Experiment, Scenario
    from fishmse.pipeline.plan import Plan
    from fishmse.pipeline.workspace import Workspace

SLAB_VALUES = 10_000_000  # bounds a task's memory, however many replicates there are
ILLUSTRATIVE = "ILLUSTRATIVE: based on made-up data, and not advice about any real fishery"


def slab_width(experiment: "Experiment") -> int:
    per_mp = experiment.study.replicates * len(Catalogue(experiment.study).names)
    return max(1, min(experiment.mps, 256, SLAB_VALUES // per_mp))


def mp_coordinates(work: "Workspace", entries: Sequence[Entry]) -> dict[str, Array]:
    """Each MP's label, entry, class and parameters. One that it lacks is NaN, or empty text."""
    mps = [mp for entry in entries for mp in _described(work, entry)]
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


def _described(work: "Workspace", entry: Entry) -> list[dict[str, Any]]:
    mps, goal = entry.mps(), entry.goal
    if goal:
        found = work.tuned(work.plan.specs["tune"]["", entry.name], 0, len(entry))
        for number, mp in enumerate(mps):
            mp |= {
                f"tuning_{n}": float(found[n][number]) for n in ("achieved", "lowest", "highest")
            }
            miss = abs(mp["tuning_achieved"] - mp["tuning_target"])
            tolerance = goal.tolerance or 0.01 * abs(mp["tuning_target"])
            mp |= {
                "tuning_reached": int(miss <= tolerance),
                goal.parameter: float(found["value"][number]),
            }
            mp |= {"tuning_parameter": goal.parameter, "tuning_statistic": goal.statistic}
    return mps


def text(values: Sequence[str]) -> Array:
    """As objects, which zarr stores in its one standard type of string."""
    return np.array(values, dtype=object)


def save(dataset: xr.Dataset | xr.DataTree, path: Path, **options: Any) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        dataset.to_zarr(path, mode="w", consolidated=True, **options)


def create(
    path: Path,
    plan: "Plan",
    scenarios: Sequence["Scenario"],
    coordinates: dict[str, Array],
    attributes: dict[str, Any],
) -> None:
    """Writes all but the statistics' values."""
    import dask.array

    experiment = plan.experiment
    study, catalogue = experiment.study, Catalogue(experiment.study)
    shape = (len(scenarios), experiment.mps, study.replicates)
    chunks = (1, slab_width(experiment), study.replicates)
    empty, dims = (
        dask.array.empty(shape, chunks=-1, dtype=np.float32),
        ("scenario", "mp", "replicate"),
    )
    roles = ["reference" if scenario.variant.weight else "robustness" for scenario in scenarios]
    cube = xr.Dataset(
        {name: (dims, empty, catalogue.attributes(name)) for name in catalogue.names},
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
            **({"warning": ILLUSTRATIVE} if experiment.illustrative else {}),
            **attributes,
        },
    )
    # With a checksum in each chunk, any zarr reader notices damage.
    codecs = [
        zarr.codecs.BloscCodec(cname="lz4", clevel=3, shuffle="shuffle"),
        zarr.codecs.Crc32cCodec(),
    ]
    encoding = {name: {"chunks": chunks, "compressors": codecs} for name in catalogue.names}
    save(cube, path, compute=False, encoding=encoding, safe_chunks=False)


def write_slab(work: "Workspace", path: str, scenario: str, position: int, start: int) -> Array:
    """Writes one chunk of every statistic. Returns their summaries, (mp, statistic, figure)."""
    experiment, replicates = work.plan.experiment, work.plan.replicates
    stop, first, parts = min(start + slab_width(experiment), experiment.mps), 0, []
    for entry in experiment.entries:
        spec = work.plan.specs["summarise"][scenario, entry.name]
        width, chunks = spec.chunk_lengths["mp"], spec.chunks()
        low, high = max(start - first, 0), min(stop - first, len(entry))
        for part in range(low // width, (high - 1) // width + 1) if low < high else ():
            within = slice(max(low - part * width, 0), high - part * width)
            blocks = [
                work.read(spec, c)["statistics"][..., within].copy() for c in chunks if c[1] == part
            ]
            joined = np.concatenate(blocks, axis=1)[:, :replicates]
            parts.append(xr.DataArray(joined, dims=("statistic", "replicate", "mp")))
        first += len(entry)
    slab = xr.concat(parts, "mp").transpose("statistic", "mp", "replicate")
    summaries = []
    for name, variable in zip(Catalogue(experiment.study).names, slab.values, strict=True):
        values = np.ascontiguousarray(variable)
        array = zarr.open_array(path, path=name, mode="r+").with_config(
            {"write_empty_chunks": True}
        )
        array[position, start:stop] = values
        summaries.append(summarise(values))
    return np.stack(summaries, axis=1)


def write_summary(
    path: Path,
    experiment: "Experiment",
    scenarios: Sequence["Scenario"],
    coordinates: dict[str, Array],
    slabs: Sequence[Array],
) -> None:
    """One row for each scenario and MP, in the order of `slabs`."""
    names = Catalogue(experiment.study).names
    flag = ["illustrative"] * experiment.illustrative
    header = ["scenario", *coordinates, *(name + suffix for name in names for suffix in SUFFIXES)]

    def rows() -> Iterator[list[Any]]:
        figures = (row for slab in slabs for row in slab)
        for scenario in scenarios:
            for described in zip(
                *(values.tolist() for values in coordinates.values()), strict=True
            ):
                yield [scenario.name, *described, *next(figures).ravel().tolist(), *flag]

    write_csv(path, header + ["data"] * experiment.illustrative, rows())
