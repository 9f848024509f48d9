"""The long tables of FLR's mse and mseviz."""

import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fishmse.api.formats.series import SERIES, series, slabs
from fishmse.common.spreadsheets import write_csv
from fishmse.report.source import Results

COLUMNS = ["statistic", "name", "desc", "year", "iter", "data", "om", "mp"]
CODES = {"mean_status": "SB0", "mean_catch": "C", "min_status": "minSB0", "no_catch": "PC0"}
CODES |= {"kobe_green": "green", "kobe_red": "red"}
# mseviz reads a name as one of R's plot expressions.
NAMES = {"SB0": "SB/SB[0]", "SBMSY": "SB/SB[MSY]", "FMSY": "F/F[MSY]", "C": "Catch~(t)"}
NAMES |= {"minSB0": "min(SB/SB[0])", "green": "P(Green)", "red": "P(Red)", "PC0": "P(shutdown)"}
Group = tuple[Any, ...]  # the first four columns, then values (mp, replicate)


def _rows(groups: Iterable[Group], slab: xr.Dataset, first: int = 1) -> Iterator[list[Any]]:
    om = str(slab.scenario.item()) + " (illustrative)" * slab.attrs["illustrative"]
    for *described, values in groups:
        for label, row in zip(slab.mp.values, values.tolist(), strict=True):
            yield from ([*described, i, value, om, label] for i, value in enumerate(row, first))


def _period(about: dict[str, Any]) -> str:
    return f"{about['first_year']}-{about['last_year']}"


def _years(future: xr.DataArray, names: dict[str, str]) -> Iterator[Group]:
    for code, by_year in zip(SERIES, future.values.transpose(0, 3, 2, 1), strict=True):
        for year, values in zip(future.year.values.tolist(), by_year, strict=True):
            yield code, names[code], SERIES[code][1], year, values


def write_all(results: Results, cube: xr.Dataset, path: Path) -> None:
    """Every scenario: annual series, then each statistic under its period."""

    def groups(scenario: str, slab: xr.Dataset) -> Iterator[Group]:
        labels = {code: label for code, (label, _) in SERIES.items()}
        yield from _years(series(results, slab, scenario)[1], labels)
        for name, variable in slab.data_vars.items():
            about = variable.attrs
            base = str(name).removesuffix(f"_{about['window']}") if about["window"] else str(name)
            yield CODES.get(base, base), base, about["description"], _period(about), variable.values

    rows = (row for name, slab in slabs(cube) for row in _rows(groups(name, slab), slab))
    write_csv(path, COLUMNS, rows)


def _pooled(
    cube: xr.Dataset, groups: Callable[[str, xr.Dataset], Iterable[Group]]
) -> Iterator[list[Any]]:
    """The reference set's rows, whose `iter` runs on from one scenario to the next.

    mseviz pools scenarios without weights, so each gives replicates in proportion to its weight.
    """
    first, weights = 1, cube.weight.values
    for position in np.flatnonzero(weights):
        count = max(1, round(cube.sizes["replicate"] * weights[position] / weights.max()))
        for scenario, slab in slabs(cube.isel(scenario=[position], replicate=slice(count))):
            yield from _rows(groups(scenario, slab), slab, first)
        first += count


def write_years(results: Results, cube: xr.Dataset, path: Path) -> None:
    def groups(scenario: str, slab: xr.Dataset) -> Iterator[Group]:
        return _years(series(results, slab, scenario)[1], NAMES)

    write_csv(path, COLUMNS, _pooled(cube, groups))


def write_periods(results: Results, cube: xr.Dataset, path: Path) -> None:
    """The statistics of the main window, with the two that the Kobe plot looks for."""
    about = cube["mean_catch"].attrs

    def groups(scenario: str, slab: xr.Dataset) -> Iterator[Group]:
        future = series(results, slab, scenario)[1]
        means = future.sel(year=slice(about["first_year"], about["last_year"])).mean("year")
        for code in ("SBMSY", "FMSY"):
            yield code, NAMES[code], SERIES[code][1], _period(about), means.sel(code=code).values.T
        for name, variable in slab.data_vars.items():
            if not variable.attrs["window"] and name not in NAMES:
                code = CODES.get(str(name), str(name))
                expression = NAMES.get(code, json.dumps(code, ensure_ascii=False))
                yield (
                    code,
                    expression,
                    variable.attrs["description"],
                    _period(about),
                    variable.values,
                )

    write_csv(path, COLUMNS, _pooled(cube, groups))
