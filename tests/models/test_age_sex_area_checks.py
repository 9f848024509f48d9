"""The age, sex and area model against an independent implementation of Basson and Dowling (2008).

Deterministic figures must agree to 1%; stochastic ones to 0.03, or to 0.1 for correlations.
"""

import itertools

import numpy as np
import pytest
from support import generic_rig, generic_study

from fishmse.models.age_sex_area import kernel
from fishmse.models.age_sex_area.biology import Biology, medians
from fishmse.models.age_sex_area.equilibrium import Equilibria
from fishmse.models.age_sex_area.indicators import Triggers
from fishmse.study.settings import Study

QUIET = {"model__priors__recruit_sd": 0}
SINE = {"model__history": [1, 90], "model__fishing": [{"f": 1.2, "of": "f_msy", "sine": True}]}
LEAD_IN = {"model__history": [1, 5], "model__fishing": [{"f": 2, "of": "f_msy"}], "years": 25}


def biology(preset="long_lived", **overrides):
    settings = Study.model_validate(generic_study(preset, **overrides)).model
    return Biology(settings, medians(settings))


def points(preset="long_lived", **overrides):
    found = Equilibria(biology(preset, **overrides)).reference_points(0.4)
    return {name: values[0] for name, values in found.items()}


def history(rig):
    """(year, replicate)"""
    past = rig.model.past(rig.block, [])
    return {**past.extra, "status": past.biomass / rig.block["b0"]}


@pytest.mark.parametrize(
    "form, expected",
    [
        ("flat", {0.99: 0.466, 0.9: 0.283, 0.7: 0.150, 0.5: 0.0809, 0.4: 0.0532}),
        ("dome", {0.99: 0.713, 0.9: 0.444, 0.7: 0.253, 0.5: 0.149, 0.4: 0.1035}),
    ],
)
def test_fmsy(form, expected):
    found = {
        h: points(model__selectivity=form, model__priors__steepness=h)["f_msy"] for h in expected
    }
    assert found == pytest.approx(expected, rel=0.01)


def test_other_reference_points():
    flat = points()
    assert flat["b_msy"] / flat["b0"] == pytest.approx(0.218, rel=0.01)
    assert flat["f_spr40"] == pytest.approx(0.131, rel=0.01)
    assert points(model__selectivity="dome")["f_spr40"] == pytest.approx(0.211, rel=0.01)
    below, above = (points(model__priors__steepness=h)["f_msy"] for h in (0.64, 0.66))
    assert below < flat["f_spr40"] < above


def test_unfished_indicators_and_triggers():
    triggers = Triggers(biology())
    unfished = {"mL": 272.5, "L90": 320.6, "mW": 242.7, "pb": 0.670, "ps": 0.147}
    assert {n: triggers.sampler.unfished[n].item() for n in unfished} == pytest.approx(
        unfished, rel=0.01
    )
    for basis, expected in {
        "spr40": {"mL": 0.939, "mW": 0.830, "u": 0.434, "ub": 0.315, "uw": 0.360},
        "spr20": {"mL": 0.889, "u": 0.216},
    }.items():
        assert {n: triggers(n, basis).item() for n in expected} == pytest.approx(expected, rel=0.01)


def on_the_grid(max_f):
    """Bmsy/B0 of the 243 life histories, and each indicator's median change ratio."""
    levels = itertools.product((0.3, 0.6, 0.9), (0.2, 0.4, 0.6), (0.1, 0.2, 0.4), (2, 4, 6))
    cases = np.array([(h, k, m, tm, tc) for h, k, m, tm in levels for tc in (tm / 2, tm, tm + 1)])
    base = biology(model__fleet__max_f=max_f)
    names = ("steepness", "growth_k", "mortality", "maturity_age", "capture_age")
    samples = {name: values.repeat(243) for name, values in base.samples.items()}
    triggers = Triggers(Biology(base.settings, samples | dict(zip(names, cases.T, strict=True))))
    status = triggers.status("msy")
    return status, {
        name: np.median((1 - triggers(name, "msy")) / (1 - status))
        for name in ("mL", "mW", "pb", "u", "ub")
    }


def test_the_grid_of_243_life_histories():
    status, ratios = on_the_grid(5)
    assert [status[:81].min(), status[:81].max()] == pytest.approx([0.429, 0.456], rel=0.01)
    # In 33 cases yield has no peak, and Fmsy is wherever the search stops. That moves pb's median.
    assert on_the_grid(2)[1]["pb"] < 0.41 < ratios.pop("pb")
    expected = {"mL": 0.06, "mW": 0.16, "u": 1.00, "ub": 1.12}
    assert ratios == pytest.approx(expected, rel=0.01, abs=0.005)  # given to two decimals


def test_swordfish_equilibria():
    spatial, young_drake = points("spatial_swordfish"), points("dimorphic_swordfish")
    assert [spatial["f_msy"], spatial["b_msy"] / spatial["b0"]] == pytest.approx(
        [0.102, 0.281], rel=0.01
    )
    assert young_drake["f_msy"] == pytest.approx(0.149, rel=0.01)
    assert young_drake["b_msy"] / young_drake["b0"] == pytest.approx(0.31, abs=0.005)
    assert points(["dimorphic_swordfish", "parallel"])["f_msy"] == pytest.approx(0.108, rel=0.01)
    triggers = Triggers(biology("dimorphic_swordfish"))
    unfished = triggers.sampler.unfished["mL"].item()
    fished = triggers.sampler.expected(triggers.equilibria.at(np.array([0.235])))["mL"].item()
    found = [unfished, fished / unfished, triggers("mL", "msy").item()]
    assert found == pytest.approx([157.3, 0.889, 0.918], rel=0.01)


