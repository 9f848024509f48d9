"""Draws real observations over the range of the simulated ones."""

import math
from pathlib import Path

import matplotlib
import matplotlib.figure
from matplotlib.ticker import MaxNLocator

from fishmse.decisions.monitoring.findings import Monitoring
from fishmse.report.paper import STYLE
from fishmse.report.specs import INK, KOBE, PALETTE

YEARS_AHEAD = 5  # shown beyond the last observation


def save(found: Monitoring, path: Path, illustrative: bool) -> None:
    columns = min(len(found.bands), 3)
    rows = math.ceil(len(found.bands) / columns)
    with matplotlib.rc_context(STYLE):
        canvas = matplotlib.figure.Figure((10, 0.9 + 2.8 * rows), layout="constrained")
        warning = " (ILLUSTRATIVE: made-up data)" * illustrative
        canvas.suptitle(f"{found.mp}{warning}\n{found.verdict}", fontsize=10)
        for number, band in enumerate(found.bands):
            axes = canvas.add_subplot(rows, columns, number + 1)
            shown = slice(found.looks[-1].year - band.years[0] + 1 + YEARS_AHEAD)
            years, (low, lower, median, upper, high) = band.years[shown], band.quantiles[:, shown]
            for bottom, top, share in ((low, high, 1 - found.alpha), (lower, upper, 0.5)):
                label, alpha = f"{100 * share:g}% of the simulated", 0.2 if top is high else 0.35
                axes.fill_between(
                    years, bottom, top, color=PALETTE[0], alpha=alpha, lw=0, label=label
                )
            axes.plot(years, median, color=PALETTE[0])
            for outside, style in (
                (False, {"color": INK}),
                (True, {"color": KOBE["red"], "marker": "X", "s": 70}),
            ):
                points = [
                    (v.year, v.observed)
                    for v in found.values
                    if (v.series, v.outside) == (band.series, outside)
                ]
                label = "Observed, outside" if outside else "Observed"
                axes.scatter(
                    [x for x, _ in points], [y for _, y in points], label=label, zorder=3, **style
                )
            axes.set(xlabel="Year", ylabel=band.series, ylim=(0, None))
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        canvas.legend(
            *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
        )
        canvas.savefig(path, dpi=130)
