"""Each statistic against a short series worked by hand."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fishmse.common.errors import InputError
from fishmse.common.summary import PERCENTS, summarise
from fishmse.decisions.across_replicates import estimate
from fishmse.decisions.statistics import STATISTICS
from fishmse.study.experiment import Experiment
from fishmse.study.parts import catalogue_of

NAN = np.nan
# Against Btarget = 0.4 B0 and Ftarget = 0.2 the years are green, orange, red, yellow, green, red.
SERIES = {
    "status": [0.8, 0.5, 0.16, 0.05, 0.4 * (1 - 1e-7), 0.2],
    "f": [0.1, 0.4, 0.8, 0.0, 0.2 * (1 + 1e-7), 0.4],
    "catch": [200, 300, 150, 0, 100, 150],
    "control": [NAN, 5, 5 * (1 + 1e-7), 0, 2, 3],
    "failed": [1, NAN, 0, NAN, 0, 0],
    "uncaught": [0, 0, 0.4, 0, 0, 1 / 3],
    "catch_PS": [6, 0, 0, 0, 0, 0],
    "abundance_western_ps": [1, 2, 4, 8, 1, 1],
}
BLOCK = {
    "b0": 1000,
    "b_target": 400,
    "f_target": 0.2,
    "b_msy": 250,
    "f_msy": 0.4,
    "history_catch": [9, 400],
}
BY_HAND = {
    "mean_status": 2.11 / 6,
    "geomean_status": 0.000256 ** (1 / 6),
    "min_status": 0.05,
    "geomean_b_bmsy": 4 * 0.000256 ** (1 / 6),
    "geomean_f_fmsy": (0.25 * 1 * 2 * 0.001 * 0.5 * 1) ** (1 / 6),
    "geomean_f_ftarget": (0.5 * 2 * 4 * 0.001 * 1 * 2) ** (1 / 6),
    "kobe_green": 2 / 6,
    "kobe_yellow": 1 / 6,
    "kobe_orange": 1 / 6,
    "kobe_red": 2 / 6,
    "above_target": 3 / 6,
    "years_to_green": (3 + 1) / 2,
    "above_20": 3 / 6,
    "above_10": 5 / 6,
    "ever_below_20": 1,
    "ever_below_10": 1,
    "max_risk_20": 1,
    "max_risk_10": 1,
    "max_risk_20_late": 0,
    "risk_blim": 3 / 6,
    "risk_half": 1 / 6,
    "risk_third": 3 / 6,
    "ever_below_blim_first": 0,
    "ever_below_half": 1,
    "max_risk_blim_late": 1,
    "uncaught_share": (5 * 0.4 + 3 / 3) / 15,
    "catch_variability": (200 + 100 + 150 + 150 + 100 + 50) / 900,
    "catch_variability_closed": 2,
    "mean_catch": 150,
    "mean_catch_PS": 1,
    "above_baseline": 4 / 6,
    "abundance_western_ps": 2,
    "mapc": (0.5 + 0.5 + 0.5 + 1 + 0.5) / 5,
    "catch_variance": (2500 + 22500 + 0 + 22500 + 2500 + 0) / 6,
    "no_catch": 1 / 6,
    "control_rose": 2 / 4,
    "control_fell": 1 / 4,
    "failed_decisions": 1,
    "failed_share": 1 / 4,
    "mean_catch_late": 125,
    "mapc_late": 0.5,
    "control_rose_late": 1,
    "ever_below_20_late": 0,
    "years_to_green_first": 0,
    "mapc_first": 0.5,
}


@pytest.fixture(scope="module")
def catalogue():
    windows = {"late": [2017, 2018], "first": 1, "closed": 4}
    limits = {"blim": {"tonnes": 390}, "half": {"b_msy": 0.5}, "third": {"b0": 0.33}}
    overrides = {"years": 6, "statistics.baseline_catch": 150, "statistics.windows": windows}
    overrides["statistics.limits"] = limits
    return catalogue_of(Experiment.load(overrides=overrides).study)


@pytest.mark.parametrize("name", BY_HAND)
def test_by_hand(catalogue, name):
    measures = {
        key: np.reshape(values, (6, 1, 1)).astype(np.float32) for key, values in SERIES.items()
    }
    block = {key: np.array([value], dtype=float) for key, value in BLOCK.items()}
    assert estimate(catalogue.rows(measures, block, name))[0].item() == pytest.approx(
        BY_HAND[name], rel=1e-6
    )


def test_the_worst_year_is_found_after_the_scenarios_are_weighted():
    early, late = np.zeros((2, 3, 10, 1))
    early[0, :4], early[1, :3], late[2, :5], late[1, 2:6] = 1, 1, 1, 1
    assert [estimate(rows)[0].item() for rows in (early, late)] == pytest.approx([0.4, 0.5])
    risk, error = estimate((early + late) / 2)
    assert risk == pytest.approx(0.35)
    assert error == pytest.approx(
        np.std([0.5, 0.5, 1, 0.5, 0.5, 0.5, 0, 0, 0, 0], ddof=1) / 10**0.5
    )


@pytest.mark.parametrize("limit", [{}, {"b0": 0.2, "tonnes": 5}, {"b0": 20}])
def test_a_limit_must_be_one_plausible_level(limit):
    with pytest.raises(InputError, match=r"statistics\.limits\.low"):
        Experiment.load(overrides={"statistics.limits": {"low": limit}})


def test_every_statistic_has_a_case():
    assert set(STATISTICS) <= set(BY_HAND)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(arrays(float, (3, 9), elements=st.floats(-1e6, 1e6) | st.just(NAN)))
def test_summaries_match_numpy(values):
    for row, ours in zip(values, summarise(values), strict=True):
        row = row[~np.isnan(row)]
        if len(row) > 1:
            theirs = [row.mean(), row.std(ddof=1) / len(row) ** 0.5]
            np.testing.assert_allclose(ours, [*theirs, *np.percentile(row, PERCENTS)], 1e-9, 1e-6)
        else:
            assert np.isnan(ours[1])


def test_a_spell_away_from_green_may_open_the_window():
    status = np.array([0.1, 0.1, 0.1, 0.8, 0.1, 0.8])[:, None, None]
    window = SimpleNamespace(green=status > 0.4)
    assert STATISTICS["years_to_green"].compute(window).item() == (3 + 1) / 2
