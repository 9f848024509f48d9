"""What a change makes stale, counted in chunks. The tiny study has 2 blocks and 3 entries."""

import json
import os
import shutil

import pytest
from runs import assert_same_bits, cli, computed, cube, edit, record, run_here
from support import generic_study

import fishmse
from fishmse.common import digests
from fishmse.common.resources import PACKAGE, ROOT
from fishmse.stages.graph import STAGES, Plan
from fishmse.store import chunks
from fishmse.study.experiment import Experiment


def test_changes_of_form_recompute_nothing(finished, tmp_path, expected):
    study = finished[0]
    edit(study, "effort: 1}", "effort: 1.0}  # a comment")
    edit(
        study,
        "class: brule, f: [0.1, 0.2, 0.3], threshold: [0.2, 0.3, 0.4]",
        "threshold: [0.2, 0.3, 0.4], f: [0.1, 0.2, 0.3], class: brule",
    )
    edit(
        study,
        "    growth_sd: 1\n    growth_cv: 0.2\n",
        "    growth_cv: {fixed: 0.2}\n    growth_sd: 1.0\n",
    )
    os.utime(study.parent / "example-catches.csv")
    shutil.move(study.parent, moved := tmp_path / "moved")
    assert (
        "Would run: nothing"
        in cli("run", moved, "--out", moved / "out", "--dry-run", "--profile", "slurm").stdout
    )
    assert run_here(moved, moved / "out", cores=1) == {}
    assert record(moved / "out")["stages"]["evaluate"]["chunks_reused"] == 6
    assert_same_bits(cube(moved / "out"), expected)


EVERYTHING = {"condition": 1, "replicates": 2, "evaluate": 6, "summarise": 6}


@pytest.mark.parametrize(
    ("file", "old", "new", "counts", "reason"),
    [
        (
            "study.yaml",
            "statistics:",
            "statistics:\n  window: [2, 5]",
            {"summarise": 6},
            "statistics.window changed",
        ),
        (
            "study.yaml",
            "effort: 1}",
            "effort: 2}",
            {"evaluate": 2, "summarise": 2},
            "procedures.status_quo.effort changed from 1 to 2",
        ),
        (
            "study.yaml",
            "sd: 0.2",
            "sd: 0.3",
            {"evaluate": 2, "summarise": 2},
            "base: index: observation.indices.western_ps.sd",
        ),
        ("study.yaml", "[1e6, 6e6]", "[2e6, 6e6]", EVERYTHING, "model.priors.b0 changed"),
        (
            "example-catches.csv",
            "2012,SW,PS,13313.3",
            "2012,SW,PS,15000",
            EVERYTHING,
            "example-catches.csv changed",
        ),
    ],
    ids=["window", "entry", "index", "prior", "catch"],
)
@pytest.mark.slow
def test_a_change_recomputes_what_follows_from_it_and_undoing_it_nothing(
    finished, expected, file, old, new, counts, reason
):
    study, out = finished
    edit(study.parent / file, old, new)
    status = fishmse.status(out)
    assert reason in str(status) and status.cube == "stale"
    found = run_here(study, out)
    assert found | ({"condition": 1} if "condition" in found else {}) == counts
    assert not cube(out).mean_catch.equals(expected.mean_catch)
    edit(study.parent / file, new, old)
    assert "every chunk is already stored" in str(fishmse.status(out))
    assert run_here(study, out) == {}
    assert_same_bits(cube(out), expected)


def test_a_new_entry_changes_no_other_and_a_twin_is_identical(finished, expected):
    study, out = finished
    edit(study, "  rule:", "  twin: {class: brule, f: 0.2, threshold: 0.3}\n  rule:")
    assert "base: twin: it is new" in str(fishmse.status(out))
    assert run_here(study, out) == {"evaluate": 2, "summarise": 2}
    now = cube(out)
    assert_same_bits(now.drop_sel(mp="twin"), expected)
    assert now.sel(mp="twin", drop=True).equals(now.sel(mp="rule(f=0.2, threshold=0.3)", drop=True))


