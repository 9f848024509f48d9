"""Observations beside their predictions, under the same names for every model."""

from typing import Any

import numpy as np

from fishmse.common.arrays import Array, text
from fishmse.common.summary import BANDS, quantiles
from fishmse.conditioning import weights
from fishmse.conditioning.likelihood import Likelihood, shares
from fishmse.models.base import Samples
from fishmse.models.predictions import Predictions

Variables = dict[str, Any]  # each as (axes, values)
# For each kind of composition, what its variables begin with, and their axes.
COMPOSITIONS = {
    "length": ("composition", "fishery", "length"),
    "age": ("age_composition", "aged_fishery", "sampled_age"),
}


def fits(likelihood: Likelihood, samples: Samples) -> Variables:
    inputs, first = likelihood.inputs, likelihood.model.settings.history[0]
    if not (
        inputs.indices or inputs.mortality or likelihood.tables or likelihood.settings.estimates
    ):
        return {}
    run, found = likelihood.run(samples), _Series()
    for name, series in inputs.indices.items():
        _, predicted, sds = likelihood.index(run, name)
        sd = np.median(sds, axis=0) if likelihood.settings.fits else series.sd
        found.add("index", name, _time(series, first), series.value, predicted, sd, log=True)
    if (table := inputs.mortality) is not None:
        time = _time(table, first)
        found.add("mortality", table.label, time, table.z, run.mortality(table), table.sd)
    for estimate in likelihood.settings.estimates:
        time = np.array([estimate.year or likelihood.model.settings.history[1]]) + 0.5
        predicted, value = likelihood.estimate(run, estimate)[:, None], np.array([estimate.value])
        found.add("estimate", str(estimate), time, value, predicted, estimate.sd, log=True)
    for kind in likelihood.tables:
        found |= _compositions(likelihood, run, kind, found)
    return dict(found)


def _time(table: Any, first: int) -> Array:
    return np.asarray(first + table.year + np.where(table.quarter < 0, 2, table.quarter + 0.5) / 4)


class _Series(Variables):
    def add(
        self,
        kind: str,
        name: Any,
        time: Array,
        observed: Array,
        predicted: Array,
        sd: Any,
        log: bool = False,
    ) -> None:
        """Residuals are from the median prediction, in units of `sd`."""
        spread = quantiles(predicted.T, BANDS)
        median = spread[:, BANDS.index(50)]
        columns = {
            "name": text(np.broadcast_to(name, time.shape).tolist()),
            "time": time,
            "observed": observed,
            "predicted": spread,
            "sd": sd + 0 * time,
            "residual": (np.log(observed / median) if log else observed - median) / sd,
        }
        for column, values in columns.items():
            key = f"{kind}_{column}"
            joined = np.concatenate([self[key][1], values]) if key in self else values
            self[key] = ((f"{kind}_observation", "percent")[: values.ndim], joined)


def _compositions(likelihood: Likelihood, run: Predictions, kind: str, found: _Series) -> Variables:
    """Each fishery's average, and its weight. Each sample's mean goes into `found`."""
    table, settings = likelihood.tables[kind], likelihood.model.settings
    predicted, size = likelihood.composition(run, kind), likelihood.size(kind)
    names = np.array(settings.fisheries)[table.region * len(settings.gears) + table.gear]
    means, sd = weights.moments(table, predicted)
    observed, error = shares(table) @ table.length, np.median(sd, axis=0) / np.sqrt(size)
    found.add(f"mean_{kind}", names, _time(table, settings.history[0]), observed, means, error)

    groups, (prefix, fishery, bins) = weights.fisheries(table), COMPOSITIONS[kind]
    averages = np.stack([predicted[:, rows].mean(axis=1) for rows in groups], axis=1)

    def yearly(sizes: Array) -> tuple[str, list[float]]:
        return fishery, [sizes[rows].sum() / len(set(table.year[rows])) for rows in groups]

    return {
        fishery: (fishery, text([str(names[rows[0]]) for rows in groups])),
        bins: (bins, table.length),
        f"{prefix}_observed": ((fishery, bins), [shares(table)[r].mean(axis=0) for r in groups]),
        f"{prefix}_predicted": (
            (fishery, bins, "percent"),
            quantiles(np.moveaxis(averages, 0, -1), BANDS),
        ),
        f"{prefix}_size_given": yearly(table.sample_size),
        f"{prefix}_size_used": yearly(size),
    }
