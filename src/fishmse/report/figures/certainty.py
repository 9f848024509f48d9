"""How far the comparison of MPs could be an accident of the replicates."""

from collections.abc import Iterator

import numpy as np

from fishmse.common.summary import mean_and_error
from fishmse.decisions import shortlist
from fishmse.decisions.means import per_replicate
from fishmse.report.source import Results, View
from fishmse.report.specs import Figure, Panel, Table, Trace
from fishmse.report.words import listed, lowered

STEPS = 12
MOST_VALUES = 10_000_000  # of a statistic, so a large study is ranked among its best MPs alone


def _separation(results: Results) -> Iterator[str]:
    choice, count = results.choice, results.cube.sizes["replicate"]
    if not choice.sizes["runner_up"]:
        return
    what = lowered(results.wording[results.settings.rank_by].label)
    close, others = choice.isel(runner_up=~choice.separated.values), choice.sizes["runner_up"]
    if not close.sizes["runner_up"]:
        yield (
            f"{count:,} simulations are enough: the first in rank differs from each of the next "
            f"{others} in {what} by over two standard errors."
        )
        return
    needed = float(close.replicates_needed.max())
    more = "More would not help, or there are too few to tell"
    if needed < 1e7:
        more = f"About {float(f'{needed:.2g}'):,.0f} would be needed"
    ranks = [str(rank) for rank in choice["rank"].sel(mp=close.runner_up.values).values]
    yield (
        f"In {what}, {count:,} simulations do not separate the first in rank from number "
        f"{listed(ranks, 12)}. {more}."
    )


def settling(view: View) -> Figure:
    """The choice, made again from the first few replicates."""
    results, settings, cube = view.results, view.results.settings, view.results.cube
    total, weighted = cube.sizes["replicate"], np.flatnonzero(cube.weight.values)
    counts = np.unique(np.linspace(0, total, STEPS + 1)[1:].round().astype(int).clip(1))
    names = {settings.rank_by, *settings.objectives}
    names |= set() if settings.max_failed_share is None else {"failed_share"}
    each = max(cube[name].size // cube[name].shape[0] // cube.sizes["mp"] for name in names)
    among = results.choice["rank"].values <= MOST_VALUES // (each * len(weighted))
    among |= np.isin(cube.mp.values, list(results.shortlist))
    values = {n: cube[n].variable[weighted, np.flatnonzero(among)].values for n in names}
    field, weights = results.field.among(among), cube.weight.values[weighted]
    ranks, passing, merits = [], [], []
    for count in counts:
        first = {n: per_replicate(v, weights, slice(count)) for n, v in values.items()}
        means = {n: mean_and_error(v)[0].astype(np.float32).astype(float) for n, v in first.items()}
        ranks.append(np.argsort(shortlist.ranking(field, means, settings)) + 1)
        passes = shortlist.passing(means, settings) & ~shortlist.screened(means, settings)
        passing.append(passes.sum())
        merits.append(means[settings.rank_by])

    wording, labels = results.wording[settings.rank_by], cube.mp.values[among].tolist()

    def lines(rows: np.ndarray) -> list[Trace]:
        return [
            Trace(
                "line",
                counts,
                rows[:, labels.index(mp.label)],
                None,
                mp.letter,
                mp.colour,
                mp=mp.label,
            )
            for mp in results.featured
            if mp.label in results.shortlist
        ]

    met = Trace("line", counts, passing, colour="#555555")
    panels = [
        Panel("Simulations", "Rank (1 is best)", lines(np.array(ranks))),
        Panel("Simulations", wording.axis, lines(wording.factor * np.array(merits))),
        Panel("Simulations", "Procedures that pass", [met], y_range=(0, 1.1 * max(passing) + 1)),
    ]
    caption = (
        "The choice as it would have been with fewer simulations, under the study's objectives and "
        "weights. A rank jumps where a procedure crosses an objective."
        + f" Only the {len(labels):,} best-ranked procedures are counted."
        * (not among.all())
    )
    title = "How the ranking settles"
    return Figure(
        "settling", title, caption, panels, 3, 0.9, False, findings=[*_separation(results)]
    )


def differences(view: View) -> Figure:
    results, rows = view.results, []
    names = results.key_statistics[:7]
    for mp in results.featured:
        if mp.label != results.reference:
            at = results.choice.sel(mp=mp.label, statistic=names)
            cells = zip(
                names,
                at.difference.values.tolist(),
                at.difference_error.values.tolist(),
                strict=True,
            )
            rows.append(
                [mp.title, *(results.wording[n].with_error(d, e, True) for n, d, e in cells)]
            )
    table = Table(["Procedure", *(results.wording[name].label for name in names)], rows)
    caption = (
        f"From {results.reference}, over the reference set. All procedures meet the same futures, so "
        "each error is that of a paired difference. A difference of percentages is in points."
    )
    return Figure(
        "differences", "Differences", caption, [], by_view=False, table=table if rows else None
    )
