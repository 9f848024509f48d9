"""Writes the report, its tables and its figures for papers."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fishmse.decisions.means import Sharer
from fishmse.decisions.report_settings import Report
from fishmse.report import page, tables
from fishmse.report.closing import closing_text
from fishmse.report.figures import FIGURES, ON_PAPER, sheet
from fishmse.report.indicator_figures import ranking
from fishmse.report.paper_files import Begin, PaperFiles
from fishmse.report.source import Reader, Results
from fishmse.store.folder import Folder


def publish(
    folder: Folder,
    settings: Report,
    progress: Callable[[float, float, str], None],
    read: Reader,
    share: Sharer,
    begin: Begin,
) -> tuple[list[Path], dict[str, Any]]:
    """Returns the files, and facts for the marker, such as the text with which a run ends."""
    progress(0, 1, "comparing the MPs")
    results = Results(folder.path, settings, read, share)
    views, steps = results.views(), itertools.count(2)

    def step() -> None:
        progress(next(steps), len(views) + len(ON_PAPER) + 2, "drawing")

    figures = [FIGURES[name](views[0]) for name in ON_PAPER]
    on_paper = PaperFiles(folder, [sheet(f, views[0]) for f in figures if f.panels], begin)
    published = [folder.path / name for name in ("decisions.csv", "drivers.csv", "report.html")]
    tables.write_decisions(results, folder.staging(published[0]))
    tables.write_drivers(views[0], folder.staging(published[1]))
    folder.staging(published[2]).write_text(page.render(results, views, step), encoding="utf-8")
    published += on_paper.stage(step)

    folder.withdraw_report()
    (folder.path / "figures").mkdir(exist_ok=True)
    for target in published:
        folder.publish(target)
    closing = [closing_text(results), *ranking.findings(results)]
    return published, {"closing_text": "\n".join(closing), "figures": on_paper.origins}
