"""indicators.zarr: a group for each analysis, joined over the cases, and one for the trees."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from fishmse.indicator_studies.cases import BASES, GRID
from fishmse.indicator_studies.misclassification import RATES
from fishmse.indicator_studies.tree import NONE, Tree
from fishmse.stages.context import Workspace
from fishmse.stages.stores import Spec

_BY_INDICATOR, _BY_STOCK = ("indicator",), ("stock",)
_RESPONSES = {
    "trigger": (("basis", "indicator"), "Value at that F, over the unfished value"),
    "change_ratio": (_BY_INDICATOR, "Its fall at Fmsy, over the fall in spawner biomass"),
    "f": (("basis",), "Fmsy or Fspr40, per year"),
    "reference": (("basis",), "The B/B0 that the triggers stand for"),
    "on_bound": (("basis",), "The search for F found no peak or root, and stopped at its limit"),
    "f_ratio": ((), "Fspr40 over Fmsy"),
}
_RATED, _SWEPT = ("basis", "indicator"), ("basis", "indicator", "step")
# By group: each stored variable's axes, after the case or the tree, and its meaning.
VARIABLES: dict[str, dict[str, tuple[tuple[str, ...], str]]] = {
    "responsiveness": _RESPONSES,
    "grid": {
        **{name: (("stock", *dims), text) for name, (dims, text) in _RESPONSES.items()},
        **{name: (_BY_STOCK, "The stock's value of this parameter") for name in GRID},
    },
    "variability": {
        "cv": (("series",), "CV over the years, averaged over replicates"),
        "autocorrelation": (("series", "lag"), "Averaged over replicates"),
    },
    "return_time": {
        "years": (
            _BY_INDICATOR,
            "Median; the first year at the lower F is 1. NaN if half never do",
        ),
        "replicate_years": (("indicator", "replicate"), "NaN if it never returns"),
    },
    "misclassification": {
        **{name: (_RATED, text) for name, text in RATES.items()},
        "error_se": (_RATED, "Monte Carlo standard error of the error"),
        "rank": (_RATED, "1 for the lowest error"),
        "trigger": (_RATED, "Over the unfished value, averaged over replicates"),
        "reference": (("basis",), "B/B0 at or below which the stock is depleted, averaged"),
        **{f"replicate_{name}": ((*_RATED, "replicate"), text) for name, text in RATES.items()},
        "sweep_trigger": (("indicator", "step"), "The trigger tried at each step of the sweep"),
        **{f"sweep_{name}": (_SWEPT, RATES[name]) for name in ("error", "type_1", "type_2")},
        "correlation": (("series", "other"), "Pearson's, over all years and replicates"),
    },
    "trends": {
        "no_change_error": (("indicator", "span"), "Share of replicates with no significant slope"),
        "smooth_error": (_BY_INDICATOR, "Mean squared error in the stock's relative yearly change"),
        "smooth_relative_error": (_BY_INDICATOR, "That over the variance of the change"),
        "replicate_smooth_error": (("indicator", "replicate"), "The same in each replicate"),
    },
    "robustness": {name: (("tree",), text) for name, text in RATES.items()},
    "trees": {
        "error": (("splits",), "On the fitted data, as the tree grew"),
        "relative_error": (("splits",), "1 - R², as the tree grew"),
    },
}
# Of a tree's nodes: each one's meaning, and what pads a tree that has fewer than another.
NODES: dict[str, tuple[str, Any]] = {
    "label": ("The question, or at a leaf the verdict", ""),
    "indicator": ("That the question is about", ""),
    "lag": ("Years before the one being judged", NONE),
    "trigger": ("Over the unfished value", np.nan),
    "parent": ("Its node; -1 at the root", NONE),
    "branch": ("The answer to the parent's question", ""),
    "healthy": ("Share of its years in which the stock was above its reference", np.nan),
    "years": ("Of the fitted data, that reached it", 0),
    "surrogate": ("The question that best stands in for this one", ""),
    "agreement": ("Share of years that the surrogate sends the same way", np.nan),
    "x": ("For drawing: leaves are 1 apart", np.nan),
    "depth": ("0 at the root", NONE),
}


def labels(spec: Spec) -> dict[str, Sequence[Any]]:
    """Along those axes of a store that are not simply numbered from 0."""
    analysis, given = spec.recipe["analysis"], spec.recipe["settings"]["indicators"]
    options, series = given.get(analysis, {}), [*given["names"], "status"]
    return {
        "indicator": given["names"],
        "series": series,
        "other": series,
        "basis": options.get("triggers", list(BASES)),
        "span": options.get("spans", []),
        "tree": options.get("trees", []),
    }


def dataset(work: Workspace, spec: Spec) -> xr.Dataset:
    arrays, named = work.read(spec, (0,)), labels(spec)
    described = VARIABLES[spec.recipe["analysis"]].items()
    found = xr.Dataset(
        {n: (dims, arrays[n], {"description": text}) for n, (dims, text) in described}
    )
    return found.assign_coords({d: named.get(str(d), np.arange(n)) for d, n in found.sizes.items()})


def nodes(work: Workspace, spec: Spec) -> xr.Dataset:
    tree, rows = Tree.from_stored(work.read(spec, (0,)), labels(spec)["indicator"]), []
    for node, feature in zip(tree.layout(), tree.feature, strict=True):
        asked = {
            name: NODES[name][1] if node.is_leaf else getattr(tree, name)[feature]
            for name in ("indicator", "lag", "trigger")
        }
        rows.append(vars(node) | asked | {"years": node.cases})
    return xr.Dataset(
        {n: ("node", [row[n] for row in rows], {"description": t}) for n, (t, _) in NODES.items()},
        {"node": np.arange(len(rows))},
    )


def join(parts: dict[str, xr.Dataset], axis: str) -> xr.Dataset:
    padding = {name: blank for name, (_, blank) in NODES.items()} if axis == "tree" else np.nan
    joined = xr.concat(
        list(parts.values()), axis, data_vars="all", join="outer", fill_value=padding
    )
    return joined.assign_coords({axis: list(parts)})
