"""Figures of the indicator evaluation. They come from the study's cases, not from its scenarios."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fishmse.report.indicator_figures.ranking import own_trees
from fishmse.report.source import Results, View
from fishmse.report.specs import GREY, INK, PALETTE, Figure, Panel, Trace, colour

MOST = {"case": 12, "tree": 48}  # in one figure
MOST_DRAWN, MOST_SPLITS = 8, 12
ERROR = "Share of years misjudged"
BOXES = {"question": "#E8ECF1", "healthy": "#A6DDCE", "depleted": "#F3CBB0"}
TYPICAL = ("mL", "mW", "pb", "u", "ub", "uw")  # the rest behave much like one of these
Draw = Callable[[xr.Dataset, Results], Figure]


def _of(group: str) -> Callable[[Draw], Callable[[View], Figure]]:
    """Makes a builder that is given that group of the results, and is empty without it."""

    def decorate(draw: Draw) -> Callable[[View], Figure]:
        @functools.lru_cache(maxsize=1)  # every view shows the same figure
        def build(results: Results) -> Figure:
            if (found := results.evaluation.get(group)) is None:
                return Figure(draw.__name__, "", "", [])
            cut = {axis: most for axis, most in MOST.items() if found.sizes.get(axis, 0) > most}
            figure = draw(found.isel({axis: slice(most) for axis, most in cut.items()}), results)
            notes = "".join(f" It covers only the first {n} {axis}s." for axis, n in cut.items())
            return replace(figure, caption=figure.caption + notes, by_view=False)

        return functools.wraps(draw)(lambda view: build(view.results))

    return decorate


def _cases(found: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    for number, name in enumerate(found.short_name.values):
        yield name, found.isel(case=number)


def _dots(values: ArrayLike, rows: Sequence[str], name: str, number: int) -> Trace:
    return Trace(
        "points", values, list(rows), name=name, colour=colour(number), size=7, symbol=number
    )


def _names(found: xr.Dataset, axis: str = "indicator") -> list[str]:
    return list(map(str, found[axis].values))


def _height(rows: int) -> float:
    return max(0.6, 0.2 + rows / 17)


@_of("misclassification")
def indicator_errors(found: xr.Dataset, results: Results) -> Figure:
    panels, top = [], 1.08 * np.nanmax([0.5, found.error.max().item()])
    for case, one in _cases(found):
        traces = []
        for number, basis in enumerate(_names(found, "basis")):
            rates, trees = one.sel(basis=basis), own_trees(results, case, basis).values()
            depleted = rates.depleted.to_series().median()
            others = [min(trees, default=np.nan), min(depleted, 1 - depleted)]
            rows = [*_names(found), "own tree", "no indicator"]
            traces.append(_dots([*rates.error.values, *others], rows, f"{basis} triggers", number))
        panels.append(Panel(ERROR, "", traces, case, x_range=(0, top)))
    caption = (
        "How often each indicator and its trigger put the stock on the wrong side of its reference. "
        "The own tree is the best of those fitted to that case alone. No indicator is the error of "
        "always giving the commoner answer, which a useful indicator must beat."
    )
    height = _height(found.sizes["indicator"] + 2)
    return Figure("indicator_errors", "Error by indicator", caption, panels, 3, height)


@_of("misclassification")
def error_types(found: xr.Dataset, results: Results) -> Figure:
    panels, kinds = [], {"type_1": "missed depletion", "type_2": "false alarm"}
    for case, one in _cases(found):
        traces = [
            replace(
                _dots(one[kind].values[number], _names(found), f"{basis}: {meaning}", number),
                symbol=(0, 7)[kind == "type_2"],
            )
            for number, basis in enumerate(_names(found, "basis"))
            for kind, meaning in kinds.items()
        ]
        panels.append(Panel("Share of those years", "", traces, case, x_range=(-0.03, 1.03)))
    caption = (
        "Circles are the share of depleted years taken for healthy (type I), which endangers the "
        "stock. Crosses are the share of healthy years taken for depleted (type II), which costs catch."
    )
    height = _height(found.sizes["indicator"])
    return Figure("error_types", "Missed depletion and false alarms", caption, panels, 3, height)


@_of("misclassification")
def trigger_sweeps(found: xr.Dataset, results: Results) -> Figure:
    basis, panels = _names(found, "basis")[-1], []
    for name in _names(found):
        traces, swept = [], found.sel(basis=basis, indicator=name)
        for number, (case, one) in enumerate(_cases(swept)):
            x, y, shade = one.sweep_trigger.values, one.sweep_error.values, colour(number)
            traces += [
                Trace("line", x, y, name=case, colour=shade, size=1.5, dash=number >= len(PALETTE)),
                Trace("points", [one.trigger.item()], [one.error.item()], colour=shade, size=7),
            ]
        panels.append(Panel("Trigger", "Error", traces, name, y_range=(0, 1)))
    caption = (
        f"The error at other values of the trigger, against the reference of {basis} triggers. "
        "Points are those triggers. A narrow valley means that a trigger must be known precisely."
    )
    return Figure("trigger_sweeps", "Error against the trigger", caption, panels, 4, 0.7)


@_of("misclassification")
def indicator_correlations(found: xr.Dataset, results: Results) -> Figure:
    names, cases, values = _names(found, "series"), _names(found, "short_name"), found.correlation
    panels = [
        Panel("", "", [Trace("heat", names[:-1], cases, values.values[:, -1, :-1])], "With status"),
        Panel("", "", [Trace("heat", names, names, values.values[0])], f"In {cases[0]}"),
    ]
    caption = (
        "Pearson's correlations over all years and replicates. Status is B/B0. Indicators that "
        "correlate closely with each other add little when they are combined."
    )
    height = _height(max(len(names), len(cases))) * 1.2
    return Figure("indicator_correlations", "Correlations", caption, panels, 1, height)


def _drawn(tree: xr.Dataset) -> Panel:
    nodes = tree.drop_dims("splits").isel(node=slice(2 * tree.kept.item() + 1)).to_dataframe()
    x, y, parent = nodes.x.to_numpy(), -nodes.depth.to_numpy(), nodes.parent.to_numpy()
    traces = [
        Trace("line", x[[above, node, node]], y[[above, above, node]], colour=GREY, size=1.2)
        for node, above in enumerate(parent)
        if node
    ]
    boxes: dict[str, list[tuple[float, float, str]]] = {}
    for at, node in enumerate(nodes.itertuples()):
        if node.indicator:
            lines = [
                node.label,
                *[f"[{node.surrogate}, {node.agreement:.0%}]"] * bool(node.surrogate),
            ]
            lines = [re.sub(r" \((\d+) years? earlier\)", r"(−\1)", line) for line in lines]
        else:
            lines = [node.label, f"{node.healthy:.0%} healthy", f"{node.years:,} years"]
        shade = BOXES["question" if node.indicator else node.label]
        boxes.setdefault(shade, []).append((x[at], y[at], "\n".join(lines)))
        if at:
            boxes.setdefault("#FFFFFF", []).append((x[at], y[at] + 0.58, node.branch))
    for shade, items in boxes.items():
        across, down, texts = zip(*items, strict=True)
        traces.append(Trace("labels", across, down, colour=shade, text=list(texts)))
    error = tree.error.values[tree.kept.item()]
    title = f"{tree.tree.item()}: {tree.basis.item()} triggers, error {error:.3f}"
    spans = (-0.9, x.max() + 0.9), (y.min() - 0.45, 0.35)
    return Panel("", "", traces, title, x_range=spans[0], y_range=spans[1], bare=True)


@_of("trees")
def trees(found: xr.Dataset, results: Results) -> Figure:
    entries = found.entry.values
    # The first of every entry comes before the second of any.
    turn = [np.sum(entries[:number] == entry) for number, entry in enumerate(entries)]
    drawn = found.isel(tree=np.sort(np.argsort(turn, kind="stable")[:MOST_DRAWN]))
    panels = [_drawn(drawn.isel(tree=number)) for number in range(drawn.sizes["tree"])]
    caption = (
        "Each question compares an indicator with its trigger; (−1) marks the year before. In "
        "brackets is its best surrogate, which the tree does not use, and how often the two agree. "
        "A leaf gives the verdict, how often the stock was healthy there, and how many of the "
        "fitted years reached it."
    )
    if len(panels) < len(entries):
        caption += f" These are {len(panels)} of the {len(entries)} trees."
    columns = 2 if len(panels) > 1 and drawn.kept.max() <= 5 else 1
    height = 0.3 * (drawn.depth.max().item() + 1)
    return Figure("trees", "Classification trees", caption, panels, columns, height)


@_of("trees")
def tree_growth(found: xr.Dataset, results: Results) -> Figure:
    panels, early = [], found.isel(splits=slice(max(MOST_SPLITS, found.kept.max().item()) + 1))
    for entry in dict.fromkeys(found.entry.values):
        own, traces = early.isel(tree=found.entry.values == entry), []
        for number, case in enumerate(own.fitted_to.values):
            name = case if own.sizes["tree"] > 1 else ""
            for variable, dash in (("error", False), ("relative_error", True)):
                x, y = own.splits.values, own[variable].values[number]
                shade = colour(number) if name else INK
                traces.append(Trace("line", x, y, name=name * (not dash), colour=shade, dash=dash))
        kept = [float(own.kept.max())]
        panel = Panel("Splits", "Error", traces, entry, x_lines=kept, y_range=(0, 1))
        panels.append(replace(panel, legend=own.sizes["tree"] > 1))
    caption = (
        "On the fitted data: the share of years misjudged (solid), and the squared error relative to "
        "that of no split (dashed). The upright line is where the tree was pruned."
    )
    return Figure("tree_growth", "What each split gains", caption, panels, 4, 0.7)


@_of("robustness")
def tree_robustness(found: xr.Dataset, results: Results) -> Figure:
    about, errors = results.evaluation["trees"].sel(tree=found.tree), found.error.values.T
    entries, cases = about.entry.values, found.short_name.values
    names = np.array(
        [
            f"{entry} of {case}" if np.sum(entries == entry) > 1 else entry
            for entry, case in zip(entries, about.fitted_to.values, strict=True)
        ]
    )
    blocks: dict[tuple[str, tuple[int, ...]], list[int]] = {}
    for number, basis in enumerate(about.basis.values):
        if tested := tuple(np.flatnonzero(np.isfinite(errors[number])).tolist()):
            blocks.setdefault((basis, tested), []).append(number)
    panels = []
    for (basis, columns), rows in blocks.items():
        x, y, values = cases[list(columns)].tolist(), names[rows].tolist(), errors[rows][:, columns]
        panels.append(
            Panel("", "", [Trace("heat", x, y, values, shares=True)], f"{basis} triggers")
        )
    caption = (
        "The share of years misjudged when a tree and its triggers (a row) are used on a case (a "
        "column), against that case's own reference. A tree is robust if its whole row is pale."
    )
    height = 0.3 + _height(max(map(len, blocks.values()), default=0))
    return Figure("tree_robustness", "Trees in the wrong world", caption, panels, 2, height)


def _by_case(found: xr.Dataset, variable: str, axis: str = "indicator") -> list[Trace]:
    return [
        _dots(one[variable].values, _names(found, axis), case, number)
        for number, (case, one) in enumerate(_cases(found))
    ]


CHANGE_RATIO = (
    "The fall in an indicator at Fmsy, over the fall in spawner biomass. At 1 it moves as much as "
    "the stock, and near 0 hardly at all. The share of small fish rises, so its ratio is negative."
)


@_of("responsiveness")
def responsiveness(found: xr.Dataset, results: Results) -> Figure:
    at_spr40 = _by_case(found.sel(basis="spr40"), "trigger")
    panels = [
        Panel("Change ratio", "", _by_case(found, "change_ratio"), "At Fmsy", x_lines=[0, 1]),
        Panel("Over its unfished value", "", at_spr40, "At Fspr40", x_lines=[1]),
    ]
    caption = (
        f"At equilibrium, for each case's nominal stock. The change ratio is t{CHANGE_RATIO[1:]}"
    )
    height = _height(found.sizes["indicator"]) * 1.2
    return Figure("responsiveness", "How far indicators move", caption, panels, 2, height)


@_of("grid")
def life_history_grid(found: xr.Dataset, results: Results) -> Figure:
    panels = []
    for case, one in _cases(found):
        ends = one.change_ratio.to_pandas().quantile([0.05, 0.25, 0.5, 0.75, 0.95])
        boxes = [Trace("box", [name], ends[name].to_numpy()) for name in ends.dropna(axis=1)]
        unbounded = int(one.on_bound.sel(basis="msy").sum())
        title = f"{case}: {one.sizes['stock']:,} stocks, {unbounded:,} with no peak in yield"
        panels.append(Panel("", "Change ratio", boxes, title, y_lines=[0, 1]))
    caption = (
        f"{CHANGE_RATIO} Boxes hold half of the stocks, and whiskers 90%. Where yield has no peak, "
        "Fmsy is the fleet's highest rate."
    )
    return Figure("life_history_grid", "Over a grid of life histories", caption, panels, 1)


@_of("variability")
def variability(found: xr.Dataset, results: Results) -> Figure:
    names, lags = _names(found, "series")[:-1], found.lag.values
    shown = [name for name in TYPICAL if name in names] or names[: len(TYPICAL)]
    shades = {name: colour(number) for number, name in enumerate(shown)} | {"status": INK}
    panels = [Panel("CV", "", _by_case(found, "cv", "series"), "Variation", legend=True)]
    for case, one in _cases(found):
        lines = [
            Trace(
                "line", lags, one.autocorrelation.sel(series=name).values, name=name, colour=shade
            )
            for name, shade in shades.items()
        ]
        panels.append(Panel("Lag (years)", "Autocorrelation", lines, case, y_lines=[0]))
    caption = (
        "How much each indicator varies from year to year, and for how long a swing lasts. Status "
        "is B/B0. At constant F, any swing is noise that a rule may mistake for a signal."
    )
    return Figure("variability", "Variability", caption, panels, 3, _height(len(names) + 1))


@_of("return_time")
def return_times(found: xr.Dataset, results: Results) -> Figure:
    caption = (
        "The median years after a cut in F until an indicator first comes near its new long-run "
        "mean. One that barely moved is there at once. None is shown if half never get there."
    )
    panels, height = [Panel("Years", "", _by_case(found, "years"))], _height(len(_names(found)))
    return Figure("return_times", "Lag after a cut in F", caption, panels, 2, height)


@_of("trends")
def trend_detection(found: xr.Dataset, results: Results) -> Figure:
    spans, panels = [f"{span} years" for span in found.span.values], []
    for case, one in _cases(found):
        heat = Trace("heat", spans, _names(found), one.no_change_error.values, shares=True)
        panels.append(Panel("", "", [heat], f"No trend seen: {case}"))
    smooth = _by_case(found, "smooth_relative_error")
    panels.append(Panel("Unexplained share", "", smooth, "Smooth fit", x_range=(0, 1)))
    caption = (
        "The share of replicates in which an indicator shows no significant slope over the first "
        "years. The last panel has the share of the variance in the stock's yearly change that "
        "splines of the indicator and its change leave unexplained. Lower is better in both."
    )
    height = _height(found.sizes["indicator"]) * 1.2
    return Figure("trend_detection", "Seeing a decline", caption, panels, 3, height)
