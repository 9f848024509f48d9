"""Results in other programs' formats."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fishmse.api.choosing import open_report
from fishmse.api.formats import flr, slick
from fishmse.api.formats.series import slabs
from fishmse.common.errors import InputError, suggest
from fishmse.common.spreadsheets import write_csv
from fishmse.decisions.means import is_yearly
from fishmse.store.results import open_results
from fishmse.study.experiment import PathLike

FILES = {
    "csv": "performance.csv",
    "netcdf": "performance.nc",
    "slick": "slick.json",
    "flr": "flr.csv",
    "html": "report.html",
}
Writers = dict[str, Callable[[Path], Any]]  # by the file's name; the first is the format's own


def export(
    folder: PathLike,
    format: str,
    *,
    to: PathLike | None = None,
    mps: Sequence[str] | None = None,
    replicates: int | None = None,
    report: Mapping[str, Any] | None = None,
) -> Path:
    """Writes the results as csv, netcdf, slick, flr or html, and returns the main file's path.

    Unless `to` names one file, slick also writes `NAME.slick`, and flr the two tables that mseviz
    plots. `mps` holds labels or entries' names. By default csv and netcdf hold every MP, and the
    others those that the report features. html is the report, featuring `mps` too. `report`
    replaces keys of the study's `report` section, such as its objectives or weights.
    """
    return export_files(folder, format, to=to, mps=mps, replicates=replicates, report=report)[0]


def export_files(
    folder: PathLike,
    format: str,
    *,
    to: PathLike | None,
    mps: Sequence[str] | None,
    replicates: int | None,
    report: Mapping[str, Any] | None,
) -> list[Path]:
    if format not in FILES:
        raise InputError(f"unknown format '{format}'; {suggest(format, FILES)}")
    if replicates is not None and replicates < 1:
        raise InputError(f"--replicates {replicates}: should be at least 1")
    if replicates and format == "html":
        raise InputError("--replicates: does not apply to html, which has them all")
    if report and format in ("csv", "netcdf"):
        raise InputError(
            f"settings of the report do not apply to {format}, which is the cube itself"
        )
    source = Path(folder).expanduser()
    cube = open_results(source)
    path = Path(to).expanduser() if to else source / "export" / FILES[format]
    if path.is_dir() or (to and path.exists()):
        raise InputError(f"{path}: already exists; name a new file")
    writers = _writers(source, cube, format, _labels(cube, mps or []), replicates, report or {})
    files = {path.with_name(name): write for name, write in writers.items()}
    if to:
        suited = (write for name, write in writers.items() if Path(name).suffix == path.suffix)
        files = {path: next(suited, writers[FILES[format]])}
    path.parent.mkdir(parents=True, exist_ok=True)
    for target, write in files.items():
        unfinished = target.with_name(f"{target.name}.partial")
        try:
            write(unfinished)
            unfinished.replace(target)
        finally:
            unfinished.unlink(missing_ok=True)
    return list(files)


def _labels(cube: xr.Dataset, mps: Sequence[str]) -> list[str]:
    known = [*cube.mp.values, *dict.fromkeys(cube.entry.values)]
    if unknown := [name for name in mps if name not in known]:
        raise InputError(f"unknown MP or entry '{unknown[0]}'; {suggest(unknown[0], known)}")
    return list(cube.mp.values[np.isin(cube.mp.values, mps) | np.isin(cube.entry.values, mps)])


def _writers(
    source: Path,
    cube: xr.Dataset,
    format: str,
    labels: list[str],
    replicates: int | None,
    report: Mapping[str, Any],
) -> Writers:
    def part(whole: xr.Dataset) -> xr.Dataset:
        chosen = np.isin(whole.mp.values, labels) if labels else slice(None)
        return whole.isel(mp=chosen, replicate=slice(replicates))

    if format in ("csv", "netcdf"):
        return {FILES[format]: partial(_csv if format == "csv" else _netcdf, part(cube.chunk({})))}
    if format == "html":
        from fishmse.report.page import render

        results = open_report(source, {**report, "show": labels} if labels else report, cube)
        page = render(results, results.views(), lambda: None)
        return {FILES[format]: lambda path: path.write_text(page, encoding="utf-8")}
    results = open_report(source, report, cube)
    labels = labels or [mp.label for mp in results.featured]
    every = part(results.cube)
    cube = every[[name for name, values in every.data_vars.items() if not is_yearly(values)]]
    if format == "flr":
        tables = {
            "flr": flr.write_all,
            "flr_periods": flr.write_periods,
            "flr_years": flr.write_years,
        }
        return {f"{name}.csv": partial(write, results, cube) for name, write in tables.items()}
    most = replicates or slick.REPLICATES
    stem = re.sub(r"[^\w. -]", "_", cube.attrs["study"]).strip(". ") or "study"
    return {
        FILES[format]: partial(slick.write_json, results, cube.isel(replicate=slice(most))),
        f"{stem}.slick": partial(slick.write_object, results, every, most=most),
    }


def _csv(cube: xr.Dataset, path: Path) -> None:
    """One row an evaluation, and one column a statistic."""
    flag = ["illustrative"] * cube.attrs["illustrative"]

    def rows() -> Iterator[list[Any]]:
        for scenario, slab in slabs(cube):
            values = slab.to_dataarray().transpose("mp", "replicate", ...).values
            for *names, block in zip(
                slab.mp.values, slab.entry.values, slab["class"].values, values, strict=True
            ):
                yield from (
                    [scenario, *names, number, *row, *flag]
                    for number, row in enumerate(block.tolist())
                )

    header = ["scenario", "mp", "entry", "class", "replicate", *map(str, cube.data_vars)]
    write_csv(path, header + ["data"] * len(flag), rows())


def _netcdf(cube: xr.Dataset, path: Path) -> None:
    flat = cube.drop_encoding()
    for name, labels in list(flat.coords.items()):
        if labels.dtype.kind in "OTU":  # netCDF must know their type before it writes them
            flat.coords[name] = labels.compute().astype(object)
    flat.attrs = {
        k: v if type(v) in (str, int, float) else json.dumps(v) for k, v in cube.attrs.items()
    }
    flat.to_netcdf(
        path,
        engine="netcdf4",
        encoding={name: {"zlib": True, "complevel": 1} for name in flat.data_vars},
    )
