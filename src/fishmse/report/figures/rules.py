"""Figures of what the procedures see, and of what they make of it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fishmse.common.arrays import Array, geometric_mean
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import COMMON, Procedure
from fishmse.procedures.management import Manager
from fishmse.report.source import View
from fishmse.report.specs import GREY, INK, Figure, Panel, Trace, colour
from fishmse.study.procedure_registry import built_in

SWEEP = np.linspace(0, 1, 121)
# The classes whose advice is a function of one number, with the name of that number.
READS = {
    "brule": "Estimated B/B0",
    "mald2016": "Estimated B/B0",
    "resolution_16_02": "Estimated B/B0",
    "frange": "Estimated F per {step}",
    "irate": "Smoothed index",
    "iRate": "Smoothed index, over its reference mean",
}
UNITS = {
    Control.CATCH: ("Catch limit (1,000 t)", 1000),
    Control.F: ("F per {step}", 1),
    Control.EFFORT: ("Effort, over the previous", 1),
}
STEPS = {1: "year", 4: "quarter"}


def _index(view: View) -> tuple[Array, float]:
    """The combined index in each year of history, and the catch scalar."""
    stock = view.diagnostics
    index = geometric_mean(stock.index_seen.values)
    ratios = (stock.reported_catch.values / index)[stock.reference_year.values]
    return index, float(geometric_mean(np.where(ratios > 0, ratios, np.nan)))


def _steps_per_year(view: View) -> int:
    return int(view.diagnostics.attrs["steps_per_year"])


def _parameters(view: View, label: str, procedure: Procedure) -> dict[str, Any]:
    """Its own and its bounds. The cube holds a number as text if another class has text there."""
    described = view.results.choice.sel(mp=label)
    names = set(procedure.settings.model_fields) - set(COMMON) - {"index"}
    names |= {"min_advice", "max_advice"} if procedure.control != Control.EFFORT else set()
    values = {name: described[name].item() for name in names if name in described.coords}
    given = {name: None if v != v or v == "" else v for name, v in values.items()}
    return procedure.settings.model_validate(given).model_dump(include=names)


def _response(view: View, kind: str, parameters: dict[str, Any]) -> tuple[Array, Array]:
    """Runs the procedure itself over a range of whatever it reads, at the median reference points."""
    stock, data, procedure = view.diagnostics, Data(), built_in()[kind]

    def median(name: str) -> float:
        return float(stock[name].median())

    swept = SWEEP * (2 * parameters["target"] if kind == "frange" else 1)
    known: dict[str, Callable[[], Any]] = {
        "status": lambda: swept,
        "f": lambda: swept,
        "biomass": lambda: swept * median("b0"),
        "b_over_bmsy": lambda: swept * median("b0") / max(median("b_msy"), 1e-30),
        "exploitation_level": lambda: median("catch_level") / max(median("b_level"), 1e-30),
    }

    def estimate(quantity: str, precision: Any) -> Array:
        return np.reshape(known[quantity]() if quantity in known else median(quantity), (-1, 1))

    # One reference year at index 1, then a long run at each swept value; no catch limit before.
    data.catch, index = np.zeros((201, len(SWEEP), 1)), np.ones((201, len(SWEEP), 1))
    if "indices" in procedure.needs:
        swept, usual = 2 * SWEEP, stock.reported_catch.values[stock.reference_year.values].mean()
        data.catch[0] = _index(view)[1] if kind == "irate" else usual
        index[1:] = np.maximum(swept[:, None], 1e-9)
    data.indices, data.history_years, data.reference = {"index": index}, 1, slice(0, 1)
    data.estimate, data.memory, data.steps_per_year = estimate, {}, _steps_per_year(view)
    data.previous = np.full((len(SWEEP), 1), 1.0 if procedure.control == Control.EFFORT else 0.0)
    data.last_catch = data.last_f = data.previous
    manager = Manager(procedure, parameters, data.previous.shape, 1)
    manager.advice = data.previous
    failed = manager.decide(data)
    return swept, np.where(failed, np.nan, manager.advice)[:, 0]


def rule_shapes(view: View) -> Figure:
    """The featured MPs, and the best of each other entry, of the classes that have a shape."""
    choice, steps = view.results.choice, _steps_per_year(view)
    step = STEPS.get(steps, f"1/{steps} year")
    order = np.argsort(choice["rank"].values)
    columns = (choice[name].values[order] for name in ("mp", "entry", "class"))
    ranked = {mp: (entry, kind) for mp, entry, kind in zip(*columns, strict=True) if kind in READS}
    featured = {mp.label: mp for mp in view.results.featured if mp.label in ranked}
    shown = {ranked[label][0]: "" for label in featured}
    for label, (entry, _) in ranked.items():
        shown.setdefault(entry, label)
    panels: dict[str, Panel] = {}
    for label in [*featured, *list(filter(None, shown.values()))[:8]]:
        kind = ranked[label][1]
        procedure = built_in()[kind]
        x, advice = _response(view, kind, _parameters(view, label, procedure))
        y_label, unit = UNITS[procedure.control]
        axes = (READS[kind].format(step=step), y_label.format(step=step))
        trace = Trace("line", x, advice / unit, colour=GREY, text=[label] * len(SWEEP))
        if mp := featured.get(label):
            trace.name, trace.colour, trace.mp = mp.letter, mp.colour, label
        panels.setdefault(kind, Panel(*axes, title=kind)).traces.append(trace)
    caption = (
        "Advice against what each rule reads, at the median reference points and before any limit on "
        "a change of catch. Grey is the best-ranked MP of an entry that has none featured."
    )
    return Figure("rule_shapes", "The rules' shapes", caption, list(panels.values()), 3, 0.9)


def indices(view: View) -> Figure:
    stock, panels, caption = view.diagnostics, [], ""
    if "index_seen" in stock:
        (index, scalar), years = _index(view), stock.year.values
        reference = stock.reference_year.values
        seen = Panel("Year", "Index", title="The indices")
        for number, name in enumerate(stock.index.values):
            label = name + (" (simulated)" if stock.index_simulated[number] else "")
            seen.traces.append(
                Trace(
                    "line",
                    years,
                    stock.index_seen.values[number],
                    name=label,
                    colour=colour(number),
                )
            )
        start = int(reference.argmax())
        smoothed = Panel("Year", "Combined index", title="Smoothing")
        smoothed.traces.append(Trace("points", years[start:], index[start:], colour=INK, size=5))
        for number, r in enumerate((0.2, 0.5, 0.8)):
            series, level = [], np.nan
            for value in index[start:]:
                level = (
                    level
                    if np.isnan(value)
                    else value
                    if np.isnan(level)
                    else r * value + (1 - r) * level
                )
                series.append(level)
            smoothed.traces.append(
                Trace(
                    "line",
                    years[start:],
                    series,
                    name=f"r = {r}",
                    colour=colour(len(seen.traces) + number),
                )
            )
        ratios = Trace(
            "points",
            years[reference],
            (stock.reported_catch.values / index)[reference] / 1000,
            size=6,
        )
        title = f"Catch scalar: {scalar:,.0f} t"
        panels = [
            seen,
            smoothed,
            Panel("Year", "Catch over index (1,000 t)", [ratios], title, y_lines=[scalar / 1000]),
        ]
        if "irate" not in view.results.choice["class"].values:  # the other two are its working
            panels = [seen]
        caption = "As an index rule is given them. A simulated series is that of replicate 0."
    return Figure("indices", "Indices", caption, panels, 3, 0.9)
