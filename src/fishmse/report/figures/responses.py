"""How statistics respond to a factor of the scenarios."""

import numpy as np

from fishmse.decisions.report_settings import Response
from fishmse.report.source import Results, View
from fishmse.report.specs import Figure, Panel, Trace, colour
from fishmse.report.words import axis_label, scale


def _by_level(results: Results, factor: str) -> dict[str, dict[str, float]]:
    """The scenarios at each level, with their weights. Outside the reference set these are equal."""
    levels: dict[str, dict[str, float]] = {}
    for scenario, weight in zip(results.scenarios, results.cube.weight.values, strict=True):
        if (level := results.cube.attrs["factor_levels"][scenario].get(factor)) is not None:
            levels.setdefault(level, {})[scenario] = float(weight)
    return {name: of if any(of.values()) else dict.fromkeys(of, 1.0) for name, of in levels.items()}


def _panels(results: Results, title: str, response: Response) -> list[Panel]:
    cube, levels, panels = results.cube, _by_level(results, response.factor), []
    groups = {
        name: np.isin(cube.entry.values, entries) for name, entries in response.groups.items()
    }
    for entry in response.entries:
        groups |= {
            label: cube.mp.values == label for label in cube.mp.values[cube.entry.values == entry]
        }
    for name in response.statistics:
        means = results.choice.scenario_mean.sel(statistic=name).transpose(
            "scenario", "mp"
        ) / scale(cube[name])
        at_level = np.array(
            [
                np.average(means.sel(scenario=list(of)).values, 0, list(of.values()))
                for of in levels.values()
            ]
        )
        panel = Panel(
            response.factor,
            name if len(name) <= 5 else axis_label(cube[name]),
            title=title,
            legend=True,
        )
        for number, (label, members) in enumerate(groups.items()):
            y, shade = at_level[:, members].mean(axis=1), colour(number)
            panel.traces += [
                Trace("line", list(levels), y, name=label, colour=shade),
                Trace("points", list(levels), y, colour=shade, size=6, text=[label] * len(y)),
            ]
        panels.append(panel)
    return panels


def responses(view: View) -> Figure:
    results = view.results
    given = results.settings.responses
    panels = [panel for title, one in given.items() for panel in _panels(results, title, one)]
    names = dict.fromkeys(name for one in given.values() for name in one.statistics)
    caption = "Means at each level of a factor; a group's line is the mean of its MPs. " + " ".join(
        f"{name}: {results.cube[name].attrs['description']}." for name in names
    )
    return Figure(
        "responses", "Statistics against the scenarios' factors", caption, panels, 3, 0.95, False
    )
