"""Choosing among the MPs of a finished run, and drawing its figures, from Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from fishmse.api import trajectories
from fishmse.common.document import Document
from fishmse.common.errors import InputError, suggest
from fishmse.decisions.report_settings import Report
from fishmse.decisions.shortlist import NO_FISHING, STATUS_QUO
from fishmse.report.information import information
from fishmse.report.source import Results, with_yearly, without_absent
from fishmse.store.results import open_results, record_of
from fishmse.study.checks import check_objectives, check_report
from fishmse.study.experiment import PathLike

if TYPE_CHECKING:
    import matplotlib.figure


def open_report(
    folder: PathLike, report: Mapping[str, Any] | None = None, opened: xr.Dataset | None = None
) -> Results:
    """`opened` is the folder's cube, if it is open already."""
    opened = open_results(folder) if opened is None else opened
    path, cube = Path(folder).expanduser(), with_yearly(opened)
    saved = record_of(cube, path)["settings"].get("report", {})
    changes = {f"report.{key}": value for key, value in (report or {}).items()}
    document = Document({"report": saved}, str(path)).override(changes, str(path))
    with document.errors("report"):
        settings = without_absent(Report.model_validate(document.values["report"]), cube)
    with document.errors():
        directions = {str(name): v.attrs["direction"] for name, v in cube.data_vars.items()}
        check_report(settings, directions, cube.mp.values.tolist())
        about = {str(name): variable.attrs for name, variable in cube.data_vars.items()}
        ratios = {name: one["description"] for name, one in about.items() if one["units"] == "1"}
        check_objectives(settings, ratios)
        return Results(path, settings, trajectories.read, cube=opened)


def choose(folder: PathLike, *, report: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Each MP's means, errors, paired differences, rank, and whether it passes or is Pareto-best.

    `screened` flags those that `max_failed_share` rules out, and `compared` those tested under the
    assumptions at which MPs are ranked. The attribute `shortlist` gives the reasons for each MP on
    it. `no_fishing` and `status_quo` are what those achieve. Along `uncertainty` are the
    `information_value` of each, and its `information_bias`.

    `report` replaces keys of the study's `report` section, such as its objectives or weights.
    """
    results = open_report(folder, report)
    names = {NO_FISHING: "no_fishing", STATUS_QUO: "status_quo"}
    return results.choice.merge(information(results)).assign(
        {
            names[role]: results.means["mean"].sel(mp=label, drop=True)
            for role, label in results.yardsticks.items()
        }
    )


def plot(
    folder: PathLike,
    figure: str = "trade_offs",
    *,
    scenario: str | None = None,
    report: Mapping[str, Any] | None = None,
) -> "matplotlib.figure.Figure":
    """One of the report's figures, for the reference set or for one scenario."""
    from fishmse.report import paper
    from fishmse.report.figures import FIGURES, sheet

    if figure not in FIGURES:
        raise InputError(f"unknown figure '{figure}'; {suggest(figure, FIGURES)}")
    views = {view.name: view for view in open_report(folder, report).views()}
    if scenario is not None and scenario not in views:
        raise InputError(f"unknown scenario '{scenario}'; {suggest(scenario, views)}")
    view = views[scenario or next(iter(views))]
    built = FIGURES[figure](view)
    if not built.panels:
        raise InputError(f"{folder}: has nothing to show in the figure {figure}")
    return paper.draw(sheet(built, view))
