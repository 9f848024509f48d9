"""Figures that compare MPs by their statistics."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array
from fishmse.decisions.means import is_yearly
from fishmse.decisions.shortlist import NO_FISHING
from fishmse.report.source import Results, View
from fishmse.report.specs import GREY, INK, Figure, Panel, Trace, colour
from fishmse.report.words import axis_label, scale

BOX = (5, 25, 50, 75, 95)


def trade_off_pairs(results: Results) -> list[tuple[str, str]]:
    """Yield against status, safety, stability and abundance, and against the study's own concerns."""
    y, *chosen = results.settings.trade_off
    roles = results.field.roles(results.settings)
    others = [*chosen, roles["safest"], roles["steadiest"], "mean_status"]
    others += results.settings.objectives
    others += results.abundances[:2]
    return [(x, y) for x in dict.fromkeys(others) if x != y][:8]


def _position(view: View, name: str) -> Array:
    """Each MP's mean, in the units of its axis."""
    return view.means[name] / scale(view.results.cube[name])


def _series(number: int, name: str, x: ArrayLike, y: ArrayLike, size: float) -> Trace:
    """One of several sets of points, told apart by both colour and symbol."""
    return Trace("points", x, y, name=name, colour=colour(number), size=size, symbol=number)


def _bounds(results: Results, name: str) -> list[float]:
    objective = results.settings.objectives.get(name)
    given = (objective.min, objective.max) if objective else ()
    return [bound / scale(results.cube[name]) for bound in given if bound is not None]


def _cloud(view: View, x_name: str, y_name: str) -> Panel:
    results, cube = view.results, view.results.cube
    x, y = _position(view, x_name), _position(view, y_name)
    closed = results.yardsticks.get(NO_FISHING)
    if cube[x_name].attrs["objective"] == "stability":  # which means nothing without a catch
        x = np.where(cube.mp.values == closed, np.nan, x)
    passes, entries = view.figure("passes").values, cube.entry.values
    failing = Trace("points", x[~passes], y[~passes], colour=GREY, opacity=0.35, size=4)
    failing.name = "fails an objective"
    panel = Panel(axis_label(cube[x_name]), axis_label(cube[y_name]), [failing])
    for number, entry in enumerate(dict.fromkeys(entries)):
        shown = passes & (entries == entry)
        panel.traces.append(_series(number, entry, x[shown], y[shown], 5))
    for mp in results.featured:
        at = cube.indexes["mp"].get_loc(mp.label)
        if np.isfinite(x[at]):
            panel.notes.append((x[at], y[at], mp.letter))
    panel.x_lines, panel.y_lines = _bounds(results, x_name), _bounds(results, y_name)
    if x_name.startswith("mapc") and np.nanmax(x, initial=0) > 1.5:
        panel.x_range = (0, 1.5)  # a catch that restarts from almost nothing has no useful ratio
    panel.traces = [trace for trace in panel.traces if np.size(trace.x)]
    return panel


def trade_offs(view: View) -> Figure:
    pairs = trade_off_pairs(view.results)
    caption = (
        "Each point is one procedure's average. Grey ones miss an objective, and dotted lines are "
        "the objectives. Letters mark the shortlist."
    )
    panels, pareto = [_cloud(view, *pair) for pair in pairs], view.results.choice.pareto.values
    if view.name == view.results.views()[0].name and len(view.results.settings.trade_off) == 2:
        x, y = (_position(view, name)[pareto] for name in pairs[0])
        order = np.argsort(x)[np.unique(np.linspace(0, len(x) - 1, min(len(x), 300)).astype(int))]
        panels[0].traces.insert(
            0, Trace("line", x[order], y[order], name="Pareto set", colour=INK, size=0.8)
        )
    return Figure("trade_offs", "Trade-offs", caption, panels, 3, 0.95, clouds=pairs)


def abundance_correlations(view: View) -> Figure:
    pairs, means = list(combinations(view.results.abundances, 2))[:6], view.figure("mean")
    panels = [_cloud(view, *pair) for pair in pairs]
    for panel, pair in zip(panels, pairs, strict=True):
        values = means.sel(statistic=list(pair)).values.T
        if np.ptp(values, axis=1).min() > 0:
            panel.title = f"r = {np.corrcoef(values)[0, 1]:.3f} over all MPs"
    caption = "Where these are closely correlated, any one of them will do for choosing."
    return Figure(
        "abundance_correlations", "Abundance in the fisheries", caption, panels, 3, clouds=pairs
    )


def by_parameter(view: View) -> Figure:
    """On paper. The page has controls that colour the trade-offs by any parameter."""
    cube, panels = view.results.cube, []
    x_name, y_name = trade_off_pairs(view.results)[0]
    x, y = _position(view, x_name), _position(view, y_name)
    for entry, name in list(varied(view.results))[:12]:
        panel = Panel(
            axis_label(cube[x_name]), axis_label(cube[y_name]), title=f"{entry}, by {name}"
        )
        inside, values = cube.entry.values == entry, cube[name].values
        for number, value in enumerate(np.unique(values[inside])[:8]):
            shown = inside & (values == value)
            label = f"{value:g}" if isinstance(value, float) else str(value)
            panel.traces.append(_series(number, label, x[shown], y[shown], 4))
        panels.append(panel)
    return Figure(
        "by_parameter", "Trade-offs within each entry", "Coloured by one parameter.", panels, 3
    )


