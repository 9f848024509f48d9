"""Figures of a fit: how its populations agree, and the data against their predictions."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from fishmse.report.source import View
from fishmse.report.specs import INK, Figure, Panel, Table, Trace, colour

MOST_PANELS = 12  # of one kind
LABELS = {
    "index": "Index",
    "mortality": "Z",
    "mean_length": "Mean length (cm)",
    "mean_age": "Mean age",
}
# What the variables of each kind of composition begin with, their axes, and a label.
COMPOSITIONS = (
    ("composition", "fishery", "length", "Length (cm)"),
    ("age_composition", "aged_fishery", "sampled_age", "Age"),
)


def populations(view: View) -> Figure:
    stock = view.diagnostics
    values = np.sort(stock.log_likelihood.values[:8], axis=1)
    share = np.linspace(0.01, 1, 50)
    lines = [
        Trace("line", np.quantile(one, share), share, colour=colour(number), size=1.5)
        for number, one in enumerate(values)
    ]
    names = stock.free_parameter.values.tolist()
    points = Trace("points", np.arange(len(names)) + 1, stock.r_hat.values, size=6, text=names)
    panels = [
        Panel("Log likelihood", "Share of particles below", lines),
        Panel("Parameter", "R-hat", [points], y_lines=[1.05]),
    ]
    caption = (
        "The fit was run several times, independently. The runs' curves should lie together, and "
        "every parameter below the line."
    )
    return Figure("conditioning", "Convergence", caption, panels)


def _series(stock: xr.Dataset, *kinds: str) -> Iterator[tuple[str, str, dict[str, np.ndarray]]]:
    """The kind, the name and the columns of each."""
    for kind in kinds:
        columns = ("time", "observed", "predicted", "sd", "residual")
        found = {c: stock[f"{kind}_{c}"].values for c in columns if f"{kind}_residual" in stock}
        names = stock[f"{kind}_name"].values if found else np.array([])
        for name in list(dict.fromkeys(names))[:MOST_PANELS]:
            yield kind, str(name), {c: values[names == name] for c, values in found.items()}


def _fit(x: np.ndarray, observed: np.ndarray, predicted: np.ndarray) -> list[Trace]:
    return [
        Trace("band", x, predicted[:, 0], predicted[:, -1], opacity=0.25),
        Trace("line", x, predicted[:, 2]),
        Trace("points", x, observed, colour=INK, size=5),
    ]


def fits(view: View) -> Figure:
    stock = view.diagnostics
    panels = [
        Panel("Year", LABELS[kind], _fit(one["time"], one["observed"], one["predicted"]), name)
        for kind, name, one in _series(stock, *LABELS)
    ]
    for prefix, fishery, bins, label in COMPOSITIONS:
        for name in (
            stock[fishery].values[: 2 * MOST_PANELS] if f"{prefix}_observed" in stock else ()
        ):
            one = stock.sel({fishery: name})
            observed, predicted = (one[f"{prefix}_{c}"].values for c in ("observed", "predicted"))
            panels.append(Panel(label, "Share", _fit(one[bins].values, observed, predicted), name))
    caption = (
        "Observations (points), against the median and 90% range of their predictions in the first 50 "
        "replicates. Compositions are averaged over their samples."
    )
    if stock.attrs["method"] not in ("smc", "mcmc"):
        caption += " This conditioning method does not fit to them."
    findings = [
        f"{name} was estimated elsewhere as {_short(value)}. The model has {_short(middle)} "
        f"({_short(low)} to {_short(high)})."
        for _, name, one in _series(stock, "estimate")
        for value, (low, _, middle, _, high) in zip(one["observed"], one["predicted"], strict=True)
    ]
    return Figure("fits", "Fits to the data", caption, panels, 3, 0.75, findings=findings)


def _short(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}" if value >= 100 else f"{value:.2f}"


def residuals(view: View) -> Figure:
    stock, panels, rows = view.diagnostics, [], []
    for kind, name, one in _series(stock, *LABELS) if "in_prior_tail" in stock else ():
        points = Trace("points", one["time"], one["residual"], colour=INK, size=5)
        title = f"{name}: {LABELS[kind].lower()}" if kind.startswith("mean") else name
        panels.append(Panel("Year", "Residual (sd)", [points], title, y_lines=[0]))
        size = np.sqrt((one["residual"] ** 2).mean())
        rows.append(
            [title, f"{len(one['time']):,}", f"{size:.2f}", _weight(stock, kind, name, one)]
        )
    caption = (
        "Each observation less its median prediction, over its sd. Their root mean square should be "
        "about 1, and they should show no trend or long runs."
    )
    header = ["Data", "Values", "Root mean square", "Weight"]
    table = Table(header, rows) if rows else None
    return Figure("residuals", "Residuals and weights", caption, panels, 3, 0.65, table=table)


def _weight(stock: xr.Dataset, kind: str, name: str, one: dict[str, np.ndarray]) -> str:
    if not kind.startswith("mean"):
        return f"sd {one['sd'].mean():.2f}"
    prefix, fishery, _, _ = COMPOSITIONS[kind == "mean_age"]
    used, given = (
        float(stock[f"{prefix}_size_{n}"].sel({fishery: name})) for n in ("used", "given")
    )
    return f"{used:,.1f} fish a year, of {given:,.0f}"
