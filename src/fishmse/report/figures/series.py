"""Figures of the featured MPs through time."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.decisions.shortlist import status_quo
from fishmse.decisions.statistics import above, below
from fishmse.report.source import Featured, View
from fishmse.report.specs import GREY, INK, KOBE, Figure, Panel, Trace, stacked

MEASURES = {"status": ("Stock, against unfished (B/B0)", 1.0), "catch": ("Catch (1,000 t)", 1000.0)}
RIBBONS = (5, 10, 25, 50, 75, 90, 95)
HISTORY_SHOWN = 25  # years
QUADRANTS = {"green": "Neither", "yellow": "Overfished", "orange": "Overfishing", "red": "Both"}


def ribbon(years: Array, percentiles: Array, colour: str) -> list[Trace]:
    """`percentiles` is (RIBBONS, year)."""
    bands = [
        Trace("band", years, percentiles[i], percentiles[-1 - i], colour=colour, opacity=0.18)
        for i in range(3)
    ]
    return [*bands, Trace("line", years, percentiles[3], colour=colour, size=2.5)]


def _values(view: View, mp: Featured, measure: str) -> Array:
    return view.series(measure, mp) / MEASURES[measure][1]


def catches_in_history(stock: xr.Dataset) -> Array:
    """(replicate, year), in 1,000 t: as reported, or as taken where history is a prescribed F."""
    reported = stock.reported_catch.values
    return np.where(np.isnan(reported), stock.history_catch.values, reported) / 1000


def _history(view: View, measure: str) -> tuple[Array, Array]:
    """Years, and values (replicate, year)."""
    stock = view.diagnostics.isel(year=slice(-HISTORY_SHOWN, None))
    catch = catches_in_history(stock)
    return stock.year.values, catch if measure == "catch" else stock.history_status.values


def _panel(
    measure: str, traces: list[Trace], top: float, title: str, mp: str | None = None
) -> Panel:
    lines = [0.2] if measure == "status" else []
    return Panel("Year", MEASURES[measure][0], traces, title, mp, y_lines=lines, y_range=(0, top))


def _top(traces: list[Trace]) -> float:
    return 1.05 * max(float(np.max(t.y if t.top is None else t.top)) for t in traces) or 1.0


def ribbons(view: View) -> Figure:
    years, featured, columns = view.annual.year.values, view.results.featured, []
    for measure in MEASURES:
        past_years, past = _history(view, measure)
        before = ribbon(past_years, np.percentile(past, RIBBONS, axis=0), GREY)
        drawn = []
        for mp in featured:
            values = _values(view, mp, measure)
            thin = [
                Trace("line", years, values[r], colour=INK, size=0.7, opacity=0.7)
                for r in view.examples
            ]
            drawn.append(
                [*before, *ribbon(years, view.percentiles(values, RIBBONS), mp.colour), *thin]
            )
        top = max(map(_top, drawn))
        columns.append(
            [
                _panel(measure, t, top, title=mp.title, mp=mp.label)
                for mp, t in zip(featured, drawn, strict=True)
            ]
        )
    under = "constant effort" if status_quo(view.results.cube) else "the reference MP"
    caption = (
        "The median, and ribbons holding 50%, 80% and 90% of simulations; history is grey. Thin lines "
        "are three single futures (replicates {}, {} and {}".format(*view.examples)
        + f"): a poor, a middling and a good one for the stock under {under}."
    )
    panels = [panel for row in zip(*columns, strict=True) for panel in row]
    return Figure("ribbons", "The range of futures", caption, panels, 2, 0.7)


def trajectories(view: View) -> Figure:
    featured, years, middle = view.results.featured, view.annual.year.values, view.examples[1]
    first, rows = featured[0], []
    many = range(min(20, view.results.cube.sizes["replicate"]))
    for measure in MEASURES:
        past_years, past = _history(view, measure)
        before = Trace("line", past_years, past[middle], colour=GREY)
        each = [
            Trace(
                "line",
                years,
                _values(view, mp, measure)[middle],
                name=mp.letter,
                colour=mp.colour,
                mp=mp.label,
            )
            for mp in featured
        ]
        thin = [
            Trace("line", years, v, colour=first.colour, size=1, opacity=0.5)
            for v in _values(view, first, measure)[many]
        ]
        cases = {
            f"{first.letter} on replicate {middle}": [before, replace(each[0], name="", mp=None)],
            f"Each MP on replicate {middle}": [before, *each],
            f"{first.letter} on {len(many)} replicates": thin,
        }
        top = max(map(_top, cases.values()))
        rows += [_panel(measure, traces, top, title=title) for title, traces in cases.items()]
    caption = f"Single futures of {view.scenario}, which vary far more than a median suggests."
    return Figure("trajectories", "Single futures", caption, rows, 3, 0.9)


def kobe(view: View) -> Figure:
    panels, year = [], int(view.annual.year[-1])
    weights = view.annual.weight.values
    # An even sample of the weighted replicates.
    shown = np.unique(
        np.searchsorted(np.cumsum(weights), (np.arange(150) + 0.5) / 150).clip(0, len(weights) - 1)
    )
    for mp in view.results.featured:
        b, f = (view.series(name, mp) for name in ("b_ratio", "f_ratio"))
        path = [np.minimum(view.percentiles(b, 50), 4), np.minimum(view.percentiles(f, 50), 3)]
        traces = [
            Trace(
                "points",
                np.minimum(b[shown, -1], 4),
                np.minimum(f[shown, -1], 3),
                colour=INK,
                opacity=0.4,
                size=4,
            ),
            Trace("line", path[0], path[1], colour="#0044AA"),
            Trace("points", path[0][-1:], path[1][-1:], colour="#0044AA", size=9),
        ]
        panels.append(
            Panel(
                "Stock, against its target",
                "Fishing, against its target",
                traces,
                mp.title,
                mp.label,
                x_range=(0, 4.05),
                y_range=(0, 3.05),
                quadrants=True,
            )
        )
    caption = (
        f"Small points are a sample of replicates in {year}; those beyond the axes are drawn on the "
        "edge. The line is the median's path, ending at the large point."
    )
    return Figure("kobe", "Kobe plot", caption, panels, 3)


def kobe_shares(view: View) -> Figure:
    panels, years = [], view.annual.year.values
    for mp in view.results.featured:
        b, f = (view.series(name, mp) for name in ("b_ratio", "f_ratio"))
        low, heavy = below(b, 1.0), above(f, 1.0)
        flags = {
            "green": ~low & ~heavy,
            "yellow": low & ~heavy,
            "orange": ~low & heavy,
            "red": low & heavy,
        }
        shares = [view.annual.weight.values @ flag for flag in flags.values()]
        traces = stacked(years, shares, {QUADRANTS[name]: KOBE[name] for name in flags})
        panels.append(
            Panel("Year", "Share of simulations", traces, mp.title, mp.label, y_range=(0, 1))
        )
    caption = "Overfished is a stock below its target, and overfishing is fishing above its target."
    if bound := int(view.diagnostics.msy_on_bound.sum()):
        count = view.diagnostics.sizes["replicate"]
        caption += (
            f" In {bound:,} of {count:,} simulations yield has no peak, so MSY is taken at the "
            "highest possible harvest rate."
        )
    return Figure("kobe_shares", "Kobe time plot", caption, panels, 3, 0.8)
