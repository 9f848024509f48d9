"""Indicators and their rules on the size and age models."""

import re

import numpy as np
import pandas as pd
import pytest
from runs import cube, run_here
from support import ROOT, Rig, age_rig

import fishmse
from fishmse.common.document import parse_yaml
from fishmse.models.base import Control
from fishmse.models.sizes import BASES, SPR_LEVELS
from fishmse.study.experiment import Experiment
from fishmse.study.procedure_registry import built_in

pytestmark = pytest.mark.slow

EXACT = {"fish": None, "cpue_error": 0, "small_length": 40, "big_length": 56}
LARGE = {"model__priors__b0": 5e6}
QUIET = LARGE | {"model__priors__recruit_sd": 0}
both = pytest.mark.parametrize("make", [Rig, age_rig], ids=["size", "age"])


def by_hand(rig, history, replicate, year):
    """The measured catch at length, and the fishable numbers, from the survivors of each quarter."""
    settings, biology = rig.study.model, history.biology
    selectivity, counts, fishable = biology.selectivity[replicate], 0.0, 0.0
    key = biology.key[replicate] if settings.kind == "age" else np.eye(settings.bins.count)
    for fishery in settings.measured:
        region, gear = divmod(settings.fisheries.index(fishery), len(settings.gears))
        for quarter in range(4):
            rates = history.rate[replicate, year, quarter, region]
            left = history.batch.record.survivors[0, 4 * year + quarter, region, :, replicate]
            met = left / (1 - rates @ selectivity) * selectivity[gear]
            fishable += met.sum() / 4
            for number, lengths in zip(met, key, strict=True):
                if number > 0:
                    lengths = lengths * biology.selectivity_at_size[replicate, gear]
                    counts += rates[gear] * number * lengths / lengths.sum()
    return counts / counts.sum(), fishable


@both
def test_indicators_match_the_catch_summed_by_hand(make):
    given = EXACT | {"fisheries": ["MA-PL", "EA-GN", "EA-PS"]}
    rig = make(years=2, model__sampling=given, **LARGE)
    samples, years = rig.model.samples(rig.block), len(rig.study.model.years)
    history = rig.model.history(samples, np.ones((years, 4), bool))
    ours, lengths = rig.model.past(rig.block, []).extra, rig.study.model.bins.lengths
    for replicate in range(3):
        weights = samples["weight_a"][replicate] * lengths ** samples["weight_b"][replicate]
        first = by_hand(rig, history, replicate, 30)[1] / ours["u"][30, replicate]
        for year in (45, years - 1):
            shares, fishable = by_hand(rig, history, replicate, year)
            plain = {
                "mL": shares @ lengths,
                "mW": shares @ weights,
                "ps": shares[lengths < 40].sum(),
                "pb": shares[lengths > 56].sum(),
                "L90": np.interp(0.9, np.r_[0, shares.cumsum()], rig.study.model.bins.edges),
                "u": fishable / first,
                "uw": fishable / first * shares @ weights,
            }
            for name, value in plain.items():
                assert ours[name][year, replicate] == pytest.approx(value, rel=1e-9), name


@both
def test_the_fish_counted_weigh_the_catch_even_when_gears_empty_a_class(make):
    fisheries = make(replicates=1, years=1).study.model.fisheries
    rig = make(years=3, model__sampling={"fisheries": fisheries})
    future = rig.model.project(rig.block, 2, Control.CATCH, [])
    weight = rig.model.biology(rig.model.samples(rig.block)).weight[:, None, None]
    for _ in range(3):
        outcome = future.advance(np.array([[3e5, 3e8]] * 3), np.ones((3, 2), bool))
        tonnes = (future.batch.counted(0)[0] * weight).sum(axis=3).transpose(2, 0, 1)
        np.testing.assert_allclose(tonnes, outcome.catch_by_gear, rtol=1e-9, atol=1e-9)
    assert (outcome.catch[:, 1] < 3e7).all()


