"""report.html: one file that holds its data, its script and Plotly."""

import base64
import json
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass, replace
from importlib import resources
from typing import Any

import jinja2
import numpy as np

from fishmse.common.arrays import Array
from fishmse.report import verdict
from fishmse.report.figures import SECTIONS, comparisons
from fishmse.report.indicator_figures import ranking
from fishmse.report.source import Results, View
from fishmse.report.specs import KOBE, PALETTE, axis_label, scale
from fishmse.store.files import read_json
from fishmse.study.concerns import concerns

# Plotly takes 5 MB. These keep the whole page under 15.
TABLE_BYTES = 5_000_000
FIGURE_BYTES = 3_000_000
MOST_MPS = 10_000  # the best by rank


def _plain(value: Any) -> Any:
    """As JSON holds it, to 5 significant digits."""
    if is_dataclass(value):
        given = ((f.name, getattr(value, f.name)) for f in fields(value))
        return {name: _plain(item) for name, item in given if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.{6 if abs(value) > 1000 else 4}g}") if np.isfinite(value) else None
    return value


def _packed(values: Array, kept: int) -> str:
    """The leading bytes of each float32, rounded: three hold five digits, and two hold three."""
    bits = np.ascontiguousarray(values, np.float32).view(np.uint32) + np.uint32(
        128 << 8 * (3 - kept)
    )
    return base64.b64encode(
        bits.astype(">u4").view(np.uint8).reshape(-1, 4)[:, :kept].tobytes()
    ).decode()


def _table(results: Results, views: list[View]) -> tuple[dict[str, Any], list[View]]:
    """Every MP's means, in rank order, for as many views and statistics as there is room for."""
    cube, choice = results.cube, results.choice
    ranks = choice["rank"].values.copy()
    ranks[cube.indexes["mp"].get_indexer([mp.label for mp in results.featured])] = 0
    order = np.array(
        sorted(np.argsort(ranks, kind="stable")[:MOST_MPS], key=choice["rank"].values.__getitem__)
    )
    room = int(TABLE_BYTES / (len(order) * 7))  # pairs of a view and a statistic
    needed = list(dict.fromkeys([*results.key_statistics, *results.abundances[:4]]))
    views = views[: max(1, room // len(needed))]
    names = list(dict.fromkeys([*needed, *map(str, cube.data_vars)]))[
        : max(len(needed), room // len(views))
    ]
    entries = list(dict.fromkeys(cube.entry.values))
    classes = dict(zip(cube.entry.values, cube["class"].values, strict=True))
    varied = list(comparisons.varied(results))
    table = {
        "labels": cube.mp.values[order].tolist(),
        "ranks": choice["rank"].values[order].tolist(),
        "entry": [entries.index(entry) for entry in cube.entry.values[order]],
        "entries": [
            {"name": e, "class": classes[e], "varied": [p for v, p in varied if v == e]}
            for e in entries
        ],
        "parameters": {
            name: _plain(cube[name].values[order]) for name in dict.fromkeys(p for _, p in varied)
        },
        "pareto": np.flatnonzero(choice.pareto.values[order]).tolist(),
        "statistics": [
            {
                "name": n,
                "label": axis_label(cube[n]),
                "scale": scale(cube[n]),
                "key": n in results.key_statistics,
            }
            | {key: cube[n].attrs[key] for key in ("description", "units", "direction")}
            for n in names
        ],
        "views": [
            {
                "name": view.name,
                "mean": _packed(view.figure("mean").sel(statistic=names).values[order].T, 3),
                "error": _packed(view.figure("error").sel(statistic=names).values[order].T, 2),
                "passes": "".join("01"[int(flag)] for flag in view.figure("passes").values[order]),
            }
            for view in views
        ],
    }
    return table, views


def _figures(
    views: Iterable[View], step: Callable[[], None]
) -> tuple[list[str], list[dict[str, int]], list[str]]:
    """Each distinct figure as JSON; for each view, which of them it shows; and concerns."""
    distinct: dict[str, int] = {}
    shown, warnings = [], []
    for view in views:
        if sum(map(len, distinct)) > FIGURE_BYTES:
            break
        built = [build(view) for builders in SECTIONS.values() for build in builders]
        for figure in built:
            if figure.clouds:
                figure.panels = [
                    replace(panel, traces=[t for t in panel.traces if t.kind == "line"], notes=[])
                    for panel in figure.panels
                ]
        texts = {f.name: _json(_plain(f)) for f in built if f.panels}
        shown.append(
            {name: distinct.setdefault(text, len(distinct)) for name, text in texts.items()}
        )
        if len(view.weights) == 1:
            warnings += [(text, view.name) for text in concerns(view.diagnostics)]
        view.forget()
        step()
    where: dict[str, list[str]] = {}
    for text, name in warnings:
        where.setdefault(text, []).append(name)
    return list(distinct), shown, [f"{', '.join(names)}: {text}." for text, names in where.items()]


def _json(value: Any) -> str:
    """Safe inside a script element, whatever the study's names hold."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def render(results: Results, views: list[View], step: Callable[[], None]) -> str:
    table, fitting = _table(results, views)
    figures, shown, warnings = _figures(fitting, step)
    table["views"] = table["views"][: len(shown)]
    featured = [vars(mp) for mp in results.featured]
    data = _json(
        {"table": table, "shown": shown, "featured": featured, "palette": PALETTE, "kobe": KOBE}
    )
    assets = resources.files("fishmse.report") / "assets"
    plotly = resources.files("plotly") / "package_data" / "plotly.min.js"
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    record = read_json(results.folder / "run.json") or {}
    return environment.from_string((assets / "page.html").read_text("utf-8")).render(
        results=results,
        cube=results.cube,
        title=results.settings.title or results.cube.attrs["study"],
        verdict=verdict,
        ranking=ranking,
        sections={
            name: [build.__name__ for build in builders] for name, builders in SECTIONS.items()
        },
        warnings=warnings,
        views_left_out=len(views) - len(shown),
        mps_left_out=results.cube.sizes["mp"] - len(table["labels"]),
        record=record,
        settings=json.dumps(record.get("settings"), indent=1, ensure_ascii=False),
        data=data,
        figures=f"[{','.join(figures)}]",
        style=(assets / "page.css").read_text("utf-8"),
        scripts=[
            path.read_text("utf-8") for path in (plotly, assets / "plots.js", assets / "page.js")
        ],
    )
