"""Results in other programs' formats."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fishmse.api.choosing import open_report
from fishmse.common.arrays import Array
from fishmse.common.errors import InputError, suggest
from fishmse.common.spreadsheets import write_csv
from fishmse.common.summary import mean_and_error
from fishmse.store.results import open_diagnostics, open_results, open_trajectories
from fishmse.study.experiment import PathLike

FILES = {
    "csv": "performance.csv",
    "netcdf": "performance.nc",
    "slick": "slick.json",
    "flr": "flr.csv",
}
SLICK_REPLICATES = 100  # its app reads files of up to 200 MB
# Annual series, under FLR's codes.
SERIES = {
    "SB0": ("B/B0", "Spawner biomass over its unfished level"),
    "SBMSY": ("B/Bmsy", "Spawner biomass over that at MSY"),
    "FMSY": ("F/Fmsy", "Fishing mortality over that at MSY"),
    "C": ("Catch (t)", "Catch in tonnes"),
}
FLR_CODES = {"mean_status": "SB0", "mean_catch": "C", "min_status": "minSB0", "no_catch": "PC0"}
FLR_CODES |= {"kobe_green": "green", "kobe_red": "red"}


def export(
    folder: PathLike,
    format: str,
    *,
    to: PathLike | None = None,
    mps: Sequence[str] | None = None,
    replicates: int | None = None,
) -> Path:
    """Writes the results as csv, netcdf, slick or flr, and returns the file's path.

    `mps` holds labels or entries' names. By default csv and netcdf hold every MP, and the two
    formats with annual series hold those that the report features.
    """
    if format not in FILES:
        raise InputError(f"unknown format '{format}'; {suggest(format, FILES)}")
    if replicates is not None and replicates < 1:
        raise InputError(f"--replicates {replicates}: should be at least 1")
    source = Path(folder).expanduser()
    cube, path = (
        open_results(source).chunk({}),
        Path(to).expanduser() if to else source / "export" / FILES[format],
    )
    if path.is_dir() or (to and path.exists()):
        raise InputError(f"{path}: already exists; name a new file")
    if not mps and format in ("slick", "flr"):
        mps = [mp.label for mp in open_report(source).featured]
    if mps:
        known = [*cube.mp.values, *dict.fromkeys(cube.entry.values)]
        if unknown := [name for name in mps if name not in known]:
            raise InputError(f"unknown MP or entry '{unknown[0]}'; {suggest(unknown[0], known)}")
        cube = cube.isel(mp=np.isin(cube.mp.values, mps) | np.isin(cube.entry.values, mps))
    cube = cube.isel(
        replicate=slice(replicates or (SLICK_REPLICATES if format == "slick" else None))
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.partial")
    try:
        {"csv": _csv, "netcdf": _netcdf, "slick": _slick, "flr": _flr}[format](
            source, cube, partial
        )
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return path


def _slabs(cube: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    for scenario in cube.scenario.values:
        for start in range(0, cube.sizes["mp"], 256):
            yield scenario, cube.sel(scenario=scenario).isel(mp=slice(start, start + 256)).load()


def _csv(source: Path, cube: xr.Dataset, path: Path) -> None:
    """One row an evaluation, and one column a statistic."""
    flag = ["illustrative"] * cube.attrs["illustrative"]

    def rows() -> Iterator[list[Any]]:
        for scenario, slab in _slabs(cube):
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


def _netcdf(source: Path, cube: xr.Dataset, path: Path) -> None:
    flat = cube.drop_encoding()
    for name, labels in list(flat.coords.items()):
        if labels.dtype.kind in "OTU":  # netCDF must know their type before it writes them
            flat.coords[name] = labels.compute().astype(object)
    flat.attrs = {
        k: json.dumps(v) if isinstance(v, dict | bool) else v for k, v in cube.attrs.items()
    }
    flat.to_netcdf(
        path,
        engine="netcdf4",
        encoding={name: {"zlib": True, "complevel": 1} for name in flat.data_vars},
    )


def _series(source: Path, cube: xr.Dataset, scenario: str) -> tuple[xr.DataArray, xr.DataArray]:
    """History (code, replicate, year), and the projection (code, replicate, mp, year)."""
    count = slice(cube.sizes["replicate"])
    stock = open_diagnostics(source, scenario=scenario).isel(replicate=count)
    annual = open_trajectories(source, cube.mp.values.tolist(), scenario=scenario).isel(
        replicate=count
    )

    def coded(status: xr.DataArray, f: xr.DataArray, catch: xr.DataArray) -> xr.DataArray:
        parts = [
            status,
            status * stock.b0 / stock.b_msy,
            f / stock.f_msy,
            catch.broadcast_like(status),
        ]
        return xr.Dataset(dict(zip(SERIES, parts, strict=True))).to_dataarray("code")

    past = coded(stock.history_status, stock.history_f, stock.history_catch)
    future = coded(annual.status, annual.f, annual.catch)
    return past.transpose("code", "replicate", "year"), future.transpose(
        "code", "replicate", "mp", "year"
    )


def _flr(source: Path, cube: xr.Dataset, path: Path) -> None:
    """The long table of mse and mseviz: annual series, then each statistic under its period."""
    om = "{} (illustrative)" if cube.attrs["illustrative"] else "{}"

    def rows() -> Iterator[list[Any]]:
        for scenario, slab in _slabs(cube):
            future = _series(source, slab, scenario)[1]
            groups: list[tuple[Any, ...]] = [
                (code, *SERIES[code], int(year), future.sel(code=code, year=year).values.T)
                for code in SERIES
                for year in future.year.values
            ]
            for name, variable in slab.data_vars.items():
                about = variable.attrs
                base = (
                    str(name).removesuffix(f"_{about['window']}") if about["window"] else str(name)
                )
                period = f"{about['first_year']}-{about['last_year']}"
                groups.append(
                    (FLR_CODES.get(base, base), base, about["description"], period, variable.values)
                )
            for *described, values in groups:
                for label, row in zip(slab.mp.values, values.tolist(), strict=True):
                    yield from (
                        [*described, i, v, om.format(scenario), label]
                        for i, v in enumerate(row, start=1)
                    )

    write_csv(path, ["statistic", "name", "desc", "year", "iter", "data", "om", "mp"], rows())


def _slick(source: Path, cube: xr.Dataset, path: Path) -> None:
    scenarios, labels = cube.scenario.values.tolist(), cube.mp.values.tolist()
    names = [str(name) for name, v in cube.data_vars.items() if v.attrs["direction"] != "neither"]
    values = cube[names].to_dataarray().transpose("replicate", "scenario", "mp", "variable").values
    means = mean_and_error(np.moveaxis(values, 0, -1))[0]  # (OM, MP, PI)
    low, high = np.fmin.reduce(means, axis=(0, 1)), np.fmax.reduce(means, axis=(0, 1))
    scaled = np.where(high > low, (means - low) / np.where(high > low, high - low, 1), 0.5)
    better = np.where(
        [cube[name].attrs["direction"] == "higher" for name in names], scaled, 1 - scaled
    )

    past, future = zip(*(_series(source, cube, scenario) for scenario in scenarios), strict=True)
    whole = [
        xr.concat([p.broadcast_like(f.mp), f], "year") for p, f in zip(past, future, strict=True)
    ]
    series = xr.concat(whole, "scenario", join="outer").transpose(
        "replicate", "scenario", "mp", "code", "year"
    )
    years = future[0].year.values.tolist()

    def page(codes: Sequence[str], data: Array, **more: Any) -> dict[str, Any]:
        about = [SERIES.get(code) or (code, cube[code].attrs["description"]) for code in codes]
        described = {
            "Code": list(codes),
            "Label": [a[0] for a in about],
            "Description": [a[1] for a in about],
        }
        return (
            described | {"dim": list(data.shape), "Value": _numbers(data.ravel(order="F"))} | more
        )

    note = " (illustrative: made-up data)" * cube.attrs["illustrative"]
    kobe = series.sel(code=["SBMSY", "FMSY"], year=years).values
    document = {
        "MPs": {"Code": [f"MP{i + 1}" for i in range(len(labels))], "Label": labels},
        "OMs": {
            "Factors": [
                {"Factor": "Scenario", "Level": name, "Description": f"{role} set{note}"}
                for name, role in zip(scenarios, cube.role.values, strict=True)
            ],
            "Design": [{"Scenario": name} for name in scenarios],
        },
        "pages": {
            "Boxplot": page(names, values),
            "Kobe": page(["SBMSY", "FMSY"], kobe, Time=years, Target=[1, 1]),
            "Quilt": page(names, means, MinValue=_numbers(low), MaxValue=_numbers(high)),
            "Spider": page(names, better),
            "Timeseries": page(
                list(SERIES), series.values, Time=series.year.values.tolist(), TimeNow=years[0] - 1
            ),
            "Tradeoff": page(names, means),
        },
    }
    path.write_text(json.dumps(document, separators=(",", ":"), allow_nan=False))


def _numbers(values: Array) -> list[float | None]:
    return [float(f"{value:.7g}") if value - value == 0 else None for value in values.tolist()]
