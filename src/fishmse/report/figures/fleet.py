"""Figures of what the age, sex and area model alone records: effort and CPUE by area, size by sex."""

import numpy as np

from fishmse.common.arrays import Array
from fishmse.report.source import Featured, View
from fishmse.report.specs import Figure, Panel, Trace, colour, stacked

BY_SEX = {"mL_female": "Females", "mL_male": "Males", "mL": "Both"}


def _recorded(view: View) -> list[str]:
    return (
        [str(name) for name in view.diagnostics.measure.values]
        if "measure" in view.diagnostics
        else []
    )


def _future(view: View, mp: Featured, measure: str) -> Array:
    """(replicate, year)"""
    return np.asarray(view.in_scenario(view.scenario)[measure].sel(mp=mp.label).values)


def _median(view: View, mp: Featured, measure: str, name: str, number: int) -> Trace:
    past = view.diagnostics.history_measure.sel(measure=measure, percent=50).isel(
        year=slice(-25, None)
    )
    future = np.ma.median(np.ma.masked_invalid(_future(view, mp, measure)), axis=0).filled(np.nan)
    years = np.concatenate([past.year.values, view.annual.year.values])
    return Trace(
        "line", years, np.concatenate([past.values, future]), name=name, colour=colour(number)
    )


def by_area(view: View) -> Figure:
    regions = [name.removeprefix("share_") for name in _recorded(view) if name.startswith("share_")]
    panels = []
    for mp in view.results.featured if len(regions) > 1 else ():
        shares = [_future(view, mp, f"share_{region}").mean(axis=0) for region in regions]
        bands = stacked(
            view.annual.year.values, shares, {r: colour(i) for i, r in enumerate(regions)}
        )
        lines = [_median(view, mp, f"u_{region}", region, i) for i, region in enumerate(regions)]
        panels += [
            Panel("Year", "Share of the fleet", bands, mp.title, mp.label, y_range=(0, 1)),
            Panel("Year", "CPUE (unfished = 1)", lines, mp.title, mp.label),
        ]
    caption = (
        f"In {view.scenario}: the mean share of effort in each area, with {regions[0] if regions else ''} "
        "at the bottom, and the median catch rate there, in the same colours."
    )
    return Figure("by_area", "Effort and CPUE by area", caption, panels, 2, 0.8)


def by_sex(view: View) -> Figure:
    panels = []
    for mp in view.results.featured if set(BY_SEX) <= set(_recorded(view)) else ():
        lines = [_median(view, mp, measure, BY_SEX[measure], i) for i, measure in enumerate(BY_SEX)]
        panels.append(Panel("Year", "Mean length (cm)", lines, mp.title, mp.label))
    caption = f"Of the sampled catch in {view.scenario}: the median of the replicates."
    return Figure("by_sex", "Mean length by sex", caption, panels, 3, 0.8)
