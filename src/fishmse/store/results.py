"""Opening a results folder."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fishmse.common.errors import FishmseError, InputError, suggest
from fishmse.store.checked_zarr import checked, damage, replacement
from fishmse.store.chunks import DamagedChunk
from fishmse.store.datasets import open_group
from fishmse.store.folder import Folder

PathLike = str | os.PathLike[str]
YEARLY = "yearly"  # a group within the cube


def open_results(folder: PathLike) -> xr.Dataset:
    """The performance cube, read lazily: one variable a statistic, over (scenario, mp, replicate)."""
    results = Folder.existing(Path(folder).expanduser())
    if not results.cube.is_dir():
        raise InputError(f"{folder}: has no published results; `fishmse status` says what remains")
    cube = open_checked(results, results.cube)
    for name, variable in cube.data_vars.items():  # to say so now, and not when it is first read
        expected = math.prod(
            -(-n // c) for n, c in zip(variable.shape, variable.encoding["chunks"], strict=True)
        )
        if sum(1 for _ in (results.cube / str(name)).glob("c.*.0")) < expected:
            raise FishmseError(
                f"{results.cube / str(name)}: has lost a chunk; run the study again to mend it"
            )
    return cube


def open_checked(folder: Folder, dataset: Path) -> xr.Dataset:
    """Lazily. Whatever is read from it is tested against its checksums."""
    store = checked(folder, dataset)
    found = open_group(store)
    found.encoding.update(source=str(dataset.absolute()), store=store)
    return found


def yearly_of(cube: xr.Dataset) -> xr.Dataset:
    """The flags behind the statistics that are taken across replicates. Empty if there are none.

    They are read lazily: 0 or 1 over (scenario, mp, replicate, year).
    """
    store = cube.encoding["store"]
    if YEARLY not in store.groups:
        return xr.Dataset()
    return open_group(store, YEARLY).assign_coords(cube.coords)


def open_diagnostics(folder: PathLike, *, scenario: str | None = None) -> xr.Dataset:
    """A scenario's parameters, reference points, history, rejections, convergence and fits."""
    return diagnostics_of(open_results(folder), folder, scenario)


def diagnostics_of(cube: xr.Dataset, folder: PathLike, scenario: str | None) -> xr.Dataset:
    """Those that were published with this cube."""
    results, number = Folder(Path(folder).expanduser()), _position(cube, "scenario", scenario)
    store = checked(results, results.diagnostics)
    marker = store.nodes[""]["attributes"].get("marker")
    if marker != (cube.attrs["marker"] if cube.attrs["format_version"] > 1 else None):
        raise _mismatch(cube, results, results.diagnostics)
    return open_group(store, str(number)).load()


def record_of(cube: xr.Dataset, folder: PathLike) -> dict[str, Any]:
    """What run.json says of the run that this cube belongs to, its `settings` among it."""
    results = Folder(Path(folder).expanduser())
    record = results.record_behind(cube.attrs["marker"])
    if record is None or ("markers" in record) != (cube.attrs["format_version"] > 1):
        raise _mismatch(cube, results, results.record)
    return record


def _mismatch(cube: xr.Dataset, folder: Folder, path: Path) -> FishmseError:
    return (
        damage(path) if folder.cube_marker() == cube.attrs["marker"] else replacement(folder.cube)
    )


def open_indicators(folder: PathLike) -> xr.DataTree:
    """The indicator evaluation: a group for each analysis, over `case`, and one for the trees."""
    results = Folder.existing(Path(folder).expanduser())
    if not results.indicators.is_dir():
        raise InputError(
            f"{folder}: has no indicator evaluation; its study needs indicators.cases, and a run"
        )
    store = checked(results, results.indicators)
    groups = {f"/{name}": open_group(store, name).load() for name in ("", *store.groups)}
    return xr.DataTree.from_dict(groups)


