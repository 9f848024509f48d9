"""Figures of the stability analysis. They depend on its settings alone, not on any result."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from fishmse.indicator_studies.stability import analysis as stability
from fishmse.indicator_studies.stability.analysis import Equilibrium, Rule
from fishmse.indicator_studies.stability.settings import ChangeRule, SigmoidRule, Stability
from fishmse.report.source import View
from fishmse.report.specs import GREY, INK, PALETTE, Figure, Panel, Trace

YEARS, DISCARDED, REPLICATES, LAGS = 300, 100, 50, 20
POINTS = 51  # along an axis
STABLE, UNSTABLE = PALETTE[0], PALETTE[5]
APART = "These rules run on a production model, not on the study's operating model."


def equilibria(view: View) -> Figure:
    return _drawn(view, "equilibria")


def bifurcations(view: View) -> Figure:
    return _drawn(view, "bifurcations")


def eigenvalues(view: View) -> Figure:
    return _drawn(view, "eigenvalues")


def cycles(view: View) -> Figure:
    return _drawn(view, "cycles")


def _drawn(view: View, name: str) -> Figure:
    if (settings := view.results.indicators.stability) is None:
        return Figure(name, "", "", [])
    return _build(name, settings.model_dump_json(), view.results.saved["seed"])


@lru_cache(maxsize=4)  # every view shows the same figures
def _build(name: str, settings_json: str, seed: int) -> Figure:
    settings = Stability.model_validate_json(settings_json)
    sigmoids, changes = settings.rules()
    if name == "cycles":
        return _cycles(sigmoids if settings.process_error else {}, settings.process_error, seed)
    if name == "eigenvalues":
        return _gains(changes)
    return _equilibria(sigmoids) if name == "equilibria" else _bifurcations(sigmoids)


def _title(name: str, rule: Rule) -> str:
    return f"{name} ({rule.model.capitalize()}, r = {rule.r:g})"


def _figure(name: str, title: str, caption: str, panels: list[Panel]) -> Figure:
    return Figure(name, title, f"{caption} {APART}", panels, 2, 0.8)


def _marks(places: list[tuple[float, float, Equilibrium]], size: float) -> list[Trace]:
    traces = []
    for stable, name, colour in ((True, "Stable", STABLE), (False, "Unstable", UNSTABLE)):
        if chosen := [(x, y) for x, y, point in places if point.stable == stable]:
            x, y = np.array(chosen).T
            traces.append(
                Trace("points", x, y, name=name, colour=colour, size=size, symbol=2 * (not stable))
            )
    return traces


def _equilibria(rules: Mapping[str, SigmoidRule]) -> Figure:
    panels = []
    for name, rule in rules.items():
        biomass = np.linspace(0, rule.k, 101)
        points = [
            (point.biomass, stability.production(rule, point.biomass), point)
            for point in stability.equilibria(rule)
        ]
        traces = [
            Trace(
                "line", biomass, stability.production(rule, biomass), name="Production", colour=GREY
            ),
            Trace(
                "line", biomass, stability.sigmoid_catch(rule, biomass), name="Catch", colour=INK
            ),
            *_marks(points, 9),
        ]
        lines = [stability.b_msy(rule)]
        panels.append(Panel("Biomass", "Per year", traces, _title(name, rule), x_lines=lines))
    caption = (
        "The stock is at equilibrium where the rule's catch (black) meets production (grey). Blue "
        "circles are stable and orange diamonds unstable. The dashed line is Bmsy."
    )
    return _figure("equilibria", "Equilibria of sigmoid rules", caption, panels)


def _bifurcations(rules: Mapping[str, SigmoidRule]) -> Figure:
    panels = []
    for name, rule in rules.items():
        midpoints = np.linspace(0, rule.k, POINTS)
        biomass = stability.run(rule, YEARS, varied={"midpoint": midpoints})[0][DISCARDED + 1 :]
        # Values that would be drawn on top of each other are sent once.
        step = rule.k / 200
        pairs = np.stack(np.broadcast_arrays(midpoints, np.round(biomass / step) * step))
        x, y = np.unique(pairs.reshape(2, -1), axis=1)
        points = [
            (midpoint, point.biomass, point)
            for midpoint in midpoints
            for point in stability.equilibria(rule.model_copy(update={"midpoint": midpoint}))
        ]
        traces = [Trace("points", x, y, name="Visited", colour=INK, size=2.5), *_marks(points, 4)]
        title = _title(name, rule)
        panels.append(
            Panel("Midpoint of the rule", "Biomass", traces, title, x_lines=[rule.midpoint])
        )
    caption = (
        f"Black points are the biomasses of the last {YEARS - DISCARDED} of {YEARS} years from "
        "unfished: several above one midpoint mean cycles or a slow decline. Blue circles "
        "are stable equilibria and orange diamonds unstable. The dashed line is the rule's midpoint."
    )
    return _figure("bifurcations", "Bifurcation diagrams", caption, panels)


def _gains(rules: Mapping[str, ChangeRule]) -> Figure:
    panels = []
    for name, rule in rules.items():
        gains = np.linspace(0, 5 * (rule.gain or 1), POINTS)
        points = [stability.equilibria(rule.model_copy(update={"gain": g}))[0] for g in gains]
        size = np.array([abs(point.multiplier) for point in points])
        swings = np.array([point.oscillates for point in points])
        traces = [Trace("line", gains, size, colour=INK)]
        if swings.any():
            traces.append(Trace("points", gains[swings], size[swings], name="Oscillates", size=5))
        title = f"{_title(name, rule)} at B = {rule.biomass:g}"
        panels.append(
            Panel("Gain", "|1 + eigenvalue|", traces, title, x_lines=[rule.gain], y_lines=[1])
        )
    caption = (
        "Below 1 a disturbance dies away, though not back to a target: a change rule has none. At "
        "the points the response oscillates. The upright line is the rule's own gain."
    )
    return _figure("eigenvalues", "Eigenvalues of change rules", caption, panels)


def _cycles(rules: Mapping[str, SigmoidRule], error: float, seed: int) -> Figure:
    panels = []
    for name, rule in rules.items():
        runs = stability.run(rule, YEARS, process_error=error, seed=seed, replicates=REPLICATES)[0]
        correlation = stability.autocorrelation(runs[DISCARDED + 1 :], LAGS)
        correlation = correlation[:, ~np.isnan(correlation[0])]
        lags, traces = np.arange(LAGS + 1), []
        if correlation.size:
            low, middle, high = np.percentile(correlation, (5, 50, 95), axis=1)
            traces = [Trace("band", lags, low, high, opacity=0.25), Trace("line", lags, middle)]
        title = f"{_title(name, rule)}: {(runs[-1] == 0).sum()} of {REPLICATES} runs collapsed"
        panel = Panel("Lag (years)", "Autocorrelation of biomass", traces, title, y_lines=[0])
        panel.x_range, panel.y_range = (0, LAGS), (-1, 1)
        panels.append(panel)
    caption = (
        f"With a CV of {error:g} on biomass each year: the median and 90% range over the runs that "
        f"did not collapse, in their last {YEARS - DISCARDED} years. A dip below 0 shows a cycle."
    )
    return _figure("cycles", "Cycles under process error", caption, panels)
