"""Every figure, by name and by the report's section."""

from collections.abc import Callable

from fishmse.report.figures import comparisons, fleet, responses, rules, series, stock
from fishmse.report.indicator_figures import indicators, stability
from fishmse.report.source import View
from fishmse.report.specs import Figure

Builder = Callable[[View], Figure]
SECTIONS: dict[str, list[Builder]] = {
    "trade-offs": [comparisons.trade_offs],
    "time": [
        series.ribbons,
        series.kobe,
        series.kobe_shares,
        series.trajectories,
        fleet.by_area,
        fleet.by_sex,
    ],
    "statistics": [comparisons.distributions, comparisons.abundance_correlations],
    "robustness": [responses.responses, comparisons.scenarios, comparisons.drivers],
    "tuning": [comparisons.tuning],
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
ON_PAPER = (
    "trade_offs",
    "ribbons",
    "kobe",
    "kobe_shares",
    "scenarios",
    "indicator_errors",
    "trees",
)
