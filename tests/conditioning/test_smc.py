"""Populations, the weights of compositions, and what a user is told of a fit."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from fit_support import even_lengths, snapper
from scipy import stats

from fishmse.conditioning import convergence, diagnostics, smc, weights
from fishmse.conditioning.scores import Scores
from fishmse.tables.tidy import Compositions

STATUS = {"kind": "status", "min": 0.72, "years": 2020}


def test_every_replicate_has_a_particle_of_its_own_however_many_there_are():
    plan = smc.Plan(3, 32)
    population, particle = plan.picks(np.arange(200))
    assert len(set(zip(population, particle, strict=True))) == 200
    assert particle.max() == 31 and population[:4].tolist() == [0, 1, 2, 0]
    assert [plan.needed(n) for n in (96, 97, 200)] == [3, 6, 9] and population.max() == 8


def test_data_of_no_weight_leave_the_prior():
    rig, likelihood = snapper(method="smc", smc={"max_sample_size": 1e-6})
    likelihood.inputs.compositions = even_lengths(rig)
    sizes = smc.run_pilot(likelihood, rig.streams)["sample_sizes"]
    found = smc.run_population(smc.with_sizes(likelihood, sizes), rig.streams, 0)
    assert found["log_evidence"] == pytest.approx(0, abs=1e-3)
    assert min(stats.kstest(scores, "norm").pvalue for scores in found["scores"].T) > 0.002


def test_criteria_and_an_outside_estimate_match_importance_sampling():
    estimate = {"of": "status", "year": 2010, "value": 0.7, "sd": 0.1}
    rig, likelihood = snapper(
        3000,
        b0={"uniform": [2e4, 8e4]},
        method="smc",
        criteria=[STATUS],
        estimates=[estimate],
        smc={"particles": 512},
    )
    status = rig.model.history(rig.samples).status()
    weight = np.exp(-((np.log(status[:, 15].mean(axis=1) / 0.7) / 0.1) ** 2) / 2)
    weight *= status[:, -1].min(axis=1) >= 0.72
    assert weight.sum() ** 2 / (weight**2).sum() > 100  # or the reference would be the noisier
    found = smc.run_population(likelihood, rig.streams, 0)
    samples = Scores(rig.study.model).samples(found["scores"])
    assert not rig.model.judge(rig.study.conditioning.criteria, samples).any()
    assert 0.1 < found["draws"][1] / found["draws"].sum() < 0.9
    assert found["log_evidence"] == pytest.approx(np.log(weight.mean()), abs=0.3)
    for name in ("b0", "mortality"):
        exact = np.average(rig.samples[name], weights=weight)
        assert abs(samples[name].mean() - exact) < 0.3 * samples[name].std()


def test_a_stock_too_small_for_the_catches_is_left_out():
    estimate = {"of": "status", "value": 0.01, "sd": 1}
    rig, likelihood = snapper(b0={"uniform": [3e3, 3e4]}, method="smc", estimates=[estimate])
    found = smc.run_population(likelihood, rig.streams, 0)
    taken = rig.model.history(Scores(rig.study.model).samples(found["scores"])).catch
    assert (taken.sum(axis=(2, 3, 4)) / rig.model.reported_catch).min() > 0.995


def samples_with(ceiling, years, generator, quarters=4):
    """500 fish a quarter, from shares that wander each year as a sample of `ceiling` fish would."""
    usual = stats.binom(19, 0.4).pmf(np.arange(20))
    yearly = generator.dirichlet((ceiling - 1) * usual, years).repeat(quarters, axis=0)
    year, zero = np.arange(years).repeat(quarters), np.zeros(years * quarters, int)
    counts = generator.multinomial(500, yearly)
    table = Compositions(year, zero, zero, zero, zero + 500, counts / 500, np.arange(20.0))
    return table, np.tile(usual, (len(year), 1))


@pytest.mark.parametrize("ceiling", [10, 200, 1e9])
def test_weights_recover_how_much_a_years_samples_say(ceiling):
    table, predicted = samples_with(ceiling, 400, np.random.default_rng(3))
    sizes = weights.effective_sizes(table, table.sample_size, predicted)
    assert 4 * sizes.mean() == pytest.approx(1 / (1 / 2000 + 1 / ceiling), rel=0.2)
    assert (sizes <= 500).all()


def test_each_fishery_has_its_own_weight_and_a_short_series_gets_little():
    table, predicted = samples_with(1e9, 400, np.random.default_rng(3))
    table = replace(table, gear=(table.year < 2).astype(int))
    sizes = weights.effective_sizes(table, table.sample_size, predicted)
    assert 4 * sizes[0] < weights.FIRST_CEILING and sizes[-1] > 400


def told(change=lambda scores: None, **variables):
    """The concerns about four populations that drew from the snapper's priors, after a change."""
    space = Scores(snapper(b0={"uniform": [2e4, 8e4]}, method="priors")[0].study.model)
    scores = np.random.default_rng(0).normal(size=(len(space.free), 4, 256))
    scores[0] /= 3
    change(dict(zip(space.free, scores, strict=True)))
    usual = {"power": np.ones(4), "distinct_particles": np.full(4, 250)} | variables
    found = xr.Dataset(convergence.of_parameters(space, scores), {"particle": range(256)})
    found = found.assign({name: ("population", values) for name, values in usual.items()})
    return " ".join(diagnostics.concerns(found))


def test_what_a_user_is_told():
    def shift(name, amount):
        return lambda scores: scores[name].__iadd__(amount)

    assert told() == ""
    assert "disagree on 1 of" in told(shift("mortality", np.array([[1], [0], [0], [0]])))
    assert "only 40 distinct" in told(distinct_particles=[250, 40, 250, 250])
    assert "ran out of stages" in told(power=[1, 1, 0.2, 1])
    assert "bound of the prior for steepness (lower)" in told(shift("steepness", -1.2))
    assert "tail of the prior for mortality (upper)" in told(shift("mortality", 2.5))
    assert "do not show how large" in told(shift("b0", 1.2))
