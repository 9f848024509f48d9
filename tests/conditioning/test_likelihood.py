"""Each likelihood against a slow version, with no weight, and for its coverage of a known truth."""

from dataclasses import replace

import numpy as np
import pytest
from fit_support import even_lengths, snapper
from scipy import stats
from support import IOTC, Rig

from fishmse.conditioning.likelihood import Likelihood
from fishmse.models.settings import Group
from fishmse.tables.tidy import MortalityEstimates, Series

YEARS, FIRST = np.arange(26), np.zeros(26, int)
LINE = Group(["Bay-line"])


def index(values, sd):
    return Series(YEARS, FIRST - 1, values, np.full(26, sd))


def z_estimates(values, sd):
    bins = np.tile(np.arange(25) == 13, (26, 1))
    return MortalityEstimates(YEARS, FIRST, FIRST, bins, values, np.full(26, sd), FIRST)


def values_of(likelihood, run):
    return {name: fit.value for name, fit in likelihood.parts(run).items()}


def along(rig, name, values):
    """The first draw, with each of these values of one parameter."""
    return {n: np.full(len(values), v[0]) for n, v in rig.samples.items()} | {name: values}


def test_data_of_no_weight_favour_no_parameters():
    rig, likelihood = snapper(
        40, method="mcmc", estimates=[{"of": "status", "value": 0.5, "sd": 3}]
    )
    inputs = likelihood.inputs
    inputs.indices = {"line_cpue": index(np.linspace(2, 1, 26), 1e4)}
    inputs.mortality = z_estimates(np.full(26, 0.1), 1e4)
    inputs.compositions = replace(even_lengths(rig), sample_size=np.full(26, 1e-6))
    parts = values_of(likelihood, likelihood.run(rig.samples))
    assert np.ptp(parts.pop("estimate 1")) < 0.05
    assert len(parts) == 5 and max(map(np.ptp, parts.values())) < 1e-4


@pytest.mark.parametrize("source", ["index", "mortality", "lengths"])
def test_intervals_for_natural_mortality_hold_the_truth(source):
    """The posterior is worked out on a grid, so that no sampler comes into it."""
    rig, likelihood = snapper(method="mcmc", b0=25_000)
    generator, grid = np.random.default_rng(1), np.linspace(0.15, 0.45, 301)
    inputs, lengths = likelihood.inputs, replace(even_lengths(rig), sample_size=np.full(26, 30))
    inputs.compositions = lengths
    run = likelihood.run(along(rig, "mortality", grid))
    abundance, shares = run.abundance(LINE, YEARS, FIRST - 1), likelihood.composition(run, "length")
    z, below = run.mortality(z_estimates(YEARS, 1)), []
    for true in generator.integers(len(grid), size=200):
        inputs = replace(inputs, compositions=None)
        if source == "index":
            seen = abundance[true] * np.exp(generator.normal(0, 0.02, 26))
            inputs.indices = {"line_cpue": index(seen, 0.02)}
        elif source == "mortality":
            inputs.mortality = z_estimates(z[true] + generator.normal(0, 0.02, 26), 0.02)
        else:
            counts = generator.multinomial(30, shares[true])
            inputs.compositions = replace(lengths, proportion=counts / 30)
        parts = values_of(replace(likelihood, inputs=inputs), run)
        values = parts["index line_cpue" if source == "index" else source]
        posterior = np.exp(values - values.max())
        assert (posterior > 0.1).mean() < 0.5  # the data do tell
        below.append(
            (posterior[:true].sum() + posterior[true] * generator.random()) / posterior.sum()
        )
    assert stats.kstest(below, "uniform").pvalue > 0.01


@pytest.mark.parametrize("in_table", [False, True])
def test_an_unknown_error_and_catchability_are_integrated_out(in_table):
    rig, likelihood = snapper(method="smc", sd=None)
    stated = np.linspace(0.02, 0.1, 26) if in_table else np.full(26, 0.2)
    values = np.linspace(2, 1, 26) * np.tile([1, 1.5], 13)
    series = Series(YEARS, FIRST - 1, values, stated, np.full(26, in_table))
    likelihood.inputs.indices = {"line_cpue": series}
    run = likelihood.run(along(rig, "b0", np.array([22e3, 40e3])))

    def marginal(abundance):
        logs, sd = np.log(values / abundance), np.geomspace(0.01, 1.5, 500)[:, None, None]
        prior = 1 if in_table else stats.norm.pdf(np.log(sd[:, 0] / 0.2))
        log_q = logs.mean() + np.linspace(-1, 1, 201)[:, None]
        density = stats.norm.logpdf(logs, log_q, np.hypot(sd, stated * in_table)).sum(axis=2)
        return np.log((prior * np.exp(density)).sum())

    slow = [marginal(values) for values in run.abundance(LINE, YEARS, FIRST - 1)]
    found = values_of(likelihood, run)["index line_cpue"]
    assert np.diff(found) == pytest.approx(np.diff(slow), abs=1e-4) and abs(np.diff(slow)) > 0.1


@pytest.mark.reference
@pytest.mark.parametrize("name", ["skipjack-2015", "skipjack-2016"])
def test_the_likelihood_against_a_slow_reading_of_the_files(name):
    rig = Rig(name, 2, IOTC, conditioning__method="mcmc")
    size, last = name == "skipjack-2015", rig.study.model.history[1]
    likelihood = Likelihood(
        rig.study.conditioning, rig.study.observation.indices, rig.inputs, rig.model
    )
    parts = values_of(likelihood, likelihood.run(rig.samples))
    history = rig.model.history(rig.samples, np.ones((len(rig.inputs.catches), 4), dtype=bool))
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
        p, observed = p / p.sum() + 1e-4, sample[:, 5] / sample[:, 5].sum() + 1e-4
        total += min(n, 30) * observed @ np.log(p / observed)
    assert parts["lengths"][1] == pytest.approx(total)
    years = zip(history.catch[1], rig.inputs.catches, strict=True)
    untaken = sum(max(0, 0.9999 - taken.sum() / given.sum()) for taken, given in years)
    assert parts["catches"][1] == pytest.approx(-0.5 * (untaken / 0.001) ** 2, rel=1e-12, abs=1e-9)
    assert parts["harvest rates"][1] == -(history.rate[1] > 0.9).sum()
