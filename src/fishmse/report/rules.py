"""Figures of what the procedures see, and of what they make of it."""

from typing import Any

import numpy as np

from fishmse.arrays import Array, geometric_mean
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import COMMON, Procedure
from fishmse.procedures.management import Manager
from fishmse.procedures.registry import built_in
from fishmse.report.source import View
from fishmse.report.specs import GREY, INK, Figure, Panel, Trace, colour

SWEEP = np.linspace(0, 1, 121)
UNITS = {Control.CATCH: ("Catch limit (1,000 t)", 1000), Control.F: ("F per quarter", 1)}


def _index(view: View) -> tuple[Array, float]:
    """The combined index in each year of history, and the catch scalar."""
    stock = view.diagnostics
    index = geometric_mean(stock.index_seen.values)
    ratios = (stock.reported_catch.values / index)[stock.reference_year.values]
    return index, float(geometric_mean(np.where(ratios > 0, ratios, np.nan)))


def _response(
    view: View, procedure: Procedure, parameters: dict[str, Any]
) -> tuple[str, Array, Array] | None:
    """Runs the procedure itself over a range of whatever it reads, at the median reference points."""
    stock, data, asked = view.diagnostics, Data(), []
    b0, b_msy, f_msy, u_level, b_level, catch_level = (
        float(stock[name].median())
        for name in ("b0", "b_msy", "f_msy", "u_level", "b_level", "catch_level")
    )
    known = {
        "b0": b0,
        "f_msy": f_msy,
        "u_level": u_level,
        "exploitation_level": catch_level / max(b_level, 1e-30),
    }
    swept = {
        "status": SWEEP,
        "biomass": SWEEP * b0,
        "b_over_bmsy": SWEEP * b0 / b_msy,
        "f": SWEEP * 2 * parameters.get("target", f_msy),
    }

    def estimate(quantity: str, precision: Any) -> Array:
        asked.append(quantity)
        return np.reshape((known | swept)[quantity], (-1, 1))

    # One reference year at index 1, then a long run at each swept value; no catch limit before.
    data.catch, index = np.zeros((201, len(SWEEP), 1)), np.ones((201, len(SWEEP), 1))
    if "indices" in procedure.needs:
        data.catch[0], index[1:] = _index(view)[1], np.maximum(2 * SWEEP[:, None], 1e-9)
    data.indices, data.history_years, data.reference = {"index": index}, 1, slice(0, 1)
    data.estimate, data.memory, data.steps_per_year = estimate, {}, 4
    data.previous = np.full((len(SWEEP), 1), 1.0 if procedure.control == Control.EFFORT else 0.0)
    data.last_catch = data.last_f = data.previous
    manager = Manager(procedure, parameters, data.previous.shape, 1)
    manager.advice = data.previous
    manager.decide(data)
    advice = manager.advice[:, 0]
    if "indices" in procedure.needs:
        return "Smoothed index", 2 * SWEEP, advice
    if "f" in asked:
        return "Estimated F per quarter", swept["f"], advice
    return ("Estimated B/B0", SWEEP, advice) if set(asked) & set(swept) else None


def rule_shapes(view: View) -> Figure:
    """The featured MPs, and the best of each other entry."""
    results = view.results
    panels: dict[tuple[str, str], Panel] = {}
    ranked = results.choice.entry.isel(mp=np.argsort(results.choice["rank"].values))
    featured = {mp.label: mp for mp in results.featured}
    covered = set(ranked.sel(mp=list(featured)).values)
    best = {
        e: label
        for label, e in zip(ranked.mp.values[::-1], ranked.values[::-1], strict=True)
        if e not in covered
    }
    for label in [*featured, *list(best.values())[:8]]:
        described = results.choice.sel(mp=label)
        kind = described["class"].item()
        procedure, parameters = built_in()[kind], {}
        for name in set(procedure.settings.model_fields) - set(COMMON):
            value = described[name].item()
            parameters[name] = None if value != value or value == "" else value
        if response := _response(view, procedure, parameters):
            y_label, unit = UNITS.get(procedure.control, ("Effort, over the previous", 1))
            panel = panels.setdefault((kind, response[0]), Panel(response[0], y_label, title=kind))
            trace = Trace(
                "line", response[1], response[2] / unit, colour=GREY, text=[label] * len(SWEEP)
            )
            if mp := featured.get(label):
                trace.name, trace.colour, trace.mp = mp.letter, mp.colour, label
            panel.traces.append(trace)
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
        caption = "As an index rule is given them. A simulated series is that of replicate 0."
    return Figure("indices", "Indices", caption, panels, 3, 0.9)
