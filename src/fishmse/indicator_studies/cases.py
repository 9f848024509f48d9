"""The analyses of one case, each as named arrays with the names of their axes."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.indicator_studies import fitting, response
from fishmse.indicator_studies import misclassification as errors
from fishmse.indicator_studies import trends as trend
from fishmse.indicator_studies.table import Trajectories
from fishmse.indicator_studies.tree import FEATURE_FIELDS, Tree
from fishmse.models.sizes import relative

if TYPE_CHECKING:
    from fishmse.common.streams import Streams
    from fishmse.models.base import Block, DesignedTriggers, IndicatorModel

Arrays = dict[str, tuple[tuple[str, ...], Array]]
BASES = ("msy", "spr40")  # of responsiveness
GRID = ("steepness", "growth_k", "mortality", "maturity_age", "capture_age")


def trajectories(
    model: "IndicatorModel",
    blocks: Sequence["Block"],
    streams: "Streams",
    names: Sequence[str],
    basis: str | None = None,
    reference: str = "assumed",
) -> Trajectories:
    """Indicators as a procedure would see them. With a `basis`, it has triggers and a reference."""
    parts = []
    for block in blocks:
        past, designers = model.past(block, []), model.designers(block, streams)
        part = relative({name: past.extra[name].T for name in names}, designers.unfished)
        part["status"] = (past.biomass / block["b0"]).T
        if basis:
            levels = {f"trigger {name}": designers.trigger(name, basis) for name in names}
            levels["reference"] = model.triggers(block, streams).status(basis)
            if basis == "msy" and reference == "own":
                levels["reference"] = block["b_msy"] / block["b0"]
            part |= {
                key: level.ravel() + np.zeros(len(block["b0"])) for key, level in levels.items()
            }
        parts.append(part)
    joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    return Trajectories(
        joined["status"],
        {name: joined[name] for name in names},
        {name: joined[f"trigger {name}"] for name in names if basis},
        joined.get("reference", 0.4),
    )


def responsiveness(model: "IndicatorModel", names: Sequence[str]) -> Arrays:
    """Of the nominal stock: the priors' medians."""
    found = _responses(model.nominal_triggers({}), names)
    return {name: (dims[1:], values[0]) for name, (dims, values) in found.items()}


def grid(model: "IndicatorModel", names: Sequence[str], levels: Mapping[str, Any]) -> Arrays:
    """The nominal stock, with each combination of the GRID parameters in place of its own."""
    rows = [
        (*rest, maturity, multiple * maturity + years)
        for *rest, maturity, (multiple, years) in itertools.product(*(levels[n] for n in GRID))
    ]
    varied = dict(zip(GRID, np.array(rows, float).T, strict=True))
    found = _responses(model.nominal_triggers(varied), names)
    return found | {name: (("stock",), values) for name, values in varied.items()}


def _responses(triggers: "DesignedTriggers", names: Sequence[str]) -> Arrays:
    levels = {basis: {name: triggers(name, basis)[:, 0] for name in names} for basis in BASES}
    rates = np.stack([triggers.rate(basis) for basis in BASES], 1)
    status = np.hstack([triggers.status(basis) for basis in BASES])
    by_basis = ("stock", "basis")
    return {
        "trigger": (
            (*by_basis, "indicator"),
            np.array([list(level.values()) for level in levels.values()]).transpose(2, 0, 1),
        ),
        "change_ratio": (
            ("stock", "indicator"),
            response.change_ratio(levels["msy"], status[:, 0]).values.T,
        ),
        "f": (by_basis, rates),
        "reference": (by_basis, status),
        "on_bound": (by_basis, triggers.on_bound(BASES)),
        "f_ratio": (("stock",), rates[:, 1] / rates[:, 0]),
    }


def variability(table: Trajectories, **settings: Any) -> Arrays:
    return _arrays(response.variability(table, **settings).rename(indicator="series"))


def return_time(table: Trajectories, cut: int, **settings: Any) -> Arrays:
    times = response.return_time(table, cut, **settings)
    # One that never returns counts as the slowest, so the median is not flattered by its absence.
    median = np.median(np.where(np.isnan(times.values), np.inf, times.values), axis=1)
    return _arrays(times.to_dataset(name="replicate_years")) | {
        "years": (("indicator",), np.where(np.isinf(median), np.nan, median))
    }


def misclassification(tables: Sequence[Trajectories], steps: int) -> Arrays:
    """`tables` differ only in the basis of their triggers."""
    parts = []
    for table in tables:
        part, sweep = errors.misclassification(table), errors.trigger_sweep(table, steps=steps)
        part["trigger"] = "indicator", [table.trigger(name).mean() for name in table.names]
        part["reference"] = np.mean(table.reference)
        for name in ("error", "type_1", "type_2"):
            part[f"sweep_{name}"] = sweep[name].variable
        parts.append(part)
    return _arrays(xr.concat(parts, "basis", data_vars="all")) | {
        "sweep_trigger": (("indicator", "step"), sweep["trigger"].values),
        "correlation": (("series", "other"), errors.correlations(tables[0]).values),
    }


def trends(table: Trajectories, spans: Sequence[int], significance: float, knots: int) -> Arrays:
    smooth = trend.smooth_fit_error(table, knots=knots)
    found = smooth.rename(
        error="smooth_error",
        relative_error="smooth_relative_error",
        replicate_error="replicate_smooth_error",
    )
    found["no_change_error"] = trend.no_change_error(table, spans=spans, significance=significance)
    return _arrays(found)


def tree(tables: Sequence[Trajectories], splits: int, lags: int, min_gain: float) -> Arrays:
    """The pruned tree, and the errors of the whole one as it grew. See `Tree.from_stored`."""
    grown = fitting.fit_tree(tables, splits=None, lags=lags, min_gain=min_gain)
    kept = grown.pruned(splits).to_arrays()
    kept["indicator"] = np.array([tables[0].names.index(name) for name in kept["indicator"]])
    # `feature` names an array, so it cannot also name an axis.
    arrays: Arrays = {
        k: (("question" if k in FEATURE_FIELDS else "node",), v) for k, v in kept.items()
    }
    return arrays | _arrays(fitting.error_by_splits(grown))


def robustness(trials: Sequence[tuple[Tree, Trajectories]]) -> Arrays:
    found = [fitting.tree_errors(fitted, table) for fitted, table in trials]
    return _arrays(xr.concat(found, "tree", data_vars="all"))


def _arrays(dataset: xr.Dataset) -> Arrays:
    return {str(k): (tuple(map(str, v.dims)), v.values) for k, v in dataset.data_vars.items()}
