"""Scenarios, tuning, choosing and users' own statistics."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from runs import assert_same_bits, commits, cube, edit, run_here
from scipy import stats

import fishmse
from fishmse.decisions.choosing import choose, pareto_set
from fishmse.decisions.drivers import drivers
from fishmse.decisions.report_settings import Report
from fishmse.decisions.tuning import search
from fishmse.stages.graph import Plan
from fishmse.study.experiment import Experiment

OVERCATCH = "model.future.overcatch"


def test_factors_are_crossed_and_weights_normalised():
    factors = {
        "m": {"low": {"model.priors.mortality": 0.5, "weight": 3}, "prior": None},
        "take": {"exact": {}, "over": {OVERCATCH: 1.2}},
    }
    scenarios = {
        "grid": {"factors": factors, "weight": 4},
        "other": None,
        "test": {"role": "robustness"},
    }
    found = Experiment.load(overrides={"scenarios": scenarios}).scenarios
    assert [s.variant.weight for s in found] == pytest.approx([0.3, 0.3, 0.1, 0.1, 0.2, 0])
    model = found[1].study.model
    assert (found[1].name, model.priors.mortality.fixed, model.future.overcatch) == (
        "grid(m=low, take=over)",
        0.5,
        1.2,
    )


def test_one_setting_adds_both_ends_of_every_range_and_says_which_are_conditioned_again():
    overrides = {"scenarios": {"ends": {"sensitivity": True}}}
    plan = Plan(Experiment.load(overrides=overrides))
    shared = [s.name for s in plan.experiment.scenarios if not plan.conditioned_again(s)]
    assert len(plan.experiment.scenarios) == 23
    assert shared == [
        "base",
        "ends(recruit_autocorrelation=0)",
        "ends(recruit_autocorrelation=0.6)",
        "ends(growth_cv=0.2)",
    ]
    assert "ends(movement=1): robustness set, conditioned again" in fishmse.check(
        overrides=overrides
    )


def test_scenarios_share_stages_and_one_that_no_draw_survives_is_reported(finished, expected):
    study, out = finished
    scenarios = {
        "hyperstable": {"role": "robustness", "set": {"observation.indices.western_ps.beta": 0.5}},
        "ends": {"sensitivity": True},
    }
    overrides = {
        "scenarios": scenarios,
        "model.sensitivity": {"b0": [1e5, 1e5]},
        "conditioning.give_up_after": 1000,
    }
    assert run_here(study, out, overrides=overrides) == {
        "condition": 1,
        "evaluate": 2,
        "summarise": 2,
    }
    now = cube(out)
    assert list(now.scenario.values) == ["base", "hyperstable"]
    assert "gave up after 1,000 draws" in now.attrs["infeasible_scenarios"]["ends(b0=100000)"]
    assert_same_bits(now.isel(scenario=[0]), expected)
    changed = (now.mean_catch[0] != now.mean_catch[1]).any("replicate").values
    np.testing.assert_array_equal(changed, now.entry.values == "index")
    assert fishmse.status(out).cube == "current"


def test_search_finds_roots_peaks_and_the_lower_crossing():
    found = search(lambda x: 4 * x * (1 - x), 0.0, 0.9, np.array([0.2, 0.75, 1.5, -1]))
    np.testing.assert_allclose(found["value"], [(1 - 0.8**0.5) / 2, 0.25, 0.5, 0], atol=2e-4)
    np.testing.assert_allclose(found["achieved"], [0.2, 0.75, 1, 0], atol=1e-4)


@pytest.mark.slow
def test_tuning_over_the_weighted_set_on_replicates_of_its_own(finished, capsys):
    """With a small limit, mean catch is the limit times the overcatch, so the answer is known."""
    study, out = finished
    overrides = {
        "procedures.fixed": {"class": "constant_catch"},
        "scenarios": {
            "base": {"weight": 3},
            "over": {"set": {OVERCATCH: 2}},
            "far": {"role": "robustness", "set": {OVERCATCH: 5}},
        },
        "tuning.replicates": 30,
        "tuning.entries": {
            "fixed": {
                "parameter": "catch",
                "range": [100, 2000],
                "statistic": "mean_catch",
                "target": [1000, 9000],
            },
            "rule": {
                "parameter": "f",
                "range": [0.02, 1],
                "statistic": "kobe_green",
                "target": [0.5, 0.7],
            },
        },
    }
    assert run_here(study, out, overrides=overrides)["tune"] == 3
    assert "fixed_tuned(mean_catch=9000) cannot reach its target" in capsys.readouterr().err
    before = cube(out)
    reached, missed = (
        before.sel(mp=f"fixed_tuned(mean_catch={target})") for target in (1000, 9000)
    )
    assert (
        reached.catch.item() == pytest.approx(1000 / 1.25, rel=1e-4) and reached.tuning_reached == 1
    )
    np.testing.assert_allclose(reached.mean_catch.mean("replicate"), [800, 1600, 4000], rtol=1e-4)
    assert (missed.catch, missed.tuning_reached) == (2000, 0)

    tuned = before.isel(mp=before.entry.values == "rule_tuned")
    assert tuned.sizes["mp"] == 6 and tuned.tuning_reached.all()
    checked = tuned.kobe_green.weighted(tuned.weight).mean("scenario")
    same_replicates = checked.isel(replicate=slice(30)).mean("replicate")
    assert (abs(same_replicates - tuned.tuning_achieved) > 1e-4).any()
    error = checked.std("replicate") * np.sqrt(1 / 30 + 1 / 60)
    assert (abs(checked.mean("replicate") - tuned.tuning_target) < 3.5 * error).all()

    next(path for path in commits(out, "tune") if path.stem == "1").unlink()
    assert run_here(study, out, overrides=overrides | {"replicates": 50}, cores=1) == {"tune": 1}
    assert_same_bits(cube(out), before.isel(replicate=slice(50)))
    np.testing.assert_array_equal(cube(out).f, before.f)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parameter": "limt"}, "did you mean 'limit'"),
        ({"parameter": "frequency", "range": [1, 3]}, "takes fractions"),
        ({"parameter": "limit"}, "limit=0.5 is above threshold=0.2"),
        ({"statistic": "green"}, "unknown statistic"),
    ],
)
def test_a_bad_goal(change, message):
    goal = {
        "parameter": "f",
        "range": [0.1, 0.5],
        "statistic": "kobe_green",
        "target": 0.6,
    } | change
    with pytest.raises(fishmse.InputError, match=f"tuning.entries.brule.*{message}"):
        Experiment.load(overrides={"tuning.entries.brule": goal})


@settings(derandomize=True, max_examples=100, deadline=None)
@given(arrays(float, st.tuples(st.integers(0, 12), st.integers(2, 3)), elements=st.integers(0, 3)))
def test_pareto_set_against_every_pair(merits):
    beaten = [any((b >= a).all() and (b > a).any() for b in merits) for a in merits]
    assert pareto_set(merits).tolist() == [not flag for flag in beaten]


def test_choosing_by_hand():
    wave = np.array([-10.0, 10, -10, 10])
    catch = np.array([100 + wave, 150 + wave + [0, 0, 0, 4], 149 + 2 * wave, 300 + wave])
    risk = np.array([[0.0] * 4, [0.1] * 4, [0, 0.3, 0, 0.1], [0.5] * 4], dtype=np.float32)
    dims = ("scenario", "mp", "replicate")
    made = xr.Dataset(
        {
            "mean_catch": (dims, [catch - 1, catch + 3, 0 * catch], {"direction": "higher"}),
            "risk": (dims, [risk, risk, risk + 0.05], {"direction": "lower"}),
        },
        {"scenario": ["a", "b", "c"], "weight": ("scenario", [0.75, 0.25, 0]), "mp": list("wxyz")},
    )
    choice = choose(
        made, Report(objectives={"risk": {"max": 0.1}}, trade_off=["mean_catch", "risk"])
    )
    assert choice.passes.values.tolist() == [True, True, True, False]
    assert choice.scenario_passes.sel(scenario="c").values.tolist() == [True, False, False, False]
    assert choice.borderline.values.tolist() == [False, False, True, False]
    assert (
        choice.pareto.values.tolist()[:2] == [True, True]
        and choice.pareto_of_all[3]
        and not choice.pareto[3]
    )
    assert choice["rank"].values.tolist() == [3, 1, 2, 4] and choice.attrs["leaders"] == [
        "x",
        "y",
        "w",
    ]
    x = choice.sel(mp="x", statistic="mean_catch")
    assert (x["mean"], x.difference, x.difference_error) == (151, 51, 1)
    assert x.error.item() == pytest.approx(stats.sem(catch[1]))
    assert choice.separated.values.tolist() == [False, True]
    t = stats.ttest_rel(catch[1], catch[2]).statistic
    assert choice.replicates_needed[0] == np.ceil(4 * (2 / t) ** 2)


def test_mps_that_fail_too_often_are_screened_out():
    dims = ("scenario", "mp", "replicate")
    catch = np.broadcast_to(np.array([400.0, 300, 200, 100])[:, None], (2, 4, 2))
    failed = np.float32([[[0.5, 0], [0.1, 0.1], [0, 0], [0, 0]], [[0, 0], [1, 0], [0, 0], [0, 0]]])
    made = xr.Dataset(
        {
            "mean_catch": (dims, catch, {"direction": "higher"}),
            "failed_share": (dims, failed, {"direction": "lower"}),
        },
        {"scenario": ["a", "b"], "weight": ("scenario", [1, 0]), "mp": list("wxyz")},
    )
    report = {"objectives": {"mean_catch": {"min": 150}}, "trade_off": list(made.data_vars)}
    assert choose(made, Report(**report)).attrs["leaders"] == ["w", "x", "y"]
    choice = choose(made, Report(**report, max_failed_share=0.1))
    assert choice.screened.values.tolist() == [True, False, False, False]
    assert choice["rank"].values.tolist() == [4, 1, 2, 3] and choice.attrs["leaders"] == ["x", "y"]
    assert choice.pareto_of_all.values.tolist() == [False, True, True, False]
    assert choice.scenario_passes.sel(scenario="b").values.tolist() == [False, False, True, False]


def test_drivers_are_rank_correlations(undisturbed, expected):
    diagnostics = fishmse.open_diagnostics(undisturbed.parent / "out")
    one = expected[["mean_catch", "failed_share"]].sel(
        scenario="base", mp="rule(f=0.2, threshold=0.3)"
    )
    found = drivers(one, diagnostics)
    theirs = stats.spearmanr(diagnostics.parameters.sel(parameter="b0"), one.mean_catch).statistic
    assert found.sel(parameter="b0", statistic="mean_catch").item() == pytest.approx(theirs)
    assert theirs > found.attrs["noise"] and found.sel(statistic="failed_share").isnull().all()
    assert "growth_sd" not in found.parameter.values


OWN = {
    "statistics.custom.worst": {
        "function": "mine.py:worst_catch",
        "direction": "higher",
        "units": "t",
    }
}


@pytest.mark.slow
def test_a_statistic_of_ones_own_with_its_imports(finished, expected):
    study, out = finished
    (study.parent / "mine.py").write_text(
        "import helper\ndef worst_catch(annual):\n    return helper.K * annual['catch'].min(axis=0)\n"
    )
    (study.parent / "helper.py").write_text("K = 1\n")
    overrides = OWN | {"statistics.windows": {"short": [1, 3]}}
    assert run_here(study, out, overrides=overrides) == {"summarise": 6}
    catch = fishmse.open_trajectories(out, "status_quo").catch[:, 0]
    np.testing.assert_array_equal(cube(out).worst[0, 0], catch.min("year"))
    np.testing.assert_array_equal(
        cube(out).worst_short[0, 0], catch.sel(year=slice(2013, 2015)).min("year")
    )
    edit(study.parent / "helper.py", "1", "1  # one")
    assert run_here(study, out, overrides=overrides) == {}
    edit(study.parent / "helper.py", "1", "2")
    assert "mine.py:worst_catch changed" in str(fishmse.status(out))
    assert run_here(study, out, overrides=overrides) == {"summarise": 6}
    np.testing.assert_array_equal(cube(out).worst[0, 0], 2 * catch.min("year"))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return annual['cach']", r"(?s)mine.py, line 2: return annual\['cach'\].*KeyError"),
        ("return annual['catch'].min()", "one value for each replicate and MP"),
        ("annual['catch'][:] = 0", "read-only"),
        ("return (", "mine.py, line 2"),
    ],
)
def test_a_slip_in_ones_own_statistic_is_found_before_the_run(study, body, message):
    (study.parent / "mine.py").write_text(f"def worst_catch(annual):\n    {body}\n")
    with pytest.raises(fishmse.InputError, match=message):
        fishmse.check(study, overrides=OWN)
