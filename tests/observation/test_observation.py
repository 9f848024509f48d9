"""Random streams, priors and the observation model, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import stats
from support import Rig

from fishmse.common.priors import Prior
from fishmse.common.streams import Streams, lognormal_factor
from fishmse.observation.indices import IndexSeries
from fishmse.observation.settings import Index
from fishmse.tables.tidy import Series

P = np.linspace(0.001, 0.999, 41)
LOG_SD = np.sqrt(np.log(1 + (0.5 / 0.6) ** 2))


@pytest.mark.parametrize(
    ("prior", "whole"),
    [
        ({"uniform": [1, 6]}, stats.uniform(1, 5)),
        ({"normal": [0.8, 1], "within": [0.4, 1]}, stats.norm(0.8, 1)),
        ({"beta": [10, 2], "scale": [0.2, 1], "within": [0.6, 1]}, stats.beta(10, 2, 0.2, 0.8)),
        (
            {"lognormal": [0.6, 0.5], "within": [0.2, 1]},
            stats.lognorm(LOG_SD, scale=0.6 / np.exp(LOG_SD**2 / 2)),
        ),
    ],
)
def test_a_truncated_prior_is_redrawn_not_clipped(prior, whole):
    low, high = whole.cdf(prior.get("within", [-np.inf, np.inf]))
    below = (whole.cdf(Prior.model_validate(prior).quantile(P)) - low) / (high - low)
    np.testing.assert_allclose(below, P, rtol=1e-9)
    if "lognormal" in prior:
        assert (whole.mean(), whole.std()) == pytest.approx((0.6, 0.5))


def test_a_deviate_depends_only_on_seed_purpose_and_number():
    streams = Streams(7)
    many = streams.uniform("a", np.arange(5000))
    np.testing.assert_array_equal(streams.uniform("a", np.array([4321, 12])), many[[4321, 12]])
    np.testing.assert_array_equal(
        streams.normal("a", np.array([3]), 4), streams.normal("a", np.arange(5), 9)[:4, 3:4]
    )
    assert stats.kstest(many, "uniform").pvalue > 0.001
    for other, purpose in [(streams, "b"), (Streams(8), "a"), (Streams(7, "tuning"), "a")]:
        assert abs(np.corrcoef(many, other.uniform(purpose, np.arange(5000)))[0, 1]) < 0.05


def test_a_lognormal_factor_has_mean_1_and_the_stated_sd():
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    factor, weights = lognormal_factor(nodes, 0.6), weights / weights.sum()
    assert (weights @ factor, weights @ (factor - 1) ** 2) == pytest.approx((1, 0.36))


def test_observations_are_kept_with_their_gaps_and_q_is_fitted():
    quarters = Series(
        np.array([0, 2, 2, 2, 2]),
        np.array([-1, 0, 1, 2, 3]),
        np.array([3.0, 1, 4, 2, 2]),
        np.ones(5),
    )
    settings = Index(
        fisheries=["x"], sd=0, beta=0.5, creep=0.1, quarter_effects=(1, 2, 3, 4), units="as_given"
    )
    series = IndexSeries(
        settings, np.array([[9.0], [1], [64]]), quarters, np.zeros((5, 1)), slice(0, 3)
    )
    np.testing.assert_allclose(series.history[:, 0], [3, np.nan, 2])
    assert series.observe(1, np.array([[100.0]])) == pytest.approx(
        0.5 * 10 * 1.1**2
    )  # q = sqrt(1 × 1/4)


def test_a_simulated_index_averages_1_in_the_reference_years():
    normals = np.random.default_rng(1).normal(size=(12, 4))
    series = IndexSeries(
        Index(fisheries=["x"], sd=0.2, beta=1),
        np.arange(1.0, 41).reshape(10, 4),
        None,
        normals,
        slice(3, 10),
    )
    np.testing.assert_allclose(stats.gmean(series.history[3:]), 1)


def test_all_procedures_meet_the_same_errors_at_their_own_size():
    rig = Rig(replicates=40, years=50, model__priors__b0=3e7)
    catch = rig.run("constant_catch", catch=1000, implementation_error=[0.1, 0.4])["catch"] / 1000
    assert np.corrcoef(np.log(catch).reshape(-1, 2).T)[0, 1] == pytest.approx(1)
    np.testing.assert_allclose(catch.std(axis=(0, 1)), [0.1, 0.4], rtol=0.08)
    # With a straight rule through 0, advice over true status is the assessment's error.
    rule = {"f": 1e-9, "limit": 0, "threshold": 1000, "frequency": 1}
    control = rig.run("brule", **rule, precision=[0, 0.3])["control"]
    error = control[..., 1] / control[..., 0]
    assert (error.mean(), error.std()) == pytest.approx((1, 0.3), abs=0.025)
    assert abs(np.corrcoef(error.ravel(), catch[..., 0].ravel())[0, 1]) < 0.08


def test_bias_and_overcatch_are_plain_factors():
    rule = {"f": 1, "limit": 0, "threshold": 10}
    biased = Rig(observation__assessment_bias={"biomass": 1.5}).run("brule", **rule)["control"][0]
    np.testing.assert_allclose(biased, 1.5 * Rig().run("brule", **rule)["control"][0])
    over = Rig(model__future__overcatch=1.3, model__priors__b0=2e7).run("constant_catch", catch=1e5)
    np.testing.assert_allclose(over["catch"], 1.3e5)
    np.testing.assert_allclose(over["control"], 1e5)
