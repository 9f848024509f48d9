"""The sampler on a known target, its diagnostics on known series, and the likelihood by hand."""

import numpy as np
import pytest
from scipy import signal, stats
from support import IOTC, Rig

from fishmse.conditioning import sampler
from fishmse.conditioning.convergence import effective_sample_size, r_hat
from fishmse.conditioning.likelihood import Likelihood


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


@pytest.mark.reference
@pytest.mark.parametrize("name", ["skipjack-2015", "skipjack-2016"])
def test_the_likelihood_against_a_slow_reading_of_the_files(name):
    rig = Rig(name, 2, IOTC)
    size, last = name == "skipjack-2015", rig.study.model.history[1]
    likelihood = Likelihood(
        rig.study.conditioning.mcmc, rig.study.observation.indices, rig.inputs, rig.model
    )
    parts, history = likelihood.parts(rig.samples), likelihood.run(rig.samples)
    v, biology = history.vulnerable[1], history.biology

    def rows(file):
        table = np.loadtxt(IOTC / ("0.3" if size else "0.4") / "data/input" / file, skiprows=1)
        return table[table[:, 0] <= last]

    def index(table, predicted):
        residual = np.log(table[:, -2] / predicted)
        return -0.5 * (((residual - residual.mean()) / table[:, -1]) ** 2).sum()

    def at(*place):
        return [np.array([int(i)]) for i in place]

    table = rows("w_ps_cpue.tsv")
    western = [stats.gmean(v[int(y) - 1950, :, : 1 + size, 0].sum(axis=1)) for y in table[:, 0]]
    assert parts["index western_ps"][1] == pytest.approx(index(table, western))
    table = rows("m_pl_cpue.tsv")
    maldives = [
        v[int(y) - 1950, int(q), 1 + size, 1] * (0.97, 0.87, 0.97, 1.19)[int(q)]
        for y, q, *_ in table
    ]
    assert parts["index maldives_pl"][1] == pytest.approx(index(table, maldives))

    total = 0
    for year, quarter, tag, mean, sd in rows("z_ests.tsv"):
        first = (45, 49, 55, 59)[int(tag)] // 2
        z = history.mortality_at_size(*at(year - 1950, quarter, size))[
            1, 0, first : first + 3
        ].mean()
        total -= 0.5 * ((mean - z) / sd) ** 2
    assert parts["mortality"][1] == pytest.approx(total)

    total = 0
    for sample in rows("size_freqs.tsv").reshape(-1, 30, 7):
        year, quarter, region, gear, *_, n = sample[0]
        p = (
            history.numbers_at_size(*at(year - 1950, quarter, region))[1, 0]
            * biology.selectivity_at_size[1, int(gear)]
        )[10:]
        p, observed = p / p.sum(), sample[:, 5]
        e = p * (1 - p) + 0.1 / 40
        total += (
            -np.log(e) / 2 + np.log(np.exp(-min(n, 30) * (observed - p) ** 2 / (2 * e)) + 0.01)
        ).sum()
    assert parts["compositions"][1] == pytest.approx(total)
    assert parts["harvest rates"][1] == -(history.rate[1] > 0.9).sum()
