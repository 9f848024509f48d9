"""Slick's own file, and the JSON from which R can build one."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fishmse.api.formats import rds
from fishmse.api.formats.series import SERIES, series
from fishmse.common.arrays import Array
from fishmse.common.summary import mean_and_error
from fishmse.decisions.choosing import grid_factors
from fishmse.decisions.means import is_yearly
from fishmse.report.source import Results
from fishmse.report.specs import colour

REPLICATES = 100  # its app reads files of up to 200 MB
STATISTICS = 10  # its spider plot cannot letter more than 26, and is unreadable long before
KOBE = ["SBMSY", "FMSY"]
ABSENT = "none"  # the level of a factor in a scenario that lacks it


def _through_time(results: Results, cube: xr.Dataset) -> tuple[xr.DataArray, list[int]]:
    """(replicate, scenario, mp, code, year) over history and the projection; and the latter's years."""
    past, future = zip(*(series(results, cube, name) for name in cube.scenario.values), strict=True)
    whole = [
        xr.concat([p.broadcast_like(f.mp), f], "year") for p, f in zip(past, future, strict=True)
    ]
    joined = xr.concat(whole, "scenario", join="outer")
    return joined.transpose("replicate", "scenario", "mp", "code", "year"), future[
        0
    ].year.values.tolist()


def _scores(means: Array, cube: xr.Dataset, names: Sequence[str]) -> Array:
    """From 0 for the worst to 1 for the best. `means` is (OM, MP, statistic)."""
    low, high = np.fmin.reduce(means, axis=(0, 1)), np.fmax.reduce(means, axis=(0, 1))
    scaled = np.where(high > low, (means - low) / np.where(high > low, high - low, 1), 0.5)
    return np.where(
        [cube[name].attrs["direction"] == "higher" for name in names], scaled, 1 - scaled
    )


def write_json(results: Results, cube: xr.Dataset, path: Path) -> None:
    scenarios, labels = cube.scenario.values.tolist(), cube.mp.values.tolist()
    names = [str(name) for name, v in cube.data_vars.items() if v.attrs["direction"] != "neither"]
    values = cube[names].to_dataarray().transpose("replicate", "scenario", "mp", "variable").values
    means = mean_and_error(np.moveaxis(values, 0, -1))[0]  # (OM, MP, PI)
    low, high = np.fmin.reduce(means, axis=(0, 1)), np.fmax.reduce(means, axis=(0, 1))
    better, (whole, years) = _scores(means, cube, names), _through_time(results, cube)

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
    kobe = whole.sel(code=KOBE, year=years).values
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
            "Kobe": page(KOBE, kobe, Time=years, Target=[1, 1]),
            "Quilt": page(names, means, MinValue=_numbers(low), MaxValue=_numbers(high)),
            "Spider": page(names, better),
            "Timeseries": page(
                list(SERIES), whole.values, Time=whole.year.values.tolist(), TimeNow=years[0] - 1
            ),
            "Tradeoff": page(names, means),
        },
    }
    path.write_text(json.dumps(document, separators=(",", ":"), allow_nan=False))


def _numbers(values: Array) -> list[float | None]:
    return [float(f"{value:.7g}") if value - value == 0 else None for value in values.tolist()]


@dataclass(frozen=True)
class Model:
    """What Slick calls an operating model: a scenario, or one run of a grid in a scenario."""

    scenario: int
    replicates: Array
    levels: dict[str, str]


def _models(cube: xr.Dataset) -> list[Model]:
    factors = {n: v for n, v in grid_factors(cube).items() if len(set(v)) > 1}
    runs: dict[tuple[str, ...], list[int]] = {}
    for replicate in range(cube.sizes["replicate"]):
        runs.setdefault(tuple(str(v[replicate]) for v in factors.values()), []).append(replicate)
    found = []
    for number, name in enumerate(cube.scenario.values.tolist()):
        variant = cube.attrs["scenarios"][name]
        crossed = {} if variant["optional"] else variant["levels"]  # sensitivities are not crossed
        inside = ", ".join(f"{factor}={level}" for factor, level in crossed.items())
        own = {"Scenario": name.removesuffix(f"({inside})")} | crossed
        for run, members in sorted(runs.items()):
            levels = {
                f"{n} (grid)" if n in own else n: v for n, v in zip(factors, run, strict=True)
            }
            found.append(Model(number, np.array(members), own | levels))
    return found


def _object(name: str, **slots: Any) -> rds.S4:
    return rds.S4(name, "Slick", slots)


def _design(cube: xr.Dataset, models: list[Model]) -> rds.S4:
    names = dict.fromkeys(name for model in models for name in model.levels)
    design = {name: [model.levels.get(name, ABSENT) for model in models] for name in names}
    design = {n: v for n, v in design.items() if len(set(v)) > 1} or {
        "Scenario": design["Scenario"]
    }
    pairs = [(name, level) for name, levels in design.items() for level in dict.fromkeys(levels)]
    factors = {
        "Factor": [name for name, _ in pairs],
        "Level": [level for _, level in pairs],
        "Description": [f"{name}: {level}" for name, level in pairs],
    }
    weighed = cube.weight.values[[model.scenario for model in models]] > 0
    sets = {"Reference set": weighed, "Robustness set": ~weighed}
    presets = {name: np.flatnonzero(rows) + 1 for name, rows in sets.items() if rows.any()}
    return _object("OMs", Factors=rds.Frame(factors), Design=rds.Frame(design), Preset=presets)


