"""The sampler on known targets, and its diagnostics on known series."""

import numpy as np
import pytest
from fit_support import even_lengths, snapper
from scipy import signal, stats

from fishmse.conditioning import mcmc, sampler
from fishmse.conditioning.convergence import effective_sample_size, r_hat

pytestmark = pytest.mark.slow


def test_a_correlated_gaussian_in_more_dimensions_than_chains():
    generator = np.random.default_rng(4)
    mean, sd = np.linspace(-1, 1, 10), np.geomspace(0.02, 1, 10)
    covariance = np.outer(sd, sd) * 0.8 ** np.abs(np.subtract.outer(range(10), range(10)))
    target = stats.multivariate_normal(mean, covariance)
    past = sampler.start(target.logpdf, generator.normal(size=(256, 10)), 8)
    states, values, _ = sampler.extend(target.logpdf, past, 1500, 10, generator)
    np.testing.assert_allclose(values[-1], target.logpdf(states[-1]))
    chains = states[750:].T
    sizes = np.array([effective_sample_size(draws) for draws in chains])
    assert sizes.min() > 400 and max(map(r_hat, chains)) < 1.03
    draws = chains.reshape(10, -1)
    assert (np.abs(draws.mean(axis=1) - mean) < 4 * sd / np.sqrt(sizes)).all()
    np.testing.assert_allclose(
        np.cov(draws) / np.outer(sd, sd), covariance / np.outer(sd, sd), atol=0.15
    )


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_effective_sample_size_of_an_autoregression(rho):
    draws = signal.lfilter([1], [1, -rho], np.random.default_rng(2).normal(size=(8, 10_000)))
    assert effective_sample_size(draws) == pytest.approx(
        draws.size * (1 - rho) / (1 + rho), rel=0.1
    )
    assert r_hat(draws) < 1.01


def test_r_hat_notices_location_spread_drift_and_stuck_chains():
    draws, first = np.random.default_rng(2).normal(size=(4, 2000)), np.array([[1], [0], [0], [0]])
    for faulty in (
        draws + first,
        draws * (1 + 3 * first),
        draws + np.linspace(0, 3, 2000),
        0 * draws + first,
    ):
        assert r_hat(faulty) > 1.05


def test_chains_return_the_prior_when_the_data_have_no_weight():
    rig, likelihood = snapper(method="mcmc", mcmc={"max_sample_size": 1e-6, "chains": 32})
    likelihood.inputs.compositions = even_lengths(rig)
    scores = mcmc.run_segment(likelihood, rig.streams, 0, [])["scores"][10:]
    assert np.abs(scores.mean(axis=(0, 1))).max() < 0.25
    np.testing.assert_allclose(scores.std(axis=(0, 1)), 1, atol=0.15)