@pytest.mark.slow
def test_more_replicates_add_only_their_blocks(finished, expected):
    study, out = finished
    counts = run_here(study, out, overrides={"replicates": 150})
    assert counts.pop("condition", 0) <= 1
    assert counts == {"replicates": 1, "evaluate": 3, "summarise": 3}
    assert_same_bits(cube(out).isel(replicate=slice(60)), expected)
    assert run_here(study, out, overrides={"replicates": 7}) == {}
    assert_same_bits(cube(out), expected.isel(replicate=slice(7)))


@pytest.mark.slow
def test_clean_removes_only_what_neither_settings_nor_cube_use(finished, expected):
    study, out = finished
    original = set((out / "store").iterdir())
    run_here(study, out, overrides={"procedures.status_quo.effort": 2})
    abandoned = set((out / "store").iterdir()) - original
    run_here(study, out)
    run_here(study, out, overrides={"procedures.status_quo.effort": 3}, until="evaluate")
    before = set((out / "store").iterdir())
    assert "Nothing was removed" in cli("clean", out, input="").stdout
    assert set(fishmse.clean(out)) == abandoned and set((out / "store").iterdir()) == before
    cli("clean", out, input="y\n")
    assert set((out / "store").iterdir()) == before - abandoned
    assert run_here(study, out) == {}


@pytest.mark.slow
def test_a_store_outlives_an_upgrade_but_is_not_extended_unasked(finished, monkeypatch):
    study, out = finished
    monkeypatch.setitem(chunks.versions(), "numpy", "99.0")
    assert run_here(study, out, overrides={"statistics.window": [1, 2]}) == {"summarise": 6}
    with pytest.raises(fishmse.InputError, match=r"numpy 99\.0.*--allow-mixed-versions"):
        run_here(study, out, overrides={"replicates": 101})
    assert (
        run_here(study, out, overrides={"replicates": 101}, allow_mixed_versions=True)["evaluate"]
        == 3
    )


@pytest.mark.parametrize(
    ("overrides", "first"),
    [
        ({"seed": 2}, "condition"),
        ({"conditioning.criteria.0.min": 0.2}, "condition"),
        ({"model.mortality_length": 25}, "condition"),
        ({"years": 24}, "replicates"),
        ({"model.priors.recruit_autocorrelation": 0.5}, "replicates"),
        ({"model.recent_years": 5}, "replicates"),
        ({"model.future.f_pattern": "main"}, "replicates"),
        ({"model.reference_points.level": 0.5}, "replicates"),
        ({"model.sampling": {"fish": 50}}, "replicates"),
        ({"model.future.overcatch": 1.2}, "evaluate"),
        ({"model.future.catch_shares": None}, "evaluate"),
        ({"observation.reference_years": [2000, 2010]}, "evaluate"),
        ({"observation.assessment_bias.f": 2}, "evaluate"),
        ({"statistics.abundance.western_ps": ["SW-PS"]}, "evaluate"),
        ({"statistics.baseline_catch": 1}, "summarise"),
        ({"name": "other", "replicates": 9, "conditioning.give_up_after": 500}, None),
    ],
    ids=str,
)
def test_each_setting_is_in_the_first_key_that_it_bears_on(overrides, first):
    before, after = (Plan(Experiment.load(overrides=o)) for o in ({}, overrides))
    changed = [
        s for s in STAGES if any(spec.name not in before.by_name for spec in after.stores(s))
    ]
    assert changed[:1] == ([first] if first else [])