def _introduction(cube: xr.Dataset, models: list[Model], drawn: int) -> str:
    weights = [cube.weight.values[m.scenario] * len(m.replicates) for m in models]
    uneven = np.ptp([weight for weight in weights if weight]) > 1e-9
    return (
        "Illustrative: these results rest on made-up data. "
        * cube.attrs["illustrative"]
        + f"Means are of {cube.sizes['replicate']:,} replicates in each scenario. Boxes and series "
        f"are of the first {drawn:,} in each operating model."
        + " The study weights its operating models, and Slick does not, so averages over several "
        "differ from those in the report." * bool(uneven)
    )


def _means(values: Array, members: Array) -> Array:
    """Of (mp, replicate), or in the worst year of (mp, replicate, year)."""
    means = mean_and_error(np.moveaxis(values[:, members], 1, -1))[0]
    return means.max(axis=-1) if means.ndim > 1 else means


def write_object(results: Results, cube: xr.Dataset, path: Path, most: int = REPLICATES) -> None:
    """`cube` has the yearly statistics too. Boxes and series have `most` replicates at most."""
    models, labels, wording = _models(cube), cube.mp.values.tolist(), results.wording
    names = [n for n in results.key_statistics if cube[n].attrs["direction"] != "neither"][
        :STATISTICS
    ]
    boxed = [name for name in names if not is_yearly(cube[name])]
    values = {name: cube[name].values for name in names}
    means = np.stack([[_means(values[n][m.scenario], m.replicates) for n in names] for m in models])
    means = means.transpose(0, 2, 1)

    drawn = min(most, *(len(model.replicates) for model in models))
    used = np.unique([model.replicates[:drawn] for model in models])
    whole, years = _through_time(results, cube.isel(replicate=used))
    rows = [(np.searchsorted(used, model.replicates[:drawn]), model.scenario) for model in models]
    each = np.stack([values[name][..., used] for name in boxed], -1).transpose(2, 0, 1, 3)
    boxes, timed = (np.stack([v[row] for row in rows], axis=1) for v in (each, whole.values))
    time = whole.year.values.astype(float)
    kobe = timed[:, :, :, [list(SERIES).index(code) for code in KOBE]][..., time >= years[0]]

    def page(kind: str, codes: Sequence[str], data: Array, **more: Any) -> rds.S4:
        about = [
            SERIES.get(code) or (axis_label(code), cube[code].attrs["description"])
            for code in codes
        ]
        return _object(
            kind,
            Code=list(codes),
            Label=[label for label, _ in about],
            Description=[description for _, description in about],
            Value=data.astype(float),
            Preset={},
            Misc={},
            **more,
        )

    def axis_label(name: str) -> str:
        return wording[name].label if wording[name].factor > 1 else wording[name].axis

    none, featured = np.empty(0), {mp.label: mp.colour for mp in results.featured}
    described = [results.describe(label) for label in labels]
    title = results.settings.title or cube.attrs["study"]
    slick = _object(
        "Slick",
        Title=title + " (illustrative)" * cube.attrs["illustrative"],
        **dict.fromkeys(("Subtitle", "Date", "Author", "Email", "Institution"), ""),
        Introduction=_introduction(cube, models, drawn),
        MPs=_object(
            "MPs",
            Code=labels,
            Label=labels,
            Description=[f"{one.name}. {one.rule} {one.limits}".strip() for one in described],
            Color=[
                featured[mp] if set(labels) <= set(featured) else colour(i)
                for i, mp in enumerate(labels)
            ],
            Preset={},
        ),
        OMs=_design(cube, models),
        Boxplot=page("Boxplot", boxed, boxes, Defaults=("overall", "boxplot")),
        Kobe=page(
            "Kobe",
            KOBE,
            kobe,
            Time=np.array(years, float),
            TimeLab="Year",
            Target=np.ones(2),
            Limit=None,
            Defaults=("overall",),
            TimeTerminal=none,
        ),
        # Given a lowest value, Slick rounds a mean to below it, and stops.
        Quilt=page(
            "Quilt", names, means, Color=["darkblue", "lightblue"], MinValue=none, MaxValue=none
        ),
        Spider=page("Spider", names, _scores(means, cube, names)),
        Timeseries=page(
            "Timeseries",
            list(SERIES),
            timed,
            Time=time,
            TimeNow=time[time < years[0]][-1:],
            TimeLab="Year",
            Target=None,
            Limit=None,
            RefPoints={},
        ),
        Tradeoff=page("Tradeoff", names, means),
    )
    rds.write(path, slick)
