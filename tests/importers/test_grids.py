"""A grid's members, factors and replicates, and the study that is drafted from it."""

import re

import numpy as np
import pytest
from runs import cube, run_here
from ss3_support import MadeUp
from support import ROOT

import fishmse
from fishmse.importers.grids import allot, factors_from_names, read_members
from fishmse.importers.sources import find
from fishmse.stages.assessments import loop_of
from fishmse.stages.context import Workspace
from fishmse.stages.graph import Plan
from fishmse.store.on_demand import MemoryShelf
from fishmse.study.experiment import Experiment

NAMES = ["h0.7_M0.3", "h0.7_M0.4", "h0.8_M0.3"]


@pytest.fixture
def grid(tmp_path):
    for seed, name in enumerate(NAMES):
        MadeUp(seed=seed).write(tmp_path / "grid" / name)
    return tmp_path / "grid"


@pytest.mark.parametrize(
    "names, factors",
    [
        (["io_h70_q1", "io_h80_q2"], {"h": ["70", "80"], "q": ["1", "2"]}),
        (["M_0.3", "M_0.4"], {"M": ["0.3", "0.4"]}),
        (["growthHigh", "growthLow"], {"growth": ["High", "Low"]}),
        (["run1", "run2"], {}),
        (["base", "h0.7_M0.3"], {}),
    ],
)
def test_factors_come_from_names(names, factors):
    assert factors_from_names(names) == factors


def test_replicates_follow_the_weights_and_more_only_add():
    weights = np.random.default_rng(1).uniform(0.1, 3, 12)
    names = [f"run{n}" for n in range(12)]
    many = allot(names, weights, 2000)
    np.testing.assert_allclose(np.bincount(many), 2000 * weights / weights.sum(), atol=2)
    for count in (1, 7, 50, 333):
        np.testing.assert_array_equal(allot(names, weights, count), many[:count])


def test_members_are_the_runs_alone_or_those_of_a_table(grid):
    for other in ("retro", f"{NAMES[0]}/retro/retro-1"):
        MadeUp().write(grid / other)
    assert [run.name for run in find(grid).runs] == NAMES
    (grid / "runs.csv").write_text(f"run,weight,growth\n{NAMES[2]},3,fast\n{NAMES[0]},1,slow\n")
    found = find(grid)
    assert [(run.name, run.weight) for run in found.runs] == [(NAMES[0], 1), (NAMES[2], 3)]
    assert found.factors == {"growth": ["slow", "fast"]} and NAMES[1] in found.notes[0]


def members(folder, text):
    (folder / "runs.csv").write_text(text.replace("|", "\n"))
    return read_members(folder / "runs.csv", "run", notes := [], ["steepness"]), notes


def test_a_level_spelt_in_two_ways_is_one_and_remarks_are_no_factor(tmp_path):
    text = "run;weight;h;growth;Notes|a;1,5;0,7;Fast.;redone|b;1;0,8;fast;|c;1;0,8;fast;"
    rows, notes = members(tmp_path, text)
    assert [row["factors"] for row in rows] == [
        {"h": h, "growth": "fast"} for h in ("0.7", "0.8", "0.8")
    ]
    assert "Notes" in notes[0] and "line 2: 'Fast.' is read as 'fast'" in notes[1]


@pytest.mark.parametrize(
    ("heading", "note"),
    [
        ("Model weight", "every run has the same weight"),
        ("wieght", "did you mean 'weight'?"),
        ("stepness", "did you mean 'steepness'?"),
        ("M", None),
    ],
)
def test_a_factor_that_may_have_been_meant_as_a_number_gets_a_note(tmp_path, heading, note):
    rows, notes = members(tmp_path, f"run,{heading}|a,0.7|b,0.3")
    assert [row["weight"] for row in rows] == [1, 1]
    assert [note in one for one in notes] == [True] * bool(note)


def test_no_run_is_dropped_unasked(grid):
    (grid / NAMES[1] / "Report.sso").write_text(MadeUp().text()[:5000])
    (grid / NAMES[2] / "Report.sso").write_text(MadeUp().text().replace("south", "east"))
    with pytest.raises(fishmse.InputError, match=r"(?s)cut short.*fleets are not those.*leave_out"):
        fishmse.check(grid)
    said = fishmse.check(grid, overrides={"model.assessment.leave_out": NAMES[1:]})
    assert "single run" in said and "understates risk" in said


def test_editing_a_run_renames_only_its_store_and_what_follows(grid):
    before = Plan(Experiment.load(grid))
    MadeUp(seed=9).write(grid / NAMES[1])
    after = Plan(Experiment.load(grid))
    new = [spec for name, spec in after.by_name.items() if name not in before.by_name]
    assert [spec.label for spec in new if spec.stage == "condition"] == [f"run {NAMES[1]}"]
    assert "replicates" in {spec.stage for spec in new}


def test_blocks_of_replicates_share_a_model_only_within_a_store(grid):
    scenarios = {"base": None, "noisy": {"set": {"model.future.recruit_sd": 0.9}}}
    plan = Plan(Experiment.load(grid, overrides={"scenarios": scenarios}))
    work, (base, noisy) = Workspace(plan, MemoryShelf()), plan.stores("replicates")
    assert loop_of(work, base).model is loop_of(work, base).model
    for spec in (noisy, base):
        assert loop_of(work, spec).model.settings == spec.scenario.study.model


@pytest.mark.slow
def test_a_grid_and_its_tables_give_the_same_results_by_factor(grid, tmp_path):
    fishmse.replay(grid, tables=tmp_path / "tables")
    study = fishmse.init(tmp_path / "study", source=tmp_path / "tables")
    small = {"replicates": 6, "years": 4}
    run_here(grid, tmp_path / "out", overrides=small, cores=1)
    results = cube(tmp_path / "out")
    assert sorted(results.run.values) == sorted(NAMES * 2)
    assert [f"h{h}_M{m}" for h, m in zip(results.h.values, results.M.values, strict=True)] == list(
        results.run.values
    )
    again = fishmse.simulate(study, "recent_effort", replicates=6, overrides=small)
    expected = results.mean_catch.sel(mp="recent_effort")
    np.testing.assert_array_equal(
        again.mean_catch.values.ravel().astype("f4"), expected.values.ravel()
    )
    assert len(np.unique(expected)) == 6


def test_the_hints_in_a_draft_are_valid_settings(tmp_path):
    study = fishmse.init(tmp_path / "mine", source=ROOT / "config" / "tuna-grid" / "assessment")
    study.write_text(re.sub(r"^# (?=interim:|scenarios:|  )", "", study.read_text(), flags=re.M))
    said = fishmse.check(study)
    assert said.startswith("mine: 2 scenarios") and "poor_recruitment: robustness set" in said