@both
def test_triggers_are_what_a_long_run_at_their_f_gives(make):
    rig = make(years=120, model__sampling=EXACT, model__priors__steepness=0.9, **QUIET)
    block, designers = rig.block, rig.model.designers(rig.block, rig.streams)
    rates = np.hstack([block["trigger_f"], np.full((3, 1), 1e-9)])
    future = rig.model.project(block, 5, Control.F, [], keep=True)
    for _ in range(120):
        outcome = future.advance(rates, np.ones(rates.shape, bool))
    recruits = future.batch.layout.gather(future.batch.record.recruits).sum(axis=(0, 1, 2))
    per_recruit = outcome.biomass / recruits
    reached = ~block["trigger_on_bound"]
    assert reached.any(axis=0).all()

    for name, values in outcome.extra.items():
        np.testing.assert_allclose(values[:, 4:], designers.unfished[name], 1e-6, err_msg=name)
        for number, basis in enumerate(BASES):
            seen = values[:, number] / values[:, 4]
            if name.startswith("u") and basis != "msy":
                seen *= recruits[:, 4] / recruits[:, number]
            trigger = designers.trigger(name, basis)[:, 0]
            np.testing.assert_allclose(seen, trigger, 1e-5, 1e-9, err_msg=f"{name} at {basis}")
    for number, level in enumerate(SPR_LEVELS.values(), 1):
        left = per_recruit[:, number] / per_recruit[:, 4]
        np.testing.assert_allclose(left[reached[:, number]], level, 1e-6)
        assert (left[~reached[:, number]] > level).all()
    np.testing.assert_allclose(outcome.catch[:, :1], designers.assumed["c_msy"], 1e-5)
    np.testing.assert_allclose(rates[:, :1], designers.assumed["f_msy"], 1e-8)
    np.testing.assert_array_equal(rates[:, 1:2], designers.assumed["f_spr40"])


def test_errors_have_the_size_that_is_asked_for():
    exact, noisy = (
        Rig(replicates=20, years=40, model__sampling=EXACT | given, **LARGE).run("constant_effort")
        for given in ({}, {"fish": 200, "cpue_error": 0.3})
    )
    factor, share = noisy["u"] / exact["u"], exact["pb"]
    z = (noisy["pb"] - share) / np.sqrt(share * (1 - share) / 200)
    # Each is of 800 draws, and is allowed about four standard errors.
    assert factor.mean() == pytest.approx(1, abs=0.045)
    assert factor.std() == pytest.approx(0.3, abs=0.04)
    assert z.mean() == pytest.approx(0, abs=0.14) and z.std() == pytest.approx(1, abs=0.1)


@both
def test_measuring_changes_nothing_else_and_a_result_ignores_its_batch(make):
    plain, few, many = (
        make(replicates=n, years=4, model__sampling=given)
        for n, given in ((2, None), (2, {}), (5, {}))
    )
    for name, values in plain.block.items():
        np.testing.assert_array_equal(few.block[name], values, name)
    measured = few.run("constant_catch", catch=4e5)
    for name, values in plain.run("constant_catch", catch=4e5).items():
        np.testing.assert_array_equal(measured[name], values, name)
    alone = few.run("ramp_f", cap=1.0)
    among = many.run("ramp_f", cap=[1 + number / 10 for number in range(9)])
    for name, values in alone.items():
        np.testing.assert_array_equal(among[name][:, :2, :1], values, name)


@pytest.mark.parametrize("form", ["f", "catch"])
def test_a_ramp_rule_holds_a_stock_that_its_cap_would_deplete(form):
    rig = Rig(replicates=6, years=40, model__sampling={"cpue_error": 0.1}, **QUIET)
    cap = {"cap": 3.0 if form == "f" else 1.3, "indicators": ["uSB"], "window": 3}
    ruled = rig.run(f"ramp_{form}", **cap, limit_trigger="spr20")
    flat_out = rig.run(f"ramp_{form}", **cap, limit=0.0, target=0.0)
    held, depleted = (run["status"][-15:].mean(axis=0) for run in (ruled, flat_out))
    assert not ruled["failed"].any()
    assert ((held > 0.2) & (held < 0.45)).all() and (depleted < held - 0.04).all()


