"""report.html: one file that holds its data and its scripts."""

import base64
import json
import zlib
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass, replace
from importlib import resources
from typing import Any

import jinja2
import numpy as np

from fishmse.report import closing, page_data, standing, tables
from fishmse.report.figures import SECTIONS, Builder
from fishmse.report.indicator_figures import ranking
from fishmse.report.source import Results, View
from fishmse.report.specs import KOBE, PALETTE, Figure
from fishmse.report.verdict import Verdict, like_with_like
from fishmse.report.words import unbroken

# Before compression, which more than halves it. With the numbers, the page stays under 15 MB.
FIGURE_BYTES = 6_000_000
PLAIN_BYTES = 4_000_000  # a shorter description is left as JSON, which can be searched
SCRIPTS = ("words", "draw", "choice", "verdict", "state", "figures", "procedures", "controls")


def _rounded(value: float) -> float | None:
    """To four digits, or to six if it may be a year."""
    return float(f"{value:.{6 if abs(value) > 1000 else 4}g}") if value - value == 0 else None


def _plain(value: Any) -> Any:
    """As JSON holds it."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.ndim == 1:
        return list(map(_rounded, value.tolist()))
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return _rounded(value)
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if is_dataclass(value):
        given = ((f.name, getattr(value, f.name)) for f in fields(value))
        return {name: _plain(item) for name, item in given if item is not None}
    return value


def _json(value: Any) -> str:
    """Safe inside a script element, whatever the study's names hold."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _text(figure: Figure) -> str:
    """Nothing, if it has nothing to show. The page puts in the points of a cloud itself."""
    if figure.clouds:
        figure.panels = [replace(panel, traces=[], notes=[]) for panel in figure.panels]
    return _json(_plain(figure)) if figure.panels or figure.table or figure.findings else ""


def _figures(views: Iterable[View], step: Callable[[], None]) -> tuple[list[str], list[Any]]:
    """Each distinct figure as JSON; and for each view that fits, which of them it shows."""
    distinct: dict[str, int] = {}
    fixed: dict[Builder, str] = {}
    shown = []
    for view in views:
        if sum(map(len, distinct)) > FIGURE_BYTES:
            break
        numbers = {}
        for build in (build for builders in SECTIONS.values() for build in builders):
            if (text := fixed.get(build)) is None:
                text = _text(figure := build(view))
                fixed |= {} if figure.by_view else {build: text}
            if text:
                numbers[build.__name__] = distinct.setdefault(text, len(distinct))
        stock = [unbroken(sentence) for sentence in standing.stock_now(view)]
        shown.append({"name": view.name, "figures": numbers, "stock": stock})
        view.forget()
        step()
    return list(distinct), shown


def render(results: Results, views: list[View], step: Callable[[], None]) -> str:
    figures, shown = _figures(views, step)
    data, numbers = page_data.collect(results)
    data |= {"views": shown, "palette": PALETTE, "kobe": KOBE}
    described = f'{{"figures":[{",".join(figures)}],{_json(data)[1:]}'
    if len(described) > PLAIN_BYTES:
        described = base64.b64encode(zlib.compress(described.encode(), 4)).decode()
    assets = resources.files("fishmse.report") / "assets"
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    drawn = {name for view in shown for name in view["figures"]}
    return environment.from_string((assets / "page.html").read_text("utf-8")).render(
        results=results,
        cube=results.cube,
        title=results.settings.title or results.cube.attrs["study"],
        verdict=Verdict(results),
        like_with_like=like_with_like(results),
        stock_now=shown[0]["stock"],
        standing=standing,
        closing=closing,
        tables=tables,
        ranking=ranking,
        sections={
            name: [build.__name__ for build in builders if build.__name__ in drawn]
            for name, builders in SECTIONS.items()
        },
        record=results.record,
        settings=json.dumps(results.saved, indent=1, ensure_ascii=False),
        described=described,
        numbers=numbers,
        style=(assets / "page.css").read_text("utf-8"),
        scripts=[(assets / f"{name}.js").read_text("utf-8") for name in SCRIPTS],
    )
