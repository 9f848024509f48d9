"""The library against the advice of openMSE's own code."""

import numpy as np
import pytest
from library_support import VECTORS, advise, read_vector

pytestmark = [pytest.mark.reference, pytest.mark.parametrize("path", VECTORS, ids=lambda p: p.stem)]


def matches(tac, case, name):
    expected = case["expected"][name]
    if expected["status"] != "ok":
        return np.isnan(tac)
    allowed = expected["rtol"] * expected["tac"] + 1e-6 * case["inputs"]["mean_catch"]
    return abs(tac - expected["tac"]) <= allowed


def test_advice_is_that_of_openmse(path):
    case, data = read_vector(path)
    direct = [name for name, e in case["expected"].items() if e["check"] == "direct"]
    advice = {name: advise(name, data).item() for name in direct}
    wrong = {
        n: (t, case["expected"][n]["tac"]) for n, t in advice.items() if not matches(t, case, n)
    }
    assert direct and wrong == {}


def test_catch_msy_has_the_distribution_of_openmse(path):
    case, data = read_vector(path)
    data.uniform = lambda purpose, count: np.random.default_rng(1).random((count, 2000, 1))
    tac, expected = advise("SPMSY", data), case["expected"]["SPMSY"]
    shares = [np.mean(tac < quantile) for quantile in expected["quantiles"]]
    assert np.isfinite(tac).all() and shares == pytest.approx(expected["probabilities"], abs=0.07)
