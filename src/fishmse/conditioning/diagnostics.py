"""What is needed to judge a fit: observations beside their predictions, and convergence."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array, text
from fishmse.common.summary import BANDS, quantiles
from fishmse.conditioning.likelihood import Likelihood
from fishmse.models.base import Samples
from fishmse.tables.layout import Layout


def fits(likelihood: Likelihood, layout: Layout, samples: Samples) -> dict[str, Any]:
    """Observations beside percentiles of their predictions, each as (axes, values)."""
    inputs, history = likelihood.inputs, likelihood.run(samples)
    found: dict[str, Any] = {}

    def add(kind: str, table: Any, predicted: Array, **columns: Any) -> None:
        middle = np.where(table.quarter < 0, 0.5, (table.quarter + 0.5) / 4)
        columns["time"] = layout.history[0] + table.year + middle
        columns["predicted"] = quantiles(predicted.T, BANDS)
        for name, values in columns.items():
            key = f"{kind}_{name}"
            dims = (f"{kind}_observation", "percent")[: np.ndim(values)]
            found[key] = (dims, np.concatenate([found[key][1], values]) if key in found else values)

    for name, series in inputs.indices.items():
        named = text([name] * len(series.value))
        add(
            "index",
            series,
            likelihood.index(history, name),
            name=named,
            observed=series.value,
            sd=series.sd,
        )
    if (estimates := inputs.mortality) is not None:
        predicted = history.mortality(estimates)
        add(
            "mortality",
            estimates,
            predicted,
            name=text(estimates.label.tolist()),
            observed=estimates.z,
            sd=estimates.sd,
        )
    if (table := inputs.compositions) is not None:
        fishery = table.region * len(layout.gears) + table.gear
        sampled, predicted = np.unique(fishery), likelihood.composition(history, "length")
        means = np.stack([predicted[:, fishery == f].mean(axis=1) for f in sampled], axis=1)
        observed = [np.nan_to_num(table.proportion[fishery == f]).mean(axis=0) for f in sampled]
        found["fishery"] = ("fishery", text([layout.fisheries[f] for f in sampled]))
        found["length"] = ("length", table.length)
        found["composition_observed"] = (("fishery", "length"), observed)
        spread = quantiles(np.moveaxis(means, 0, -1), BANDS)
        found["composition_predicted"] = (("fishery", "length", "percent"), spread)
    return found


def concerns(diagnostics: xr.Dataset) -> Iterator[str]:
    if "r_hat" in diagnostics:
        from fishmse.conditioning.convergence import POOR_R_HAT, POOR_SAMPLE_SIZE

        poor = (diagnostics.r_hat > POOR_R_HAT) | (
            diagnostics.effective_sample_size < POOR_SAMPLE_SIZE
        )
        if poor.any():
            yield (
                f"the MCMC has NOT converged for {int(poor.sum())} of {poor.size} parameters "
                f"(R-hat should be under {POOR_R_HAT}, and effective sample size over "
                f"{POOR_SAMPLE_SIZE}). Do not rely on these results: raise conditioning.mcmc.length, "
                "which continues the same chains"
            )


def convergence_line(diagnostics: xr.Dataset) -> str:
    names, r_hat, size = (
        diagnostics.free_parameter.values,
        diagnostics.r_hat,
        diagnostics.effective_sample_size,
    )
    return (
        f"highest R-hat {float(r_hat.max()):.3f} ({names[np.argmax(r_hat.values)]}), lowest effective "
        f"sample size {float(size.min()):,.0f} ({names[np.argmin(size.values)]})"
    )
