"""Indicator evaluation against closed forms, other libraries and a tree grown by brute force."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from indicator_support import advice, seen
from scipy.stats import linregress, norm

from fishmse.common.errors import InputError
from fishmse.indicator_studies.fitting import error_by_splits, fit_tree, robustness, tree_errors
from fishmse.indicator_studies.misclassification import (
    correlations,
    misclassification,
    trigger_sweep,
)
from fishmse.indicator_studies.response import change_ratio, return_time, variability
from fishmse.indicator_studies.table import Trajectories
from fishmse.indicator_studies.tree import Tree
from fishmse.indicator_studies.trends import no_change_error, smooth_fit_error

NOISE = {"mL": 0.1, "mW": 0.15, "u": 0.2, "ub": 0.3, "ps": 0.12}


def noisy(seed=0, bias=0.0, shape=(100, 90)):
    """Status and errors are normal, so errors and correlations have closed forms."""
    random = np.random.default_rng(seed)
    status = random.normal(0.4, 0.1, shape)
    values = {name: status + random.normal(bias, sd, shape) for name, sd in NOISE.items()}
    values["ps"] = 0.8 - values["ps"]
    return Trajectories(status, values, dict.fromkeys(NOISE, 0.4), 0.4)


def test_change_ratio():
    assert change_ratio({"u": 0.25, "mL": 0.925}, 0.25).values == pytest.approx([1, 0.1])
    assert change_ratio({"u": [0.5, 0.75]}, 0.5).values.tolist() == [[1, 0.5]]


def test_variability_of_an_autoregressive_series():
    from statsmodels.tsa.stattools import acf

    series = np.random.default_rng(0).normal(0, 0.06, (40, 600))
    for year in range(1, 600):
        series[:, year] += 0.8 * series[:, year - 1]
    got = variability(Trajectories(1 + series, {"u": 2 + series, "mL": 0 * series + 0.1}))
    assert got.cv.values == pytest.approx([0.05, 0, 0.1], rel=0.03)
    expected = np.mean([acf(row[50:], nlags=20) for row in series], axis=0)
    assert got.autocorrelation.sel(indicator="u").values == pytest.approx(expected)
    assert got.autocorrelation.sel(indicator="mL").isnull().all()


def test_return_time_of_an_exponential_recovery():
    values = 1 - 0.5 * 0.8 ** np.maximum(np.arange(150.0) - 20, 0)[None]
    table = Trajectories(values, {"u": values})
    assert return_time(table, 20).item() == 1 + np.ceil(np.log(0.1) / np.log(0.8))
    assert np.isnan(return_time(table, 20, long_run={"u": 2}).item())


def test_misclassification_by_hand():
    status = np.array([[0.5, 0.5, 0.5, 0.4], [0.1, 0.1, 0.3, 0.3]])
    u = np.array([[1, 0.6, 0.5, 1], [0, 0, np.nan, 0.7]])
    got = misclassification(Trajectories(status, {"u": u}, {"u": [0.6, 0.8]}, [0.4, 0.2]))
    rates = [got[name].item() for name in ("error", "type_1", "type_2", "depleted", "missing")]
    assert rates == pytest.approx([3 / 7, 1 / 3, 2 / 4, 3 / 7, 1 / 8])
    assert got.replicate_error.values[0] == pytest.approx([2 / 4, 1 / 3])


def test_errors_and_correlations_of_normal_indicators():
    table, sd = noisy(), np.array(list(NOISE.values()))
    got, correlation = misclassification(table), 0.1 / np.hypot(0.1, sd)
    expected = np.arccos(correlation) / np.pi
    assert got.error.values == pytest.approx(expected, abs=0.015)
    assert got.error_se.values == pytest.approx(np.sqrt(expected * (1 - expected) / 9000), rel=0.25)
    assert got["rank"].values.tolist() == [1, 3, 4, 5, 2]
    for pooled in (True, False):
        found = correlations(table, pooled=pooled).sel(other="status").values
        assert found == pytest.approx([*correlation * [1, 1, 1, 1, -1], 1], abs=0.03)
    swept = trigger_sweep(table, [-9, 0.4, 9]).sel(indicator="u")
    assert swept.type_1.values.tolist() == [1, got.type_1[2], 0]
    swept = trigger_sweep(table).sel(indicator="mL")
    assert swept.trigger[-1] == pytest.approx(norm.ppf(0.99, 0.4, np.hypot(0.1, 0.1)), abs=0.02)


def test_tree_matches_best_first_growth_by_brute_force():
    table = noisy()
    healthy, signals = table.healthy.ravel(), [table.signal(n).ravel() == 1 for n in table.names]

    def squares(inside):
        return healthy[inside].var() * inside.sum() if inside.any() else 0

    whole = fit_tree(table, splits=None)
    curve, leaves = error_by_splits(whole), [np.ones(healthy.size, bool)]
    for splits in range(1, 200):
        gain, leaf, feature = max(
            (squares(inside) - squares(inside & s) - squares(inside & ~s), i, j)
            for i, inside in enumerate(leaves)
            for j, s in enumerate(signals)
        )
        if gain < 1e-4 * healthy.var() * healthy.size:
            break
        inside = leaves.pop(leaf)
        leaves += [inside & signals[feature], inside & ~signals[feature]]
        relative = sum(map(squares, leaves)) / healthy.var() / healthy.size
        wrong = sum(min(healthy[one].sum(), (~healthy[one]).sum()) for one in leaves) / healthy.size
        assert curve.relative_error[splits] == pytest.approx(relative)
        assert curve.error[splits] == pytest.approx(wrong)
        assert tree_errors(whole.pruned(splits), table).error == pytest.approx(wrong)
    assert whole.splits == splits - 1 > 5
    np.testing.assert_equal(fit_tree(table).to_arrays(), whole.pruned(5).to_arrays())


@pytest.mark.parametrize(
    "order", [("mdL", "mdW", "ps"), ("mdW", "ps", "mdL"), ("ps", "mdW", "mdL")]
)
def test_of_equal_indicators_the_first_splits_and_the_second_stands_in(order):
    table = noisy(shape=(10, 30))
    values = dict.fromkeys(order, table.values("mL"))  # so ps says the opposite of the others
    twins = Trajectories(table.status, values, dict.fromkeys(order, 0.4))
    tree = fit_tree(twins, splits=3)
    root, *leaves = tree.layout()
    assert (root.label.split()[0], root.surrogate.split()[0], root.agreement) == (*order[:2], 1)
    assert tree.surrogate_reversed[0] == ("ps" in order[:2])
    assert tree_errors(tree, twins).error == misclassification(table).error[0]
    assert {(leaf.x, leaf.branch) for leaf in leaves} == {(0, "no"), (1, "yes")} and root.x == 0.5


def test_a_lagged_tree_finds_a_leading_indicator_and_serves_as_a_rule():
    table = noisy(shape=(10, 30))
    leading = {"mL": table.values("mL"), "u": np.roll(table.status, -1, axis=1)}
    table = Trajectories(table.status, leading, table.triggers)
    stored = {name: v.tolist() for name, v in fit_tree(table, lags=1).to_arrays().items()}
    tree = Tree.from_arrays(json.loads(json.dumps(stored)))
    assert [node.label for node in tree.layout()] == [
        "u (1 year earlier) ≥ 0.4",
        "depleted",
        "healthy",
    ]
    errors = tree_errors(tree, table)
    assert (errors.error, errors.missing) == (0, 1 / 30)
    for series, f in (
        ([0, 0.4, 0], 0.11),
        ([1, 0.39, 1], 0.09),
        ([np.nan, 1], np.nan),
        ([1], np.nan),
    ):
        data = seen(0.1, u=series)
        data.trees = {"mine": tree}
        assert advice("tree_f", data, tree="mine") == pytest.approx(f, nan_ok=True)


def test_pooling_is_joining_in_any_order():
    a, b = noisy(1, shape=(9, 40)), noisy(2, 0.1, (5, 40))
    values = {name: np.vstack([b.values(name), a.values(name)]) for name in NOISE}
    joined = Trajectories(np.vstack([b.status, a.status]), values, a.triggers)
    np.testing.assert_equal(fit_tree([a, b]).to_arrays(), fit_tree(joined).to_arrays())


def test_a_tree_takes_its_own_triggers_to_other_data():
    base, crept = noisy(), noisy(bias=0.2)
    crept = Trajectories(crept.status, crept.indicators, dict.fromkeys(NOISE, 0.6) | {"ps": 0.2})
    tables = {"base": base, "crept": crept}
    got = robustness({name: fit_tree(table) for name, table in tables.items()}, tables)
    assert got.error[0, 0] == got.error[1, 1] < 0.25
    assert got.type_1.sel(tree="base", scenario="crept") > 0.7
    assert got.type_2.sel(tree="crept", scenario="base") > 0.7


def test_a_stock_that_is_always_healthy_gives_a_tree_of_one_leaf():
    table = noisy(shape=(3, 9))
    table = Trajectories(table.status + 9, table.indicators, table.triggers)
    tree = fit_tree(table)
    assert tree.splits == 0 and tree_errors(tree, table).error == 0
    assert tree.predict_latest({"u": np.zeros((3, 2, 1))}).tolist() == [[1], [1]]


def test_using_a_tree_imports_no_heavy_library():
    code = (
        "import sys, fishmse.indicator_studies.fitting, fishmse.indicator_studies.trends;"
        "print({'sklearn', 'statsmodels', 'patsy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_no_change_error_matches_scipy():
    values = 1 - 0.02 * np.arange(30) + np.random.default_rng(3).normal(0, 0.1, (60, 30))
    values[::3, 2] = np.nan
    table = Trajectories(np.ones((60, 30)), {"u": values, "mL": np.full((60, 30), 0.1)})
    got = no_change_error(table)
    for span in got.span.values:
        fits = [linregress(np.flatnonzero(r == r), r[r == r]) for r in values[:, :span]]
        assert got.sel(span=span).values.tolist() == [np.mean([f.pvalue >= 0.05 for f in fits]), 1]


def test_smooth_fit_error():
    from statsmodels.formula.api import ols

    table = noisy(shape=(3, 30))
    status, u = table.status + 1, table.values("u") + 1
    got = smooth_fit_error(Trajectories(status, {"uw": 3 * status, "u": u, "mL": 0 * u + 1}))
    assert got.relative_error.values[[0, 2]] == pytest.approx([0, 1])
    data = {
        "db": status[0, 1:] / status[0, :-1] - 1,
        "di": u[0, 1:] / u[0, :-1] - 1,
        "i": u[0, :-1],
    }
    formula = "db ~ cr(di, df=3, constraints='center') + cr(i, df=3, constraints='center')"
    assert got.replicate_error[1, 0] == pytest.approx(
        ols(formula, pd.DataFrame(data)).fit().ssr / 29
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: Trajectories(t.status, {"u": t.status.T}), "has the shape"),
        (lambda t: Trajectories(t.status, t.indicators, {"u": np.ones(9)}), "one a replicate"),
        (lambda t: misclassification(Trajectories(t.status, t.indicators)), "no trigger"),
        (lambda t: fit_tree(t.select(["nope"])), "no indicator"),
        (
            lambda t: fit_tree(Trajectories(t.status, {"u": t.status * np.nan}, t.triggers)),
            "no year",
        ),
        (lambda t: tree_errors(fit_tree(t, indicators=["mL"]), t.select(["u"])), "reads mL"),
        (variability, "at least 72 years"),
        (no_change_error, "3 to 9 years"),
        (lambda t: return_time(t, 2), "no time to settle"),
    ],
)
def test_unusable_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(noisy(shape=(3, 9)))
