"""Criteria, the grid, and feasibility on the IOTC data against the original program."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import IOTC, Rig

from fishmse.conditioning import draws

# Shares accepted and rejected by criteria 1-7; accepted b0's 10, 50 and 90% (Mt); draws behind them.
OTHERS = {
    "skipjack-2016": (
        [0.074, 0.009, 0.137, 0.166, 0.292, 0.086, 0.211, 0.025],
        [2.58, 4.14, 5.55],
        20_000,
    ),
    "skipjack-2015": (
        [0.083, 0.002, 0.105, 0.377, 0.233, 0.046, 0.094, 0.061],
        [3.3, 4.5, 5.6],
        2_500,
    ),
}


@pytest.mark.reference
@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.slow
def test_feasibility_agrees_with_other_programs(name):
    shares, b0, theirs = OTHERS[name]
    rig = Rig(name, 1, IOTC)
    blocks = [
        draws.run_block(rig.study.conditioning, rig.inputs, rig.model, rig.streams, n)
        for n in range(12)
    ]
    verdicts, parameters = (
        np.concatenate([b[key] for b in blocks]) for key in ("verdict", "parameters")
    )
    counts = np.array([np.bincount(verdicts), np.multiply(shares, theirs).round()])
    assert stats.chi2_contingency(counts).pvalue > 0.001
    accepted, p = parameters[verdicts == 0, 0] / 1e6, np.array([0.1, 0.5, 0.9])
    error = np.sqrt(p * (1 - p) * (1 / len(accepted) + 1 / (theirs * shares[0])))
    assert (np.abs((accepted[:, None] < b0).mean(axis=0) - p) < 3.3 * error).all()


def test_criteria_match_a_slow_reading_of_them():
    rig = Rig(replicates=1)
    samples = draws.draw(rig.study.model, rig.inputs, rig.streams, np.arange(150))
    history = rig.model.history(samples, np.ones((63, 4), dtype=bool))
    years, quarters, regions = np.indices((63, 4, 4)).reshape(3, -1)
    numbers = history.numbers_at_size(years, quarters, regions).reshape(150, 63, 4, 4, 40)

    def verdict(i):
        v, biology, lengths = history.vulnerable[i], history.biology, np.arange(1, 80, 2)
        for year in range(1950, 2013):
            for q in range(4):
                y = year - 1950
                status, rate = (
                    history.spawners[i, y, q].sum() / samples["b0"][i],
                    history.rate[i, y, q],
                )
                survival = biology.survival[i] * np.maximum(
                    1e-99, 1 - rate[1] @ biology.selectivity[i]
                )
                failed = [
                    status < 0.1,
                    year == 2012 and not 0.4 <= status <= 0.8,
                    max(rate[0, 0], rate[1, 0], rate[2, 1], rate[3, 2]) > 0.5,
                    (year, q) == (2011, 2) and v[61, 2, 2, 1] > v[54, 2, 2, 1],
                    (year, q) == (2011, 3)
                    and v[61, :, :2, 0].sum(1).prod() > v[50, :, :2, 0].sum(1).prod(),
                    2006 <= year <= 2009 and not 0.1 <= -np.log(survival[22:25]).mean() <= 0.4,
                ]
                if any(failed):
                    return failed.index(True) + 1
        for selectivity in biology.selectivity[i]:
            caught = numbers[i, 40:, 0] * selectivity
            cumulative = (caught / caught.sum(axis=2, keepdims=True)).mean(axis=(0, 1)).cumsum()
            low, middle, high = lengths[np.searchsorted(cumulative, [0.1, 0.5, 0.9])]
            if not (30 <= low <= 50 and 40 <= middle <= 60 and 50 <= high <= 70):
                return 7
        return 0

    slow = [verdict(i) for i in range(150)]
    assert len(set(slow)) >= 7
    assert rig.model.judge(rig.study.conditioning.criteria, samples).tolist() == slow


def test_changing_one_prior_leaves_the_other_draws():
    one, two = (
        Rig().samples,
        Rig(model__priors__growth_k=0.3, model__priors__growth_cv={"uniform": [0.1, 0.3]}).samples,
    )
    assert [name for name in one if (one[name] != two[name]).any()] == ["growth_k", "growth_cv"]


def test_giving_up_does_not_depend_on_how_far_the_draws_went():
    study = Rig(replicates=1, conditioning__give_up_after=100).study
    verdicts = np.array([0] + [2] * 99 + [0] + [3] * 100 + [0])
    draws.Tally(verdicts, 2).check_progress(study.conditioning)
    for length in (201, 202):
        with pytest.raises(draws.NoFeasibleDraw, match=r"100.0%  criterion 3"):
            draws.Tally(verdicts[:length], 3).check_progress(study.conditioning)


@pytest.mark.reference
@pytest.mark.parametrize("name", OTHERS)
def test_the_grid_takes_whole_stock_synthesis_runs(name):
    rig = Rig(name, 1, IOTC, conditioning__method="grid")
    samples = draws.draw(rig.study.model, rig.inputs, rig.streams, np.arange(3000))
    theirs = pd.read_csv(IOTC / "0.4/ss3/pars.tsv", sep="\t")
    pairs = {
        "b0": "spawners_unfished",
        "mortality": "mortality_base",
        "steepness": "recruits_steepness",
        "selectivity[PL,4]": "selectivities(1,3)",
        "recruit_deviations[2010]": "recruits_deviations(2010)",
    }
    ours = set(zip(*(samples[name] for name in pairs), strict=True))
    assert ours == set(map(tuple, theirs[[f"{name}.value" for name in pairs.values()]].to_numpy()))
    assert len(set(samples["recruit_deviations[2012]"])) == 3000  # not in the table: from its prior
