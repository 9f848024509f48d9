"""The empirical procedures against the advice of openMSE's own code."""

import json

import numpy as np
import pytest
from library_support import advise, make_data, series, value
from support import SHARED

from fishmse.study.procedure_registry import built_in

CASES = sorted((SHARED / "reference" / "empirical-vectors").glob("*.json")) or [SHARED / "absent"]


def advice_on(given, name):
    procedure = built_in()[name]
    data = make_data(
        given["catch"],
        {"index": given["recruitment_index" if name == "SBT2" else "index"]},
        given["previous_tac" if procedure.control.name == "CATCH" else "previous_effort"],
        history_years=given["year"].index(given["last_historical_year"]) + 1,
        mean_length=series(given["mean_length"]),
        depletion=value(given["depletion"]),
    )
    traits = ("fmsy_over_m", "bmsy_over_b0", "linf", "k", "t0", "l50", "l95")
    data.stock = {trait: value(given[trait]) for trait in traits} | {"mortality": value(given["M"])}
    offered = given | {"from_recent_catch": given["previous_tac"] is None}
    keys = {"catch_ref", "index_ref", "from_recent_catch"} & set(procedure.settings.model_fields)
    return np.asarray(advise(name, data, **{key: offered[key] for key in keys})).item()


@pytest.mark.reference
@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
@pytest.mark.slow
def test_advice_is_that_of_openmse(path):
    case, wrong = json.loads(path.read_text()), {}
    direct = {name: e for name, e in case["expected"].items() if e["check"] == "direct"}
    for name, expected in direct.items():
        found = advice_on(case["inputs"], name)
        wanted = (
            expected.get("tac", expected.get("effort")) if expected["status"] == "ok" else np.nan
        )
        if found != pytest.approx(wanted, rel=expected.get("rtol"), abs=1e-9, nan_ok=True):
            wrong[name] = (found, wanted)
    assert direct and wrong == {}
    assert set(case["expected"]) <= set(built_in())