def varied(results: Results) -> Iterator[tuple[str, str]]:
    """Each entry, with each parameter that its grid varies."""
    cube = results.cube
    names = [
        str(n)
        for n, c in cube.coords.items()
        if c.dims == ("mp",) and n not in ("mp", "entry", "class")
    ]
    for entry in dict.fromkeys(cube.entry.values):
        inside = cube.entry.values == entry
        for name in names:
            outcome = name.startswith("tuning_") and name != "tuning_target"
            if not outcome and len(set(map(str, cube[name].values[inside]))) > 1:
                yield entry, name


def distributions(view: View) -> Figure:
    results, panels = view.results, []
    for name in dict.fromkeys([*results.key_statistics, *map(str, results.cube.data_vars)]):
        variable = results.cube[name]
        if is_yearly(variable) or (variable.attrs["window"] and name not in results.key_statistics):
            continue
        units = variable.attrs["units"]
        panel = Panel(
            "",
            {"1": "", "t": "1,000 t", "t2": "t²"}.get(units, units),
            title=results.wording[name].label,
        )
        for mp, values in zip(
            results.featured, view.statistic(name).T / scale(variable), strict=True
        ):
            defined = ~np.isnan(values)
            if defined.any():
                weights = view.annual.weight.values[defined]
                box = np.percentile(values[defined], BOX, weights=weights, method="inverted_cdf")
                panel.traces.append(Trace("box", [mp.letter], box, colour=mp.colour, mp=mp.label))
        shown = np.unique([trace.y for trace in panel.traces])
        if len(shown) == 1 and shown[0] in (0, 1):  # or the axis would run to -1 or 2
            panel.y_range = (-0.05, 1.05)
        panels.append(panel)
    caption = "Over replicates: boxes hold the middle 50%, and whiskers 90%."
    return Figure("distributions", "Distribution of each statistic", caption, panels, 4, 0.65)


def scenarios(view: View) -> Figure:
    """Leaders and reference in every scenario: with sensitivity scenarios, this is their effect."""
    results, panels = view.results, []
    choice, names = results.choice, results.scenarios
    for name in results.key_statistics[:6] if len(names) > 1 else ():
        variable = results.cube[name]
        panel = Panel(axis_label(variable), "")
        for number, mp in enumerate(results.featured):
            means = choice.scenario_mean.sel(mp=mp.label, statistic=name).values / scale(variable)
            points = _series(number, mp.letter, means, names, 8)
            panel.traces.append(
                replace(points, colour=mp.colour, text=[mp.title] * len(names), mp=mp.label)
            )
        panel.x_lines = _bounds(results, name)
        panels.append(panel)
    caption = "Averages over simulations. Dotted lines are the study's objectives."
    return Figure(
        "scenarios",
        "The featured procedures in each scenario",
        caption,
        panels,
        2 if max(map(len, names)) > 22 else 3,
        max(0.75, len(names) / 13),
        by_view=False,
    )


def drivers(view: View) -> Figure:
    results, panels = view.results, []
    shown = [mp for i, mp in enumerate(results.featured) if not i or mp.label == results.reference]
    noise = 0.0
    for mp in shown if results.cube.sizes["replicate"] >= 10 else ():
        found = view.drivers(mp.label, results.key_statistics)
        noise = found.attrs["noise"]
        top = found.isel(
            parameter=np.argsort(-abs(found).fillna(0).max("statistic").values, kind="stable")[:10]
        )
        heat = Trace(
            "heat", top.statistic.values.tolist(), top.parameter.values.tolist(), top.values
        )
        panels += [Panel("", "", [heat], title=mp.title)] if top.size else []
    caption = (
        f"Rank correlations over the replicates of {view.scenario}, for the ten parameters with the "
        f"strongest. Those smaller than {noise:.2f} could be chance. drivers.csv has them all."
    )
    return Figure("drivers", "Which uncertainties matter", caption, panels, 2, 1.3)


def tuning(view: View) -> Figure:
    cube, choice, panels = view.results.cube, view.results.choice, []
    tuned = cube.tuning_statistic.values if "tuning_statistic" in cube.coords else np.array([])
    for name in filter(None, dict.fromkeys(tuned)):
        shown, unit = tuned == name, scale(cube[name])
        x, y = (
            cube.tuning_achieved.values[shown] / unit,
            choice["mean"].sel(statistic=name).values[shown] / unit,
        )
        ends = [np.nanmin([x, y]), np.nanmax([x, y])]
        points = Trace("points", x, y, size=7, text=cube.mp.values[shown].tolist())
        traces = [Trace("line", ends, ends, colour=INK, size=1, dash=True), points]
        panels.append(Panel("In tuning", "In the cube", traces, title=axis_label(cube[name])))
    caption = (
        "The cube's replicates are not those that tuning used, so they are a fair check of it."
    )
    return Figure("tuning", "Tuning, checked", caption, panels, by_view=False)