def indicators_of(cube: xr.Dataset, folder: PathLike) -> dict[str, xr.Dataset]:
    """The groups of the indicator evaluation that goes with this cube, if there is one."""
    if "indicators" not in cube.attrs["stores"]:
        return {}
    found = open_indicators(folder)
    if found.attrs.get("marker") != cube.attrs.get("indicators_marker"):
        raise FishmseError(
            f"{folder}: its indicator evaluation and its cube are of different runs; finish the run, "
            "and open the results again"
        )
    return {name: group.to_dataset() for name, group in found.children.items()}


def are_kept(cube: xr.Dataset) -> bool:
    """Its trajectories, that is."""
    return bool(cube.attrs.get("keep_trajectories", True))


def locate(
    cube: xr.Dataset, labels: Sequence[str], scenario: str | None
) -> tuple[str, dict[str, dict[str, int]]]:
    """The scenario's name, and by entry, the place of each label within it."""
    name, entries = cube.scenario.values[_position(cube, "scenario", scenario)], cube.entry.values
    if not labels:
        raise InputError("name at least one MP")
    places: dict[str, dict[str, int]] = {}
    for label in labels:
        position = _position(cube, "mp", label)
        first = int(np.argmax(entries == entries[position]))
        places.setdefault(entries[position], {})[label] = position - first
    return name, places


def trajectories_of(
    cube: xr.Dataset, folder: Path, labels: list[str], scenario: str | None
) -> xr.Dataset:
    """As they are stored."""
    results, series = Folder(folder), dict[str, np.ndarray]()
    name, places = locate(cube, labels, scenario)
    for entry, columns in places.items():
        store = results.store(cube.attrs["stores"]["evaluate"][name][entry])
        layout = _layout(results, store.path)
        *_, length, width = layout.measures.encoding["chunks"]
        blocks = range(math.ceil(cube.sizes["replicate"] / length))
        for part in {column // width for column in columns.values()}:
            wanted = {k: column % width for k, column in columns.items() if column // width == part}
            chunks = (store.read((block, part))["measures"] for block in blocks)
            try:
                joined = np.concatenate([chunk[..., list(wanted.values())] for chunk in chunks], 2)
            except DamagedChunk as error:
                raise FishmseError(
                    f"{error}; run `fishmse status --verify`, then the study, to mend it"
                ) from None
            series |= dict(zip(wanted, np.moveaxis(joined, 3, 0), strict=True))
    return as_trajectories(cube, name, labels, series, layout.measure.values, layout.year.values)


def as_trajectories(
    cube: xr.Dataset,
    scenario: str,
    labels: list[str],
    series: Mapping[str, np.ndarray],
    measures: Iterable[str],
    years: Iterable[int],
) -> xr.Dataset:
    """Each label's `series` is (measure, year, replicate), in whole blocks of replicates."""
    count = cube.sizes["replicate"]
    values = np.stack([series[label][..., :count] for label in labels]).transpose(1, 3, 0, 2)
    return xr.Dataset(
        {m: (("replicate", "mp", "year"), v) for m, v in zip(measures, values, strict=True)},
        {"replicate": np.arange(count), "mp": labels, "year": list(years)},
        {"scenario": scenario, "illustrative": cube.attrs["illustrative"]},
    )


def _layout(folder: Folder, path: Path) -> xr.Dataset:
    """Format 1 has no checksums of a store's labels, so they are at least tested for sense."""
    try:
        layout = open_checked(folder, path)
        years, names = layout.year.values, layout.measure.values.tolist()
        if years.all() and (np.diff(years) == 1).all() and all(names):
            return layout
    except (ValueError, RuntimeError, KeyError, AttributeError):
        pass
    raise damage(path)


def _position(cube: xr.Dataset, axis: str, label: str | None) -> int:
    known = cube.indexes[axis]
    if label is not None and label not in known:
        raise InputError(f"unknown {axis} '{label}'; {suggest(label, known)}")
    return 0 if label is None else int(known.get_loc(label))
