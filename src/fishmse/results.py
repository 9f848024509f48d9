"""Opening a results folder."""

import math
from pathlib import Path

import numpy as np
import xarray as xr

from fishmse.errors import FishmseError, InputError, suggest
from fishmse.experiment import PathLike
from fishmse.pipeline.folder import Folder
from fishmse.pipeline.store import FORMAT, DamagedChunk


def open_results(folder: PathLike) -> xr.Dataset:
    """The performance cube, read lazily: one variable a statistic, over (scenario, mp, replicate)."""
    path = Folder.existing(Path(folder).expanduser()).cube
    if not (path / "zarr.json").is_file():
        raise InputError(f"{folder}: has no published results; `fishmse status` says what remains")
    cube: xr.Dataset = xr.open_zarr(path)
    if cube.attrs["format_version"] > FORMAT:
        raise InputError(
            f"{path}: has format {cube.attrs['format_version']}, not {FORMAT}; upgrade fishmse"
        )
    for name, variable in cube.data_vars.items():
        # zarr would read a missing chunk as NaN, which means skip
        expected = math.prod(map(len, variable.chunks or ()))
        if sum(1 for _ in (path / str(name) / "c").glob("*/*/0")) < expected:
            raise FishmseError(
                f"{path / str(name)}: has lost a chunk; run the study again to mend it"
            )
    return cube


def open_diagnostics(folder: PathLike, *, scenario: str | None = None) -> xr.Dataset:
    """A scenario's parameters, reference points, history, rejections, convergence and fits."""
    number = _position(open_results(folder), "scenario", scenario)
    path = Folder(Path(folder).expanduser()).diagnostics
    diagnostics: xr.Dataset = xr.open_zarr(path, group=str(number), chunks=None).load()
    return diagnostics


def open_trajectories(
    folder: PathLike, mp: str | list[str], *, scenario: str | None = None
) -> xr.Dataset:
    """The annual measures behind the cube, over (replicate, mp, year), for the labelled MPs."""
    cube, results = open_results(folder), Folder(Path(folder).expanduser())
    name = cube.scenario.values[_position(cube, "scenario", scenario)]
    labels, entries = [mp] if isinstance(mp, str) else mp, cube.entry.values
    wanted: dict[tuple[str, int], dict[str, int]] = {}  # by store and part: where each label is
    layouts = {}
    try:
        for label in labels:
            position = _position(cube, "mp", label)
            store = cube.attrs["stores"]["evaluate"][name][entries[position]]
            if store not in layouts:
                layouts[store] = xr.open_zarr(results.store(store).path, chunks=None)
            within = position - int(np.argmax(entries == entries[position]))
            part, column = divmod(within, layouts[store].measures.encoding["chunks"][3])
            wanted.setdefault((store, part), {})[label] = column
        layout, count, series = next(iter(layouts.values())), cube.sizes["replicate"], {}
        for (store, part), columns in wanted.items():
            blocks = range(math.ceil(count / layout.measures.encoding["chunks"][2]))
            chunks = (results.store(store).read((block, part))["measures"] for block in blocks)
            joined = np.concatenate(
                [chunk[..., list(columns.values())] for chunk in chunks], axis=2
            )
            series |= dict(zip(columns, np.moveaxis(joined[:, :, :count], 3, 0), strict=True))
    except (DamagedChunk, FileNotFoundError) as error:
        raise FishmseError(
            f"{error}; run `fishmse status --verify`, then the study, to mend it"
        ) from None
    values = np.stack([series[label] for label in labels]).transpose(1, 3, 0, 2)
    return xr.Dataset(
        {
            m: (("replicate", "mp", "year"), v)
            for m, v in zip(layout.measure.values, values, strict=True)
        },
        {"replicate": np.arange(count), "mp": labels, "year": layout.year.values},
        {"scenario": name, "illustrative": cube.attrs["illustrative"]},
    )


def _position(cube: xr.Dataset, axis: str, label: str | None) -> int:
    known = cube.indexes[axis]
    if label is not None and label not in known:
        raise InputError(f"unknown {axis} '{label}'; {suggest(label, known)}")
    return 0 if label is None else int(known.get_loc(label))
