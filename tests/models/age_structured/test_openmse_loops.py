"""Whole closed loops that openMSE ran, with every random draw given."""

import json
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from age_structured_support import AssessedRig
from numpy.testing import assert_allclose
from support import SHARED

from fishmse.common.streams import Streams
from fishmse.models.age_structured.dynamics import replay
from fishmse.models.age_structured.equilibrium import Equilibria
from fishmse.models.age_structured.recruitment import Curve
from fishmse.models.age_structured.structure import Fleet, Structure
from fishmse.models.age_structured.tables import Tables, schedules

CASES = sorted((SHARED / "reference" / "openmse-loop").glob("*.json"))
LOG_SD, CV = 0.5, float(np.sqrt(np.expm1(0.25)))
DRAWS = {
    "recruitment": "recruitment_multiplier",
    "index/biomass": "index_error",
    "catch/error": "catch_error",
    "implementation": "implementation_error",
}


@dataclass(frozen=True)
class Given(Streams):
    """Its normals are those that make the case's factors, whose last years they are."""

    replicates: list = field(default_factory=list, compare=False)

    def normal(self, purpose, replicates, steps):
        if purpose not in DRAWS:
            return np.zeros((steps, len(replicates)))
        factors = [
            self.replicates[r].get(DRAWS[purpose], np.ones(steps))[-steps:] for r in replicates
        ]
        return np.log(factors).T / LOG_SD + LOG_SD / 2


def tables_of(given, replicate):
    """In thousands and kg. The first year's recruits do not come from the curve."""
    ages, past, ahead = len(given["ages"]), given["history_years"], given["projection_years"]
    m, weight, catch_weight, maturity, selectivity = (
        np.reshape(given[name], (-1, 1, 1, ages))
        for name in ("natural_mortality", "stock_weight", "catch_weight", "maturity", "selectivity")
    )
    r0, h, form = (given["recruitment"][key] for key in ("r0", "steepness", "form"))
    multipliers = np.array(replicate.get("recruitment_multiplier", np.ones(past + ahead)))
    tables = Tables(
        structure=Structure(ages, (Fleet("fleet"),), spawning_time=given["spawning_time"]),
        years=past,
        forecast_years=ahead,
        first_year=given["first_year"],
        mortality=m[:, None],
        weight=weight * 1000,
        fecundity=(weight * maturity)[:, 0] * 1000,
        **schedules(selectivity[:, None], catch_weight[:, None] * 1000),
        f=np.pad(replicate["history_f"], (0, ahead))[:, None, None],
        numbers=np.zeros((1,) * 5),
        curve=Curve("constant", r0 / 1000, 1.0),
        recruits=r0 / 1000 * multipliers,
        shares=np.ones((1, 1, 1)),
    )
    virgin = Equilibria(tables.between(0, 1))
    tables = replace(
        tables,
        numbers=virgin.numbers(0.0) * [1, *replicate.get("initial_multiplier", np.ones(ages - 1))],
        curve=Curve(
            form,
            r0 / 1000,
            virgin.unfished.spawners,
            1.25 * np.log(5 * h) if form == "ricker" else h,
        ),
    )
    multipliers[0] = np.nan
    return replace(tables, recruits=replay(tables, multipliers=multipliers).recruits)


@pytest.mark.reference
@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_the_loop_gives_what_openmse_gave(path):
    case = json.loads(path.read_text())
    given, expected = case["inputs"], case["expected"]["replicates"]
    runs, past = [tables_of(given, one) for one in given["replicates"]], given["history_years"]
    index = {"fisheries": ["fleet"], "mean": "arithmetic"}
    rig = AssessedRig(
        *runs,
        years=given["projection_years"],
        indices={
            "biomass": index | {"follows": "total", "sd": CV, "beta": given["index_beta"]},
        },
        errors={"catch_error": CV},
        streams=Given(1, replicates=given["replicates"]),
        max_f=given["max_f"],
        catch_tolerance=1e-10,
        future={"tables": "forecast", "recruit_sd": LOG_SD, "recruit_autocorrelation": 0},
    )
    block = rig.block

    def check(found, wanted, tolerance=1e-6):
        assert_allclose(found, wanted, tolerance, 1e-12)

    stored = {"ssb": "biomass", "biomass": "total", "catch": "catch", "recruits": "recruits"}
    for name, own in stored.items():
        unit = 1000 if name == "recruits" else 1
        check(block[f"history_{own}"] * unit, [one["history"][name] for one in expected])
    check(rig.seen("Iratio").index()[:past, :, 0].T, [one["history"]["index"] for one in expected])
    unfished = np.hstack([block["history_unfished"], block["future_unfished"]])
    check(unfished, [one["unfished_ssb"] for one in expected])

    # The statistics have one set of reference points, which is the last year's here.
    points = case["expected"]["reference_points"]
    by_year = runs[0].between(0, past + given["projection_years"])
    years = [replace(by_year.between(y, y + 1), f=np.ones((1, 1, 1))) for y in range(by_year.years)]
    each = [Equilibria(one) for one in (years if np.ndim(points["msy"]) else years[:1])]
    best = [one.msy() for one in each]
    found = {
        "ssb0": ("b0", [one.unfished.spawners for one in each], 1e-6),
        "msy": ("msy", [one.catch for one in best], 1e-6),
        "f_msy": ("f_msy", [one.f for one in best], 1e-4),
        "ssb_msy": ("b_msy", [one.spawners for one in best], 1e-4),
    }
    for name, (own, values, tolerance) in found.items():
        check(values, points[name], tolerance)
        check(block[own], np.ravel(points[name])[-1], tolerance)

    b_msy, f_msy = (np.array(found[name][1])[-rig.loop.years :] for name in ("ssb_msy", "f_msy"))
    for label, procedure in given["procedures"].items():
        parameters = {key: value for key, value in procedure.items() if key != "class"}
        if procedure["class"] != "constant_f":
            parameters["implementation_error"] = CV
        ran = {n: v[..., 0].T for n, v in rig.run(procedure["class"], **parameters).items()}
        ran["ssb"], ran["tac"] = ran["status"] * block["b0"][:, None], ran["control"]
        wanted = [one["projections"][label] for one in expected]
        for name in {"ssb", "catch", "f", "tac"} & set(wanted[0]):
            check(ran[name], [one[name] for one in wanted])
        shares = {
            "P50": ran["ssb"] > b_msy / 2,
            "P100": ran["ssb"] > b_msy,
            "PNOF": ran["f"] < f_msy,
        }
        for name, flags in shares.items():
            check(flags.mean(axis=1), [one["metrics"][name] for one in wanted])
