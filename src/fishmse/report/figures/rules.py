"""Figures of what the procedures see, and of what they make of it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishmse.common.arrays import Array, geometric_mean
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import COMMON, Procedure, batches
from fishmse.procedures.management import Manager
from fishmse.report.source import View
from fishmse.report.specs import GREY, INK, Figure, Panel, Trace, colour
from fishmse.study.procedure_registry import built_in

SWEEP = np.linspace(0, 1, 121)
# The classes whose advice is a function of one number, with the name of that number.
READS = {
    "brule": "Estimated stock, against unfished",
    "mald2016": "Estimated stock, against unfished",
    "resolution_16_02": "Estimated stock, against unfished",
    "frange": "Estimated fishing mortality per {step}",
    "irate": "Smoothed index",
    "iRate": "Smoothed index, over its reference mean",
}
UNITS = {
    Control.CATCH: ("Catch limit (1,000 t)", 1000),
    Control.F: ("Fishing mortality per {step}", 1),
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


def _parameters(values: Mapping[str, Any], procedure: Procedure) -> dict[str, Any]:
    """Its own and its bounds, with the types that it takes."""
    names = set(procedure.settings.model_fields) - set(COMMON) - {"index"}
    names |= {"min_advice", "max_advice"} if procedure.control != Control.EFFORT else set()
    given = {name: values[name] for name in names if name in values}
    return procedure.settings.model_validate(given).model_dump(include=names)


def _response(view: View, kind: str, parameters: dict[str, Any], count: int) -> tuple[Array, Array]:
    """Runs the procedure itself over a range of whatever it reads, at the median reference points."""
    stock, data, procedure = view.diagnostics, Data(), built_in()[kind]

    def median(name: str) -> float:
        return float(stock[name].median())

    swept = SWEEP * (2 * parameters["target"].max() if kind == "frange" else 1)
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
    data.previous = np.full(
        (len(SWEEP), count), 1.0 if procedure.control == Control.EFFORT else 0.0
    )
    data.last_catch = data.last_f = data.previous
    manager = Manager(procedure, parameters, data.previous.shape, 1)
    manager.advice = data.previous
    failed = manager.decide(data)
    return swept, np.where(failed, np.nan, manager.advice)


@dataclass(frozen=True)
class Shape:
    """The advice of some MPs of one class, against what they read."""

    kind: str
    positions: Array
    x: Array
    y: Array  # (mp, x)
    x_label: str
    y_label: str


def shapes(view: View, labels: Sequence[str]) -> Iterator[Shape]:
    """For those of `labels` whose class has one."""
    values, steps = [view.results.parameters[label] for label in labels], _steps_per_year(view)
    step, kinds = STEPS.get(steps, f"1/{steps} year"), np.array([one["class"] for one in values])
    for kind in (kind for kind in dict.fromkeys(kinds.tolist()) if kind in READS):
        procedure, members = built_in()[kind], np.flatnonzero(kinds == kind)
        y_label, unit = UNITS[procedure.control]
        for inside, parameters in batches([_parameters(values[i], procedure) for i in members]):
            x, advice = _response(view, kind, parameters, len(inside))
            axes = (READS[kind].format(step=step), y_label.format(step=step))
            yield Shape(kind, members[inside], x, advice.T / unit, *axes)


def rule_shapes(view: View) -> Figure:
    """The featured MPs, and the best of each other entry, of the classes that have a shape."""
    results, choice = view.results, view.results.choice
    featured = {mp.label: mp for mp in results.featured}
    best = {results.parameters[label]["entry"]: "" for label in featured}
    order = np.argsort(choice["rank"].values)
    columns = (choice[name].values[order] for name in ("mp", "entry", "class"))
    for label, entry, kind in zip(*columns, strict=True):
        if kind in READS:
            best.setdefault(entry, label)
    labels = [*featured, *list(filter(None, best.values()))[:8]]
    panels: dict[str, Panel] = {}
    for shape in shapes(view, labels):
        for position, advice in zip(shape.positions, shape.y, strict=True):
            label = labels[position]
            trace = Trace("line", shape.x, advice, colour=GREY, text=[label] * len(SWEEP))
            if mp := featured.get(label):
                trace.name, trace.colour, trace.mp = mp.letter, mp.colour, label
            panel = Panel(shape.x_label, shape.y_label, title=shape.kind)
            panels.setdefault(shape.kind, panel).traces.append(trace)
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
