"""The library against the advice of openMSE's own code."""

import numpy as np
import pytest
from library_support import VECTORS, advise, matches, read_vector

from fishmse.procedures.assessments import (
    delay_difference,
    deviations_kernel,
    effort_kernel,
    marquardt_kernel,
    production,
    production_kernel,
)
from fishmse.study.procedure_registry import built_in

pytestmark = [pytest.mark.reference, pytest.mark.parametrize("path", VECTORS, ids=lambda p: p.stem)]


@pytest.mark.slow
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


def schaefer_at(fit, catch, index, least):
    search = marquardt_kernel.new_search([np.log(fit["fmsy"]), 0])
    log_k = np.log(2 * fit["msy"] / fit["fmsy"])
    return production_kernel.schaefer(search, np.empty((len(catch), 5)), catch, index, log_k, False)


def by_effort_at(fit, catch, effort, *life):
    point = np.log([fit["umsy"] / (1 - fit["umsy"]), fit["msy"], fit["q"]])
    search, scratch = marquardt_kernel.new_search(point), np.empty((2, len(catch), 5))
    return effort_kernel.fit(search, scratch, catch, effort, *life[:4], int(life[4]), False)


def with_deviations_at(fit, catch, index, *values):
    kernels = deviations_kernel
    model = kernels.Model(*values)
    paths, *rest = kernels.scratch(model, len(catch))
    paths[0, kernels.LOG_R0, kernels.SUMMARY] = np.log(fit["r0"])
    paths[0, :-1, kernels.DEVIATION] = fit["log_rec_dev"]
    return kernels.fit(model, catch, index, paths, *rest, False)


# The function that searches, and what stands in its place to evaluate the model at a given fit.
AT_FIT = {
    "SP": (production, "fit_schaefer", schaefer_at),
    "DD": (delay_difference, "fit_by_effort", by_effort_at),
    "DDSS": (delay_difference, "fit_with_deviations", with_deviations_at),
}


def model_of(name):
    return name.split("_")[0].removesuffix("4010")


@pytest.mark.slow
def test_at_the_fit_of_openmse_the_objective_and_the_advice_are_the_same(path, monkeypatch):
    case, data = read_vector(path)
    for name in [name for name, e in case["expected"].items() if e["check"] == "at_fit"]:
        (module, search, evaluate), objectives = AT_FIT[model_of(name)], []
        fit = case["details"][model_of(name)]

        def at_fit(*given, evaluate=evaluate, fit=fit, objectives=objectives):
            results = evaluate(fit, *given)[:-1]
            objectives.append(results[-1])
            return results

        monkeypatch.setattr(module, search, at_fit)
        assert matches(advise(name, data).item(), case, name), name
        assert objectives == [pytest.approx(fit["objective"], rel=1e-4)], name


def test_every_entry_of_the_case_is_covered(path):
    case, _ = read_vector(path)
    assert len(VECTORS) >= 28 and len(case["expected"]) >= 27
    for name, expected in case["expected"].items():
        checks = {"direct", "informative"}
        checks |= {"at_fit"} if model_of(name) in AT_FIT else set()
        assert name in built_in()
        assert expected["check"] in ({"distribution"} if name == "SPMSY" else checks), name
