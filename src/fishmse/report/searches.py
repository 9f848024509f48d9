"""What a search over several parameters tried, and how its winner fared on fresh replicates."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from fishmse.common.errors import FishmseError, InputError, suggest
from fishmse.common.text import show
from fishmse.decisions import search
from fishmse.decisions.tuning_settings import Search
from fishmse.report.source import Results, View
from fishmse.report.specs import (
    GREY,
    KOBE,
    Figure,
    Panel,
    Table,
    Trace,
    number,
    with_error,
)
from fishmse.store.chunks import DamagedChunk
from fishmse.store.folder import Folder

SHOWN = 6  # searches, in the report
NEAR, FEASIBLE, MISSING = "#9fdcc6", "#eeeeee", "#f3b9a0"  # the grid's cells


def searched(cube: xr.Dataset) -> list[str]:
    if "tuning_searched" not in cube.coords:
        return []
    return [str(label) for label in cube.mp.values[np.flatnonzero(cube.tuning_searched.values)]]


def candidates(results: Results, label: str) -> xr.Dataset:
    """Every candidate of one MP's search, and the winner's `fresh` figures from the cube."""
    cube = results.cube
    if label not in searched(cube):
        raise InputError(f"no search found the MP '{label}'; {suggest(label, searched(cube))}")
    goal, chunks = _stored(cube, results.folder, label)
    points, values, errors = (
        np.stack([chunk[name][0, 0] for chunk in chunks]) for name in ("points", "values", "errors")
    )
    filled = ~np.isnan(points[..., 0])
    points, values, errors = points[filled], values[filled], errors[filled]
    fresh, both = (
        results.choice.sel(mp=label, statistic=goal.statistics),
        ("candidate", "statistic"),
    )
    return xr.Dataset(
        {
            "value": (both, values),
            "error": (both, errors),
            "feasible": ("candidate", search.misses(goal, values, errors) == 0),
            "near_best": ("candidate", search.near_best(goal, values, errors)),
            "fresh": ("statistic", fresh["mean"].values),
            "fresh_error": ("statistic", fresh["error"].values),
        },
        {
            "statistic": goal.statistics,
            "generation": ("candidate", np.nonzero(filled)[0] + 1),
            **{name: ("candidate", points[:, n]) for n, name in enumerate(goal.parameters)},
        },
        {
            "mp": label,
            "winner": int(search.costs(goal, values, errors).argmin()),
            "on_bound": cube.tuning_on_bound.sel(mp=label).item(),
            "goal": goal.model_dump(mode="json"),
        },
    )


def _stored(
    cube: xr.Dataset, folder: Path, label: str
) -> tuple[Search, list[dict[str, np.ndarray]]]:
    entry = cube.entry.sel(mp=label).item()
    position = cube.mp.values[cube.entry.values == entry].tolist().index(label)
    store = Folder(folder).store(cube.attrs["stores"]["tune"][""][entry])
    try:
        settings = (store.info() or {})["recipe"]["settings"]["tuning"]
        goal = Search(**{key: value for key, value in settings.items() if key != "replicates"})
        return goal, [store.read((position, n)) for n in range(goal.generations)]
    except (KeyError, DamagedChunk):
        mend = "run `fishmse status --verify`, then the study, to mend it"
        raise FishmseError(f"{store.path}: is missing or damaged; {mend}") from None


def findings(found: xr.Dataset) -> Iterator[str]:
    goal, label, best = (
        Search(**found.attrs["goal"]),
        found.attrs["mp"],
        found.isel(candidate=found.winner),
    )
    values = ", ".join(f"{name} = {best[name].item():g}" for name in goal.parameters)
    tried = (
        f"{found.sizes['candidate']:,} candidates in {found.generation.max().item()} generations"
    )
    if not best.feasible:
        yield f"{label}: none of {tried} met the limits. The one that missed least has {values}."
    else:
        near = found.isel(candidate=found.near_best.values)
        spans = (
            f"{n} from {near[n].min().item():g} to {near[n].max().item():g}"
            for n in goal.parameters
        )
        yield (
            f"{label}: the best of {tried} has {values}. The {near.sizes['candidate']:,} that met the "
            f"limits and came within 5% of it have {', '.join(spans)}."
        )
        exact = goal.model_copy(update={"margin": 0})
        if search.misses(exact, found.fresh.values[None], found.fresh_error.values[None])[0]:
            yield (
                f"{label} misses a limit on fresh replicates, as a winner that sits on its limit often "
                "will. More tuning replicates, or a margin, make that less likely."
            )
    if found.on_bound:
        yield f"{label} ended on a bound of {found.on_bound}, so a wider range may do better."


def searches(view: View) -> Figure:
    results, panels, sentences, rows = view.results, [], list[str](), []
    for label in searched(results.cube)[:SHOWN]:
        found = candidates(results, label)
        goal, best = Search(**found.attrs["goal"]), found.isel(candidate=found.winner)
        sentences += findings(found)
        for name in goal.statistics:
            one, bounds = best.sel(statistic=name), goal.subject_to.get(name)
            limits = (
                [
                    f"{word} {show(x)}"
                    for word, x in (("at least", bounds.min), ("at most", bounds.max))
                    if x is not None
                ]
                if bounds
                else []
            )
            aim = ["highest" if goal.maximise else "lowest"] * (name == goal.statistics[0])
            figures = (
                with_error(one[a].item(), one[b].item())
                for a, b in (("value", "error"), ("fresh", "fresh_error"))
            )
            rows.append([label, name, ", ".join(aim + limits), *figures])
        if len(goal.parameters) == 2:
            panels += [_grid(found, goal, name, results) for name in goal.statistics[:3]]
        else:
            panels += [_profile(found, goal, name, results) for name in goal.parameters]
    caption = (
        "Green candidates meet the limits and come within 5% of the best, grey ones only meet the limits, "
        "and orange ones miss them. With two parameters the cells are the first generation's grid, and "
        "the dotted lines cross at the winner."
    )
    header = ["MP", "statistic", "aim", "in the search", "on fresh replicates"]
    table = Table(header, rows, 3) if rows else None
    return Figure(
        "searches", "Searches", caption, panels, 2, 1.5, False, findings=sentences, table=table
    )


def _kinds(found: xr.Dataset) -> np.ndarray:
    return np.select([found.near_best.values, found.feasible.values], [NEAR, FEASIBLE], MISSING)


def _grid(found: xr.Dataset, goal: Search, statistic: str, results: Results) -> Panel:
    """ICES's table of one statistic over two parameters."""
    first = found.isel(candidate=(found.generation == 1).values)
    (x, y), values = (
        (first[n].values for n in goal.parameters),
        first.value.sel(statistic=statistic).values,
    )
    largest = np.nanmax(np.abs(values), initial=0)
    unit = 1000 ** int(np.log10(max(largest, 1) / 10) // 3) if largest >= 10_000 else 1
    texts = np.array([number(v / unit, like=largest / unit) for v in values])
    traces = [
        Trace("labels", x[chosen], y[chosen], colour=shade, text=texts[chosen].tolist())
        for shade in (NEAR, FEASIBLE, MISSING)
        if (chosen := _kinds(first) == shade).any()
    ]
    best, about = (
        found.isel(candidate=found.winner),
        results.cube[statistic].attrs if statistic in results.cube else {},
    )
    units = (
        f" ({unit:,} {about.get('units', '')})"
        if unit > 1
        else " (t)" * (about.get("units") == "t")
    )
    x_range, y_range = ((v.min() - np.ptp(v) / 16, v.max() + np.ptp(v) / 16) for v in (x, y))
    x_lines, y_lines = ([best[name].item()] for name in goal.parameters)
    title = f"{found.attrs['mp']}: {about.get('description', statistic)}{units}"
    x_label, y_label = goal.parameters
    return Panel(x_label, y_label, traces, title, None, x_lines, y_lines, x_range, y_range)


def _profile(found: xr.Dataset, goal: Search, parameter: str, results: Results) -> Panel:
    x, y, kinds = found[parameter].values, found.value.values[:, 0], _kinds(found)
    colours = {MISSING: KOBE["orange"], FEASIBLE: GREY, NEAR: KOBE["green"]}
    traces = [
        Trace("points", x[kinds == kind], y[kinds == kind], colour=colour, size=4, opacity=0.6)
        for kind, colour in colours.items()
    ]
    return Panel(
        parameter, goal.statistics[0], traces, found.attrs["mp"], x_lines=[x[found.winner]]
    )
