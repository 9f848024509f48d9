"""Fitting classification trees to indicators, and trying them on other scenarios."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.indicator_studies.misclassification import RATES, error_rates, labelled
from fishmse.indicator_studies.table import Trajectories, healthy_side, share
from fishmse.indicator_studies.tree import NONE, Tree, lagged


def fit_tree(
    tables: Trajectories | Sequence[Trajectories],
    *,
    splits: int | None = 5,
    indicators: Sequence[str] | None = None,
    lags: int = 0,
    triggers: Mapping[str, float] | None = None,
    min_gain: float = 1e-4,
) -> Tree:
    """Grows a tree best-first, to `splits` or until no split raises R² by `min_gain`.

    It regresses whether the stock is healthy on whether each indicator meets its trigger, in that
    year and in each of the `lags` years before. Several tables are pooled. Years that lack any of the
    indicators are left out. The tree has one trigger for each indicator, in fitting as in use: from
    `triggers`, or else the mean over the tables' replicates. Of indicators that divide a node's cases
    alike, the first is taken; other ties are broken by a fixed seed, whatever the order of the data.
    """
    from sklearn.tree import DecisionTreeRegressor

    pool = [tables] if isinstance(tables, Trajectories) else list(tables)
    if not pool or lags < 0 or (splits is not None and splits < 1):
        raise InputError("a tree needs some data, at least one split, and lags of 0 or more")
    names = list(indicators or pool[0].names)
    levels = {name: (triggers or {}).get(name, np.nan) for name in names}
    for name in names:
        if np.isnan(levels[name]):
            own = np.sort(np.concatenate([table.trigger(name) for table in pool]), axis=None)
            levels[name] = float(own[0] + np.mean(own - own[0]))
        if not np.isfinite(levels[name]):
            raise InputError(f"{name} has no trigger in some replicates, so a tree cannot use it")
    features = [(name, lag) for lag in range(lags + 1) for name in names]

    cases = np.concatenate([_cases(table, features, levels) for table in pool])
    cases = cases[~np.isnan(cases).any(axis=1)].astype(bool)
    if not len(cases):
        raise InputError(
            f"no year has a value for all of {', '.join(names)}, so no tree can be fitted"
        )
    # Distinct rows with their counts: few, and in an order that does not depend on the data's.
    packed, counts = np.unique(np.packbits(cases, axis=1), axis=0, return_counts=True)
    rows = np.unpackbits(packed, axis=1, count=cases.shape[1]).astype(bool)
    signals, healthy = rows[:, :-1], rows[:, -1]
    overall = counts[healthy].sum() / counts.sum()
    fitted = DecisionTreeRegressor(
        max_leaf_nodes=(len(rows) if splits is None else splits) + 1,
        min_impurity_decrease=min_gain * overall * (1 - overall),
        random_state=0,
    ).fit(signals, healthy.astype(float), sample_weight=counts)

    nodes, members = [], fitted.decision_path(signals).toarray().astype(bool).T
    structure = fitted.tree_
    for node, inside in enumerate(members):
        weights, here = counts[inside], signals[inside]
        split = (NONE, NONE, NONE, NONE, False, np.nan)
        if structure.children_left[node] >= 0:
            children = structure.children_left[node], structure.children_right[node]
            split = _describe(here, weights, structure.feature[node], children)
        nodes.append((*split, weights[healthy[inside]].sum() / weights.sum(), weights.sum()))
    keys = ("feature", "fails", "meets", "surrogate", "surrogate_reversed", "agreement")
    arrays = dict(zip((*keys, "healthy", "cases"), zip(*nodes, strict=True), strict=True))
    arrays["indicator"], arrays["lag"] = zip(*features, strict=True)
    return Tree.from_arrays(arrays | {"trigger": [levels[name] for name, _ in features]})


def _cases(table: Trajectories, features: list[tuple[str, int]], levels: dict[str, float]) -> Array:
    """(case, feature + 1), ending in whether the stock is healthy."""
    columns = [lagged(healthy_side(n, table.values(n).T, levels[n]), lag) for n, lag in features]
    return np.stack([*columns, table.healthy.T], axis=-1).reshape(-1, len(features) + 1)


def _describe(
    signals: Array, weights: Array, chosen: int, children: tuple[int, int]
) -> tuple[int, int, int, int, bool, float]:
    """A split's feature, children and surrogate, given the cases at its node."""
    size = weights.sum()
    same = weights @ (signals == signals[:, [chosen]])
    feature = int(np.flatnonzero((same == size) | (same == 0))[0])
    if same[feature] == 0:
        same, children = size - same, (children[1], children[0])
    agreeing = np.maximum(same, size - same)
    agreeing[feature] = 0
    best, meeting = int(agreeing.argmax()), weights[signals[:, feature]].sum()
    if agreeing[best] <= max(meeting, size - meeting):
        return feature, *children, NONE, False, np.nan
    return feature, *children, best, bool(same[best] < agreeing[best]), agreeing[best] / size


def error_by_splits(tree: Tree) -> xr.Dataset:
    """On the fitted data, by `splits` from 0: the prediction `error`, and `relative_error` (1 - R²).

    For the whole curve, fit with `splits=None`, and take `tree.pruned(n)` afterwards.
    """
    parents = np.flatnonzero(tree.feature != NONE)
    parents = parents[np.argsort(tree.fails[parents])]

    def curve(loss: Array) -> Array:
        gains = loss[parents] - loss[tree.fails[parents]] - loss[tree.meets[parents]]
        return np.maximum(loss[0] - np.concatenate([[0], np.cumsum(gains)]), 0)

    squares = curve(tree.cases * tree.healthy * (1 - tree.healthy))
    wrong = curve(np.rint(tree.cases * np.minimum(tree.healthy, 1 - tree.healthy)))
    return xr.Dataset(
        {
            "error": ("splits", wrong / tree.cases[0]),
            "relative_error": ("splits", share(squares, squares[0])),
        },
        {"splits": np.arange(tree.splits + 1)},
    )


def tree_errors(tree: Tree, table: Trajectories) -> xr.Dataset:
    """The RATES of a tree, with its own triggers, against the table's own reference status."""
    predicted = tree.predict({name: table.values(name).T for name in table.names}).T
    return labelled(error_rates(predicted, table.healthy))


def robustness(trees: Mapping[str, Tree], tables: Mapping[str, Trajectories]) -> xr.Dataset:
    """The RATES by (tree, scenario): each tree, with its triggers, on each scenario's data."""
    found = [[tree_errors(tree, table) for table in tables.values()] for tree in trees.values()]
    rates = {key: np.array([[one[key].item() for one in row] for row in found]) for key in RATES}
    result = labelled(rates, "tree", "scenario")
    return result.assign_coords(tree=list(trees), scenario=list(tables))
