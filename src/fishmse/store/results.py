"""Opening a results folder."""

import math
import os
from pathlib import Path

import numpy as np
import xarray as xr

from fishmse.common.errors import FishmseError, InputError, suggest
from fishmse.store.chunks import FORMAT, DamagedChunk
from fishmse.store.folder import Folder

PathLike = str | os.PathLike[str]


def open_results(folder: PathLike) -> xr.Dataset:
    """The performance cube, read lazily: one variable a statistic, over (scenario, mp, replicate)."""
    path = Folder.existing(Path(folder).expanduser()).cube
    if not (path / "zarr.json").is_file():
        raise InputError(f"{folder}: has no published results; `fishmse status` says what remains")
    cube: xr.Dataset = xr.open_zarr(path, chunks=None)
    if cube.attrs["format_version"] > FORMAT:
        raise InputError(
            f"{path}: has format {cube.attrs['format_version']}, not {FORMAT}; upgrade fishmse"
        )
    for name, variable in cube.data_vars.items():
        # zarr would read a missing chunk as NaN, which would pass for an undefined statistic
        expected = math.prod(
            -(-n // c) for n, c in zip(variable.shape, variable.encoding["chunks"], strict=True)
        )
        if sum(1 for _ in (path / str(name)).glob("c.*.0")) < expected:
            raise FishmseError(
                f"{path / str(name)}: has lost a chunk; run the study again to mend it"
            )
    return _with_plain_text(cube)


def open_diagnostics(folder: PathLike, *, scenario: str | None = None) -> xr.Dataset:
    """A scenario's parameters, reference points, history, rejections, convergence and fits."""
    return diagnostics_of(open_results(folder), folder, scenario)


def diagnostics_of(cube: xr.Dataset, folder: PathLike, scenario: str | None) -> xr.Dataset:
    path, number = (
        Folder(Path(folder).expanduser()).diagnostics,
        _position(cube, "scenario", scenario),
    )
    diagnostics: xr.Dataset = xr.open_zarr(path, group=str(number), chunks=None).load()
    return _with_plain_text(diagnostics)


def open_indicators(folder: PathLike) -> xr.DataTree:
    """The indicator evaluation: a group for each analysis, over `case`, and one for the trees."""
    results = Folder.existing(Path(folder).expanduser())
    if not (results.indicators / "zarr.json").is_file():
        raise InputError(
            f"{folder}: has no indicator evaluation; its study needs indicators.cases, and a run"
        )
    for path in results.done.glob("indicators-*.json"):
        marker = results.marker(path.name)
        if marker and (damaged := results.damaged_files(marker, thorough=True)):
            raise FishmseError(
                f"{results.path / damaged[0]}: is missing or damaged; run `fishmse status "
                "--verify`, then the study, to mend it"
            )
    stored = xr.open_datatree(results.indicators, engine="zarr", chunks=None).load()
    groups = {name: _with_plain_text(group.to_dataset()) for name, group in stored.children.items()}
    return xr.DataTree.from_dict({"/": stored.to_dataset(), **groups})


def _with_plain_text(dataset: xr.Dataset) -> xr.Dataset:
    """Loads the coordinates, and turns NumPy's StringDType, which much of xarray rejects, to objects."""
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind == "T":
            dataset[name] = (variable.dims, variable.values.astype(object))
        elif name in dataset.coords:
            variable.load()
    return dataset


def open_trajectories(
    folder: PathLike, mp: str | list[str], *, scenario: str | None = None
) -> xr.Dataset:
    """The annual measures behind the cube, over (replicate, mp, year), for the labelled MPs."""
    return trajectories_of(open_results(folder), folder, mp, scenario)


def trajectories_of(
    cube: xr.Dataset, folder: PathLike, mp: str | list[str], scenario: str | None
) -> xr.Dataset:
    results = Folder(Path(folder).expanduser())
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
        layout, count = next(iter(layouts.values())), cube.sizes["replicate"]
        series: dict[str, np.ndarray] = {}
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
