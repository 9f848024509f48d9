"""The indicator evaluation against an independent implementation of Basson and Dowling (2008).

Errors must agree to 0.03, and correlations to 0.1. The stage's own tasks run here, in memory.
"""

import json

import numpy as np
import pytest
from support import generic_study

from fishmse.stages.context import Workspace
from fishmse.stages.graph import Plan
from fishmse.stages.indicators import gather
from fishmse.store.on_demand import MemoryShelf
from fishmse.study.experiment import Experiment

pytestmark = pytest.mark.slow


def evaluate(folder, preset, indicators, **overrides):
    study = generic_study(preset, indicators=indicators, **overrides)
    (folder / "study.yaml").write_text(json.dumps(study))
    return gather(Workspace(Plan(Experiment.load(folder / "study.yaml")), MemoryShelf()))


def test_variability_without_observation_error(tmp_path):
    steady = {"model.history": [1, 300], "model.fishing": [{"f": 0.23}]}
    found = evaluate(
        tmp_path,
        "long_lived",
        {"cases": {"steady": {"set": steady, "analyses": ["variability"]}}},
        model__priors={"steepness": 0.99, "recruit_sd": 0.7},
    )["variability"].sel(case="steady")
    cv = found.cv.sel(series=["mL", "mW", "uw", "status"]).values
    assert cv[:2] == pytest.approx([0.019, 0.054], rel=0.1)
    assert cv[2:] == pytest.approx([0.27, 0.27], abs=0.03)
    assert (found.autocorrelation.sel(series="mL") < 0).idxmax() == 3
    assert found.autocorrelation.sel(series="u", lag=10).item() == pytest.approx(0.06, abs=0.1)


def test_return_times(tmp_path):
    step = {"model.history": [1, 200], "model.fishing": [{"years": 100, "f": 0.69}, {"f": 0.23}]}
    found = evaluate(
        tmp_path,
        "long_lived",
        {"cases": {"step": {"set": step, "analyses": ["return_time"], "replicates": 50}}},
        model__priors={"steepness": 0.99, "recruit_sd": 0},
        model__msy_fish=1e7,  # so that sampling adds almost no noise
    )["return_time"].sel(case="step")
    expected = {"mW": 7, "mdW": 6, "W90": 8, "pb": 9, "ub": 11, "mL": 2, "u": 9}
    assert found.years.to_series()[list(expected)].to_dict() == expected


@pytest.fixture(scope="module")
def sine(tmp_path_factory):
    """Flat at high and then low steepness, and then the same for a dome."""
    case = {
        "set": {
            "model.history": [1, 90],
            "model.fishing": [{"f": 1.2, "of": "f_msy", "sine": True}],
        },
        "factors": {
            "form": {form: {"model.selectivity": form} for form in ("flat", "dome")},
            "h": {
                h: {"model.priors.steepness": {"uniform": [h - 0.05, h + 0.05]}} for h in (0.9, 0.4)
            },
        },
        "analyses": ["misclassification"],
    }
    trees = {"msy": {"cases": ["sine"], "each": True, "trigger": "msy"}}
    settings = {"cases": {"sine": case}, "trees": trees, "misclassification": {"triggers": ["msy"]}}
    return evaluate(
        tmp_path_factory.mktemp("sine"), ["long_lived", "HHH"], settings, model__jitter={}
    )


def test_the_best_single_indicator(sine):
    error = sine["misclassification"].error.sel(basis="msy")
    assert error.min("indicator").values == pytest.approx([0.10, 0.23, 0.37, 0.35], abs=0.03)
    assert error.idxmin("indicator").values[0] == "mL"
    assert set(error.idxmin("indicator").values[[1, 3]]) <= {"ub", "uSB"}
    assert error.idxmax("indicator").values[0] == "us"


def test_trees_of_five_splits(sine):
    error = sine["trees"].error.sel(splits=5).values
    assert error == pytest.approx([0.10, 0.22, 0.33, 0.35], abs=0.03)
    np.testing.assert_allclose(np.diag(sine["robustness"].error), error)
