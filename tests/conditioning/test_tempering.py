"""The tempered sampler, on targets whose answers are known."""

import numpy as np
import pytest
from scipy import stats

from fishmse.conditioning import tempering
from fishmse.conditioning.tempering import Particles


def run(evaluate, count, dimensions, seed):
    generator = np.random.default_rng(seed)
    start = evaluate(generator.normal(size=(4 * count, dimensions)))
    start = start.take(np.flatnonzero(np.isfinite(start.log_likelihood))[:count])
    return tempering.sample(evaluate, start, 20, generator)


@pytest.mark.parametrize(("dimensions", "guided"), [(40, True), (8, False)])
def test_a_linear_gaussian_case_gives_its_posterior_and_evidence(dimensions, guided):
    generator = np.random.default_rng(0)
    design = generator.normal(size=(15, dimensions)) * np.geomspace(3, 0.05, 15)[:, None]
    data = design @ generator.normal(size=dimensions) + generator.normal(size=15)

    def evaluate(scores):
        residuals = data - scores @ design.T
        return Particles(
            scores, stats.norm.logpdf(residuals).sum(axis=1), residuals[:, : 15 * guided]
        )

    found = [run(evaluate, 256, dimensions, seed) for seed in range(1, 9)]
    precision = np.eye(dimensions) + design.T @ design
    scores = np.vstack([one.particles.scores for one in found])
    white = (scores - np.linalg.solve(precision, design.T @ data)) @ np.linalg.cholesky(precision)
    assert np.abs(white.mean(axis=0)).max() < 0.15  # 2,048 independent draws have an error of 0.02
    np.testing.assert_allclose(np.cov(white.T), np.eye(dimensions), atol=0.17)
    evidence = stats.multivariate_normal(cov=np.eye(15) + design @ design.T).logpdf(data)
    assert np.mean([one.log_evidence for one in found]) == pytest.approx(evidence, abs=0.25)


def test_a_curved_ridge_behind_a_wall_matches_importance_sampling():
    def evaluate(scores):
        residuals = (scores[:, 1:2] - scores[:, :1] ** 2 + 0.5) / 0.2
        values = np.where(scores[:, 0] > -0.5, -(residuals[:, 0] ** 2) / 2, -np.inf)
        return Particles(scores, values, residuals)

    draws = evaluate(np.random.default_rng(9).normal(size=(400_000, 2)))
    weights = np.exp(draws.log_likelihood)
    scores = np.vstack([run(evaluate, 256, 10, seed).particles.scores for seed in range(4)])
    assert scores[:, 0].min() > -0.5
    for level in (-0.2, 0.3, 0.8, 1.2):
        exact = np.average(draws.scores[:, 0] < level, weights=weights)
        assert (scores[:, 0] < level).mean() == pytest.approx(exact, abs=0.05)


def test_a_flat_likelihood_leaves_the_prior_in_one_stage():
    found = run(lambda z: Particles(z, np.full(len(z), -3.0), z[:, :0]), 1000, 5, 0)
    assert (found.stages, found.power, found.log_evidence) == (1, 1, pytest.approx(-3))
    assert stats.kstest(found.particles.scores.ravel(), "norm").pvalue > 0.01
