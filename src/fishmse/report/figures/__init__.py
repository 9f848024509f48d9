"""Every figure, by name and by the report's section."""

from collections.abc import Callable

from fishmse.report.figures import (
    certainty,
    comparisons,
    fleet,
    outlook,
    responses,
    rules,
    series,
    stock,
)
from fishmse.report.indicator_figures import indicators, stability
from fishmse.report.information import value_of_information
from fishmse.report.searches import searches
from fishmse.report.source import View
from fishmse.report.specs import Figure, Sheet

Builder = Callable[[View], Figure]
SECTIONS: dict[str, list[Builder]] = {
    "decision": [comparisons.trade_offs, outlook.outlook, outlook.yearly_risk],
    "time": [series.ribbons, series.trajectories, series.kobe_shares, series.kobe],
    "catches": [outlook.first_limits, outlook.catch_by_fleet, fleet.by_area, fleet.by_sex],
    "robustness": [
        comparisons.scenarios,
        responses.responses,
        comparisons.drivers,
        value_of_information,
    ],
    "certainty": [
        certainty.settling,
        certainty.differences,
        comparisons.distributions,
        comparisons.abundance_correlations,
    ],
    "tuning": [searches, comparisons.tuning],
    "rules": [rules.rule_shapes, rules.indices],
    "indicators": [
        indicators.indicator_errors,
        indicators.error_types,
        indicators.trigger_sweeps,
        indicators.indicator_correlations,
        indicators.trees,
        indicators.tree_growth,
        indicators.tree_robustness,
        indicators.responsiveness,
        indicators.life_history_grid,
        indicators.variability,
        indicators.return_times,
        indicators.trend_detection,
    ],
    "stability": [
        stability.equilibria,
        stability.bifurcations,
        stability.eigenvalues,
        stability.cycles,
    ],
    "model": [*stock.FIGURES],
}
FIGURES = {build.__name__: build for builders in SECTIONS.values() for build in builders}
FIGURES["by_parameter"] = comparisons.by_parameter
del FIGURES["differences"]  # a table
ON_PAPER = (
    "trade_offs",
    "ribbons",
    "kobe",
    "kobe_shares",
    "scenarios",
    "indicator_errors",
    "trees",
)


def sheet(figure: Figure, view: View) -> Sheet:
    results = view.results
    title = f"{figure.title}: {results.settings.title or results.cube.attrs['study']}"
    if len(results.scenarios) > 1 and figure.by_view:
        title += f", {view.name}"
    title += " (ILLUSTRATIVE: made-up data)" * results.illustrative
    lettered = any(p.notes or p.mp or any(t.mp for t in p.traces) for p in figure.panels)
    return Sheet(figure, title, [f"{mp.letter}: {mp.label}" for mp in results.shown if lettered])
