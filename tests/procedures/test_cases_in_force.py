"""Published advice, and the results of the original programs, for the rules in force.

Wherever a case is a decision on real series, it is put to `fishmse.advise` as a user would put it.
"""

import dataclasses
import json

import numpy as np
import pytest
from cases_around_an_mse import AROUND_AN_MSE
from library_support import make_data, value
from support import SHARED, generic_study

import fishmse
from fishmse.decisions.advice.by_age import parse_assessed
from fishmse.decisions.advice.given import Given
from fishmse.models.base import Control
from fishmse.procedures.base import Procedure, batches
from fishmse.procedures.changes import Limited
from fishmse.procedures.library.in_force.pacific import pstar_buffer as buffer_after
from fishmse.procedures.management import Manager
from fishmse.study.entries import parse_entry
from fishmse.study.settings import Study

CASES = sorted((SHARED / "reference" / "rules-in-force").glob("*.json")) or [SHARED / "absent"]
# Where the working shows each of a case's details.
SHOWN = {
    "r": "r, the recent index over the earlier",
    "b": "b, the safeguard",
    "f": "f, mean length over its reference",
    "index_trigger": "Index trigger",
    "length_ref": "Reference length",
    "harvest_rate": "Target harvest rate (t for each unit of the index)",
    "msy": "MSY (t)",
    "k": "K (t)",
    "sigma_p": "Sd of the process error",
    "biomass": "Biomass (t)",
    "biomass_se": "Its standard error (t)",
    "slope": "Slope of the log index",
    "mean": "Recent mean index",
    "before_limits": "The rule gives",
}


def advise(folder, kind, parameters, inputs, **options):
    """The first decision that sees all of the series."""
    years = inputs.get("year", [2000])
    settings = generic_study(procedures={"mp": {"class": kind, **parameters}})
    fisheries = Study.model_validate(settings).model.fisheries
    settings["observation"] = {"indices": {"survey": {"fisheries": fisheries}}}
    (folder / "study.yaml").write_text(json.dumps(settings))
    for name, column, values in (
        ("catches", "catch", inputs.get("catch", [1] * len(years))),
        ("indices", "value", inputs.get("index", [1] * len(years))),
    ):
        rows = [f"{year},{v}" for year, v in zip(years, values, strict=True) if v is not None]
        options[name] = folder / f"{name}.csv"
        options[name].write_text("\n".join([f"year,{column}", *rows]))
    if "mean_length" in inputs:
        options["given"] = {"mean_length": dict(zip(years, inputs["mean_length"], strict=True))}
    lag = parse_entry("mp", settings["procedures"]["mp"]).grid["lag"][0]
    options = {"start": years[-1] + 1 + lag, "previous": inputs.get("previous")} | options
    return fishmse.advise(folder / "study.yaml", "mp", **options)


def on_series(case, folder, **more):
    advice = advise(folder, case["procedure"], case["parameters"] | more, case["inputs"])
    working = advice.working | {
        "The rule gives": advice.working.get("Dead catch (t)") or advice.working["The rule gives"]
    }
    return {"tac": advice.value} | {key: working[SHOWN[key]] for key in case.get("details", ())}


def mcc(case, folder):
    adopted = advise(folder, "iccat_swordfish", {}, case["inputs"])
    assert adopted.value == pytest.approx(case["expected"]["tac"], rel=case["rtol"])
    return on_series(case, folder)


def length_indicator(case, folder):
    numbers = dict(zip(case["inputs"]["length"], case["inputs"]["numbers"], strict=True))
    lengths = Given({"length_frequencies": {2021: numbers}}).lengths(range(2021, 2022))
    lc = lengths.first_capture(5)
    return {"lc": lc.item(), "mean_length": lengths.mean_from(lambda: lc, 0).item()}