def test_the_movement_example():
    rig = generic_rig(
        replicates=1,
        model__regions=["a", "b", "c"],
        model__history=[1, 300],
        model__selectivity="knife_edge",
        model__fishing=[{"f": 0.2}],
        model__fleet={"allocation": "fixed", "shares": {"a": 1}, "rate": "summed"},
        model__priors={
            "habitat": [0.6, 0.3, 0.1],
            "resident_share": 0.9,
            "steepness": 1,
            "capture_age": 0,
            "recruit_sd": 0,
        },
    )
    numbers = rig.block["numbers"][0].sum(axis=(1, 2))
    assert numbers / numbers.sum() == pytest.approx([0.455, 0.409, 0.136], abs=0.0005)


def test_the_spatial_lead_in():
    rigs = {
        r: generic_rig(
            ["spatial_swordfish", "gradual"], 1, model__priors__resident_share=r, **QUIET, **LEAD_IN
        )
        for r in (0.5, 0.9)
    }
    future = {r: rig.model.project(rig.block, 1, 0, []) for r, rig in rigs.items()}
    start = {
        r: f.run.advance(kernel.RATE, 0.0)[kernel.SPAWNERS][0, 0, 0].sum() / rigs[r].block["b0"][0]
        for r, f in future.items()
    }
    assert start == pytest.approx({0.5: 0.549, 0.9: 0.588}, rel=0.01)
    # A quarter of the fleet leaves in quarter 15, so for half of year 4.
    assert history(rigs[0.9])["share_inshore"][:4, 0].tolist() == [1, 1, 1, 1 - 0.25 / 2]


def test_the_sine_history():
    rig = generic_rig(
        replicates=1, model__history=[1, 90], model__fishing=[{"f": 0.3, "sine": True}]
    )
    f = history(rig)["f_fleet"]
    assert [f.mean(), f.min(), f.max()] == pytest.approx([0.394, 0.030, 0.630], rel=0.01)


@pytest.mark.parametrize(
    "precision, expected", [(2, 0.069), (1, 0.097), (0.15, 0.251), (0.05, 0.432)]
)
def test_noise_in_the_catch_at_age(precision, expected):
    settings = {"model__history": [1, 1], "model__recent_years": 1, "model__fishing": [{"f": 0}]}
    rig = generic_rig(
        replicates=500,
        model__sampling=None,
        model__priors__composition_precision=precision,
        **settings,
        **QUIET,
    )
    caught = (
        rig.model.project(rig.block, 1, 0, []).run.advance(kernel.RATE, 1e-4).caught[:, 0, 0, 5:]
    )
    assert (caught.std(axis=0) / caught.mean(axis=0)).min() == pytest.approx(expected, abs=0.03)


def test_correlations_under_the_sine_history():
    steepness = {"model__priors__steepness": {"uniform": [0.85, 0.95]}}
    past = history(generic_rig(["long_lived", "HHH"], 100, model__jitter={}, **steepness, **SINE))
    expected = {("mL", "mW"): 1.00, ("mL", "u"): 0.67, ("u", "uw"): 0.99, ("ps", "status"): -0.83}
    found = {(a, b): np.corrcoef(past[a].ravel(), past[b].ravel())[0, 1] for a, b in expected}
    assert found == pytest.approx(expected, abs=0.1)


def mean_status(rig, kind, **parameters):
    return rig.run(kind, **parameters)["status"].mean(axis=(0, 1)).tolist()


@pytest.fixture(scope="module")
def overfished():
    return generic_rig(["long_lived", "HHH"], 100, model__fishing=[{"f": 0.3}], years=50)


def test_the_up_down_rule_does_not_rebuild(overfished):
    found = mean_status(overfished, "up_down_f", indicator=["mL", "u"], cap=None)
    found += mean_status(overfished, "up_down_f", indicator="mL", cap=0.3, cap_basis="absolute")
    assert found == pytest.approx([0.24, 0.23, 0.26], abs=0.03)


def test_the_binary_rule_rebuilds(overfished):
    found = mean_status(
        overfished, "binary_f", indicator=["mL", "uw"], cap=0.3, cap_basis="absolute"
    )
    assert found == pytest.approx([0.36, 0.41], abs=0.03)


def test_creep_hurts_the_rule_on_length_least(overfished):
    creeping = generic_rig(
        ["long_lived", "HHH"], 100, model__fishing=[{"f": 0.3}], years=50, model__priors__creep=0.02
    )
    rule = {"indicator": ["mL", "uw"], "cap": 0.1, "cap_basis": "absolute"}
    found = [
        *mean_status(overfished, "binary_f", **rule),
        *mean_status(creeping, "binary_f", **rule),
    ]
    assert found == pytest.approx([0.45, 0.48, 0.37, 0.31], abs=0.03)


def test_the_spatial_trigger_trades_catch_for_biomass():
    rig = generic_rig(["spatial_swordfish", "gradual"], 20, model__priors__catch_sd=0, **LEAD_IN)
    ran = rig.run("ramp_catch", indicators=["mW"], offshore_cut=[0, 0.3])
    assert ran["status"][-1].mean(axis=0) == pytest.approx([0.43, 0.53], abs=0.03)
    assert ran["catch"].mean(axis=(0, 1)) / rig.block["msy"][0] == pytest.approx(
        [1.00, 0.83], abs=0.03
    )
    assert (np.diff(ran["u_inshore"].mean(axis=(0, 1))) > 0).all()