@pytest.mark.parametrize(
    ("key", "value", "first", "entries"),
    [
        ("model__priors__creep", 0.02, "condition", "all"),
        ("model__fleet__foreign", {}, "condition", "all"),
        ("model__fishing", [{"f": 0.1, "sine": True}], "condition", "all"),
        ("model__jitter", {}, "condition", "all"),
        ("model__sampling__fish", 50, "condition", "all"),
        ("model__mortality_at_age", [2, 1], "condition", "all"),
        ("model__recent_years", 3, "replicates", "all"),
        ("model__reference_points__target", "level", "replicates", "all"),
        ("model__future__recruitment", [{"years": [12, 13], "multiplier": 0}], "replicates", "all"),
        ("statistics__sets", ["openmse"], "replicates", "all"),
        ("statistics__sets", ["indicator_rules"], "evaluate", "all"),
        ("model__future__overcatch", 1.2, "evaluate", "all"),
        ("observation__errors__catch_bias", 0.1, "evaluate", "all"),
        ("observation__reference_years", [2, 5], "evaluate", "all"),
        ("model__triggers__absolute", True, "evaluate", "binary_f"),
        ("observation__errors__beta", 2, "evaluate", "Iratio"),
        ("observation__errors__depletion_bias", 0.1, "evaluate", "MCD4010"),
        ("observation__errors__length_bin", 5, "evaluate", "YPR_ML"),
        ("statistics__regions", ["all"], "summarise", None),
    ],
    ids=str,
)
def test_each_setting_of_the_age_sex_area_model_makes_just_its_readers_stale(
    tmp_path, key, value, first, entries
):
    kinds = ("constant_effort", "binary_f", "Iratio", "MCD4010", "YPR_ML")
    plans = []
    for changed in ({}, {key: value}):
        study = generic_study(
            procedures={kind: {"class": kind} for kind in kinds},
            observation__indices={"cpue": {"fisheries": ["all-fleet"]}},
            **changed,
        )
        (tmp_path / "study.yaml").write_text(json.dumps(study))
        plans.append(Plan(Experiment.load(tmp_path)))
    new = [s for stage in STAGES for s in plans[1].stores(stage) if s.name not in plans[0].by_name]
    assert new[0].stage == first
    stale = {spec.entry.name for spec in new if spec.stage == "evaluate"}
    assert stale == (set(kinds) if entries == "all" else {entries} - {None})


def test_keys_cover_the_science_and_not_the_command_line():
    plan = Plan(Experiment.load())
    code = plan.specs["evaluate"]["base", "brule"].recipe["code"]
    needed = [
        "loop",
        "common.streams",
        "compute.simd",
        "models.quarterly.fishing_kernel",
        "procedures.changes",
    ]
    assert {f"fishmse.{name}" for name in needed} <= set(code)
    assert not {
        "fishmse.cli",
        "fishmse.procedures.library.iotc",
        "fishmse.decisions.statistics",
    } & set(code)


def test_a_digest_ignores_comments_docstrings_and_layout():
    plain = digests.source_digest("def f(x):\n    return x + 1\n")
    assert (
        digests.source_digest('"""A."""\ndef f( x ):\n  """B."""\n  return (x+1)  # c\n') == plain
    )
    assert digests.source_digest("def f(x):\n    return x + 1.0\n") != plain


@pytest.mark.slow
def test_editing_a_kernels_callee_recomputes_everything_with_the_new_code(
    finished, tmp_path, expected
):
    study, out = finished
    shutil.copytree(PACKAGE, tmp_path / "src" / "fishmse")
    for name in ("config", "profiles", "workflow"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "Snakefile", tmp_path)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "src")}
    kernel = tmp_path / "src/fishmse/models/quarterly/fishing_kernel.py"
    edit(kernel, '"""Beverton-Holt."""', '"""Reworded."""  # and commented')
    assert (
        "Nothing is stale"
        in cli("run", study, "--out", out, "--until", "summarise", env=environment).stderr
    )
    edit(kernel, "biomass * 0.25)", "biomass * 0.5)")
    said = cli("run", study, "--out", out, "-n", env=environment).stdout
    assert "the source of fishmse.models.quarterly.fishing_kernel changed" in said
    cli("run", study, "--out", out, "--until", "summarise", env=environment)
    assert set(computed(out)) == set(EVERYTHING)
    assert cube(out).mean_status.equals(2 * expected.mean_status)