def ices_advice(case, folder):
    inputs = dict(case["inputs"])
    years, previous = inputs.pop("year"), inputs.pop("previous", None)
    errors = {purpose: inputs.pop(f"{purpose}_error", 1) for purpose in ("ssb", "f")}
    interim = inputs.pop("interim_catch", None)
    parameters = case["parameters"] | {"intermediate": "tac" if interim else "status_quo"}
    assessed, previous = inputs | {"year": years[-1]}, interim or previous

    entry = parse_entry("mp", {"class": "ices_advice", **parameters})
    manager = Manager(entry.procedure, next(batches(entry.mps()))[1], (1, 1), 1)
    data, manager.advice = make_data([1.0], working={}), value(previous)
    data.ages = dataclasses.replace(
        parse_assessed(assessed).at_age(), error=lambda purpose, *_: errors[purpose]
    )
    manager.decide(data)
    if set(errors.values()) == {1}:  # real advice has no errors
        options = {"given": {"at_age": assessed}, "previous": previous}
        advice = advise(folder, "ices_advice", parameters, {"year": years}, **options)
        assert advice.value == manager.advice.item() and advice.years[0] == years[-1] + 2
    shown = {
        "ssb": "Spawning biomass (t)",
        "f": "F by the rule",
        "interim_f": "F in the intermediate year",
    }
    return {"tac": manager.advice.item()} | {k: data.working[v].item() for k, v in shown.items()}


def ices_stability(case, folder):
    inputs, options = case["inputs"], dict(case["parameters"])
    trigger = options.pop("b_trigger")

    def rule(data):
        year = data.decision
        return Limited(inputs["advice_before_limits"][year], low=inputs["ssb"][year] < trigger)

    manager = Manager(Procedure(rule, Control.CATCH), options, (1, 1), 1)
    data, found = make_data([inputs["previous"]]), {"tac": [], "catch": []}
    for _ in inputs["ssb"]:
        manager.decide(data)
        limit = manager.next_control()
        found["tac"].append(limit.item())
        found["catch"].append(manager.after_transfers(limit).item())
    return found


def hillary_step(case, folder):
    inputs = {"previous": case["inputs"]["previous"]}
    each = [
        advise(folder, "hillary_step", case["parameters"], inputs, given={"status": status})
        for status in case["inputs"]["status"]
    ]
    before = [advice.working["The rule gives"] for advice in each]
    return {"before_limits": before, "multiplier": [advice.value for advice in each]}


def iattc_closure(case, folder):
    each = []
    for status, f, days in zip(
        *map(case["inputs"].get, ("status", "f_over_target", "previous_days")), strict=True
    ):
        given = {"status": status, "f": f, "f_target": 1, "previous_days": days}
        each.append(advise(folder, "iattc_closure", case["parameters"], {}, given=given))
    days = [advice.working["Days of closure"] for advice in each]
    return {"days": days, "f_multiplier": [advice.value for advice in each]}


def pacific_40_10(case, folder):
    inputs, each = case["inputs"], []
    parameters = case["parameters"] | {"assessment_year": inputs["assessment_year"]}
    for year, ofl, output in zip(
        inputs["year"], inputs["ofl"], inputs["spawning_output"], strict=True
    ):
        given = {"ofl": ofl, "status": output / inputs["unfished"]}
        each.append(advise(folder, "pacific_40_10", parameters, {"year": [year - 1]}, given=given))
    return {
        "buffer": [advice.working["Buffer"] for advice in each],
        "abc": [advice.working["Acceptable biological catch, ABC (t)"] for advice in each],
        "acl": [advice.value for advice in each],
    }


def pstar_buffer(case, folder):
    ages = np.subtract(case["inputs"]["year"], case["inputs"]["assessment_year"])
    return {"buffer": [buffer_after(**{"m": 0} | case["parameters"], age=age) for age in ages]}


RUN = {
    **dict.fromkeys(("rfb", "rb", "chr", "iotc_bigeye", "slope_and_target"), on_series),
    "skipjack_ce": lambda *given: on_series(*given, reference_years=[2016, 2017]),
    "skipjack_ir": lambda *given: on_series(*given, reference_years=[2018, 2020]),
    **{
        run.__name__: run
        for run in (
            *(mcc, length_indicator, ices_advice, ices_stability, hillary_step, iattc_closure),
            *(pacific_40_10, pstar_buffer),
        )
    },
}


@pytest.mark.reference
@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_case(path, tmp_path):
    case = json.loads(path.read_text())
    if around := AROUND_AN_MSE.get(case["procedure"]):
        inputs = {name: np.array(values, dtype=float) for name, values in case["inputs"].items()}
        found = around(**case["parameters"], **inputs)
    else:
        found = RUN[case["procedure"]](case, tmp_path)
    for key, expected in (case["expected"] | case.get("details", {})).items():
        np.testing.assert_allclose(found[key], expected, case["rtol"], 1e-9, err_msg=key)
    if "tac" in case.get("published", ()):
        assert round(found["tac"]) == round(case["published"]["tac"])
