"""Notes on settings that are valid but change nothing."""

import json

import numpy as np
import pytest
from support import generic_rig, generic_study

from fishmse.study.experiment import Experiment

CPUE = {"fisheries": ["all-fleet"]}


def notes(folder, **settings):
    (folder / "study.yaml").write_text(json.dumps(generic_study(**settings)))
    return Experiment.load(folder).check_data()


@pytest.mark.parametrize(
    "key, value",
    [
        ("model.priors.dome_plateau", 2),
        ("model.priors.capture_length", 100),
        ("model.priors.maturity_length", 100),
        ("model.priors.female_share", 0.3),
        ("model.priors.resident_share", 0.5),
        ("model.fleet.share", 0.9),
        ("conditioning.criteria", [{"kind": "status", "min": 0.99}]),
        ("model.future.recruitment", [{"years": [16, 20], "multiplier": 0}]),
        ("data.grid", "absent.csv"),
    ],
)
def test_a_setting_that_is_said_to_have_no_effect_has_none(tmp_path, key, value):
    given = {key.replace(".", "__"): value}
    (note,) = notes(tmp_path, **given)
    assert note.startswith(key) and " has no effect: it applies only " in note
    plain, changed = (generic_rig(replicates=1, **one).run("binary_f") for one in ({}, given))
    for name, values in plain.items():
        np.testing.assert_allclose(changed[name], values, rtol=1e-12, err_msg=name)


def test_a_value_that_one_scenario_reads_gets_no_note(tmp_path):
    given = {"model__priors__dome_plateau": 2}
    scenarios = {"flat": None, "dome": {"set": {"model.selectivity": "dome"}}}
    assert notes(tmp_path, scenarios=scenarios, **given) == []
    scenarios["wide"] = {"set": {"model.priors.dome_plateau": 9}}
    assert len(notes(tmp_path, scenarios=scenarios, **given)) == 1


def test_keys_for_a_real_index_and_for_a_simulated_one(tmp_path):
    (tmp_path / "index.csv").write_text("year,value\n3,1\n4,0.9\n6,0.8\n")
    indices = {"cpue": CPUE | {"continuation": "residuals", "first_year": 3}}
    (simulated,) = notes(tmp_path, observation__indices=indices)
    unfitted, real = notes(tmp_path, observation__indices=indices, data__indices="index.csv")
    assert "cpue.continuation has no" in simulated and "cpue.first_year has no" in real
    assert "does not fit the index cpue" in unfitted


def test_catches_in_tonnes_need_a_stock_of_a_known_size(tmp_path):
    (tmp_path / "catch.csv").write_text("year,catch\n" + "".join(f"{y},9\n" for y in range(1, 11)))
    given = {"data__catches": "catch.csv", "model__fishing": []}
    assert "arbitrary size" in notes(tmp_path, **given)[0]
    assert notes(tmp_path, model__priors__b0=900, **given) == []


@pytest.mark.parametrize("study", ["porbeagle", "swordfish", "indicators"])
def test_the_built_in_studies_have_none(study):
    assert Experiment.load(study).check_data() == []