def documented():
    text = (ROOT / "docs/reference/indicator-rules.md").read_text().partition("## On the size")[2]
    given = parse_yaml(re.search(r"```yaml\n(.*?)```", text, re.S)[1], "the page", {})
    return {"model.sampling": given["model"]["sampling"], "procedures": given["procedures"]}


def test_every_rule_but_the_fitted_trees_runs():
    rig = Rig(years=8, model__sampling=documented()["model.sampling"], **LARGE)
    rules = [name for name, rule in built_in().items() if rule.needs == ("indicators",)]
    for name in rules:
        run = rig.run(name)
        assert not run["failed"].any() and (run["control"] > 0).all(), name
    assert {"etbf_catch", "traffic_light_f"} <= set(rules)


def test_a_replicate_shows_its_triggers_by_name():
    triggers = fishmse.inspect_replicate("example", overrides={"model.sampling": {}}).triggers
    assert 1 > triggers.sel(basis="spr40", measure="mL") > triggers.sel(basis="spr20", measure="mL")


def test_the_documented_example_runs_through_the_pipeline(tmp_path):
    overrides = documented() | {"replicates": 20, "statistics.sets": ["indicator_rules"]}
    run_here("example", tmp_path, overrides=overrides, until=None)
    results = cube(tmp_path)
    assert list(results.mp.values) == ["by_weight", "by_cpue"]
    assert (results.mean_status.mean("replicate") > 0.3).all()
    assert (results.mean_c_cmsy.mean("replicate") > 0.5).all()
    assert "No possible harvest rate reaches" in (tmp_path / "report.html").read_text()


def test_with_no_catch_there_is_no_sample_and_no_cpue():
    run = Rig(years=2, model__sampling={}, **LARGE).run("constant_catch", catch=[0.0, 1e5])
    for name in ("mL", "L90", "pb", "u", "uSB"):
        assert np.isnan(run[name][..., 0]).all() and np.isfinite(run[name][..., 1]).all()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"procedures.rule": {"class": "ramp_f"}}, r"model.sampling is not set; `sampling: \{\}`"),
        ({"model.sampling": {"fisheries": ["MA-LP"]}}, "sampling.fisheries: unknown fishery"),
        ({"model.sampling": {"fisheries": ["SW-GN"]}}, "needs one with a share"),
        ({"model.sampling": {"big_length": 90}}, "big_length: is not among .* 20-80 cm"),
        ({"model.sampling": {"prime_quantiles": [0.8, 0.2]}}, "prime_quantiles: should rise"),
        (
            {"model.sampling": {"fisheries": ["EA-PS"]}, "model.future.f_pattern": "main"},
            "needs a main fishery",
        ),
        (
            {"model.sampling": {}, "procedures.rule": {"class": "ramp_f", "offshore_cut": 0.3}},
            "needs the distance offshore",
        ),
    ],
)
def test_unusable_settings_are_refused(overrides, message):
    with pytest.raises(fishmse.InputError, match=message):
        Experiment.load(overrides=overrides)


def test_a_fishery_that_has_closed_cannot_be_measured(tmp_path):
    table = pd.read_csv(ROOT / "config" / "example-catches.csv", comment="#")
    table.query("year < 2000 or gear != 'PL'").to_csv(tmp_path / "example-catches.csv", index=False)
    overrides = {"model.sampling": {"fisheries": ["MA-PL"]}}
    with pytest.raises(fishmse.InputError, match="nothing was caught by MA-PL in the last 10"):
        Experiment.load(data=tmp_path, overrides=overrides).check_data()
