"""Slips of units in a study get a note or an error, and `check` shows what it understood."""

import json
import math

import numpy as np
import pytest
from support import SHARED

import fishmse
from fishmse.common.notes import is_harmless
from fishmse.common.priors import Prior
from fishmse.study import doubts
from fishmse.study.experiment import Experiment
from fishmse.study.inputs import read_inputs

LIFE = {"b0": 2e4, "steepness": 0.75, "recruit_sd": 0.3, "mortality": 0.25, "growth_linf": 80}
LIFE |= {"maturity_length": 40, "maturity_width": 6, "weight_a": 1e-5, "weight_b": 3}
QUARTERLY = {"regions": ["Bank"], "gears": ["net"], "main_fisheries": ["Bank-net"]}
QUARTERLY |= {"bins": {"start": 10, "width": 4, "count": 20}, "selectivity_knots": [20, 40]}
GROWTH = {"growth_k1": 0.2, "growth_k2": 0.2, "growth_switch_age": 2, "growth_switch_rate": 1}
RECRUITS = {"recruit_length": 15, "recruit_length_sd": 2, "growth_sd": 1, "growth_k": 0.2}
CAUGHT = LIFE | {"growth_cv": 0.1, "selectivity": [0, 1]}
MODELS = {
    "age_sex_area": {
        "maturity": "logistic",
        "priors": LIFE | {"growth_k": 0.2, "growth_t0": 0, "capture_age": 3},
    },
    "age": QUARTERLY | {"ages": 120, "priors": CAUGHT | GROWTH},
    "size": QUARTERLY | {"priors": CAUGHT | RECRUITS},
}
YEARS = range(2011, 2021)


@pytest.fixture
def study(tmp_path):
    def write(kind="age_sex_area", procedure="{class: constant_effort}"):
        model = {"class": kind, "history": [2011, 2020], **MODELS[kind]}
        rows = (f"{year},{1000 + year % 10},{2030 - year},1400\n" for year in YEARS)
        (tmp_path / "data.csv").write_text("Year,Total,CPUE,TAC\n" + "".join(rows))
        (tmp_path / "study.yaml").write_text(
            f"model: {json.dumps(model)}\ndata: {{catches: data.csv}}\n"
            f"procedures:\n  rule: {procedure}\n"
        )
        return tmp_path

    return write


def notes(folder, **overrides):
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    found = Experiment.load(folder, overrides=overrides).check_data()
    return [note for note in found if not is_harmless(note)]


INDEXED = {
    "data__indices": "data.csv",
    "observation__indices": {"cpue": {"fisheries": ["all-fleet"]}},
}


@pytest.mark.parametrize("kind", MODELS)
def test_the_outline_agrees_with_closed_forms(study, kind):
    assert notes(study(kind)) == []
    outline = doubts.outline_of(Experiment.load(study(kind)).study)
    assert outline.age_at(outline.maturity) == pytest.approx(math.log(2) / 0.2, rel=0.01)
    ages = np.arange(0.005, 200, 0.01)
    length = 80 * -np.expm1(-0.2 * ages)
    spawners = np.exp(-0.25 * ages) * length**3 / (1 + 19 ** ((40 - length) / 6))
    assert outline.generation_time == pytest.approx(np.average(ages, weights=spawners), rel=0.02)


@pytest.mark.parametrize("kind", MODELS)
def test_parameters_are_checked_against_each_other(study, kind):
    folder = study(kind)
    with pytest.raises(fishmse.InputError, match="maturity_length: 400 is not below growth_linf"):
        notes(folder, model__priors__maturity_length=400)
    for name, value, said in [
        ("maturity_length", 85, "maturity_length: 85 is not below growth_linf, 80,"),
        ("maturity_length", {"uniform": [50, 90]}, "in 25% of draws"),
        ("growth_linf", 750, "growth_linf"),
        ("weight_a", 0.01, "It should give kg"),
        ("mortality", 25, "not a percentage"),
        ("recruit_sd", 30, "write 0.3"),
        ("b0", 20, "state data.catches.unit"),
    ]:
        (note,) = notes(folder, **{f"model__priors__{name}": value})
        assert said in note


@pytest.mark.parametrize(
    ("procedure", "overrides", "said"),
    [
        ("{class: constant_effort}", {"model__priors__growth_t0": 1.7}, "growth_t0"),
        ("{class: constant_effort}", {"model__future__overcatch": 0.1}, "write 1.1"),
        ("{class: constant_effort}", INDEXED, "does not fit the index cpue"),
        ("{class: constant_effort}", {"observation__errors__depletion_bias": 0.2}, "has no effect"),
        ("{class: constant_effort, max_rise: 15}", {}, "max_rise is a share, so 15 allows 1,500%"),
        ("{class: last_catch, multiplier: 85}", {}, "write 0.85"),
        ("{class: irate, max_change: 20}", INDEXED, "max_change"),
        ("{class: irate}", INDEXED | {"observation__indices__cpue__sd": 15}, "cpue.sd is 15"),
        ("{class: constant_catch, catch: [1,200]}", {}, "the comma in 1,200"),
        ("{class: constant_catch, catch: [900, 112,500]}", {}, "the comma in 112,500"),
        ("{class: constant_catch, catch: [0,85]}", {}, "the comma in 0,85"),
        ("{class: constant_catch, catch: [1, 200]}", {}, None),
        ("{class: constant_catch, catch: [100,200]}", {}, None),
        ("{class: constant_catch, catch: [1,200]}", {"procedures__rule__catch": 1200}, None),
        ("{class: irate}", INDEXED, None),
    ],
)
def test_a_slip_gets_one_note(study, procedure, overrides, said):
    found = notes(study(procedure=procedure), **overrides)
    assert [said in note for note in found] == [True] * bool(said)


@pytest.mark.parametrize(
    ("procedure", "overrides", "said"),
    [
        ("{class: constant_catch, catch: [65,000]}", {}, "line 4: the comma in 65,000"),
        ("{class: constant_catch, catch: 1,200}", {}, "line 4: the comma in 1,200"),
        ("{class: last_catch}", {"report__objectives": {"kobe_green": {"min": 60}}}, "write 0.6"),
        ("{class: last_catch}", {"report__objectives": {"mean_status": {"min": 40}}}, "write 0.4"),
        (
            "{class: last_catch}",
            {"conditioning": {"method": "feasible", "criteria": [{"kind": "status", "min": 25}]}},
            "criteria.0.min: no stock can reach 25",
        ),
    ],
)
def test_what_cannot_be_meant_is_refused(study, procedure, overrides, said):
    with pytest.raises(fishmse.InputError, match=said):
        notes(study(procedure=procedure), **overrides)


def test_a_rate_per_quarter_is_given_by_the_year(study):
    folder = study("size", "{class: constant_f, f: 0.2}")
    assert "0.2 is 0.8 a year" in notes(folder)[0]
    assert notes(folder, procedures__rule__f=0.05) == []
    assert "so 0.2 a year" in fishmse.check(folder, overrides={"procedures.rule.f": 0.05})
    assert notes(study(procedure="{class: constant_f, f: 0.9}")) == []


def test_check_shows_what_it_took_and_names_only_what_no_table_took(study):
    overrides = {key.replace("__", "."): value for key, value in INDEXED.items()}
    overrides["data.catches"] = {"file": "data.csv", "unit": "1000 t"}
    overrides["model.priors.b0"] = 2e7
    lines = fishmse.check(study(procedure="{class: irate}"), overrides=overrides).splitlines()
    assert {
        "  catches: data.csv: year and catch from 'Total'; 1000 t converted to tonnes",
        "    cpue, 10 values: 19 in 2011 to 10 in 2020",
        "not used: 'TAC' in data.csv",
    } <= set(lines)
    assert any("1,001,000 t in 2011 to 1,000,000 t in 2020" in line for line in lines)
    assert not any(line.startswith("note") or "quarter" in line for line in lines)


def test_advice_has_the_notes_and_reads_a_new_file_as_it_does_the_old(study):
    folder = study(procedure="{class: last_catch, max_rise: 15}")
    (folder / "new.csv").write_text("year,catch\n" + "".join(f"{y},5000\n" for y in YEARS))
    overrides = {"data.catches": {"file": "data.csv", "unit": "kg"}}
    advice = fishmse.advise(folder, "rule", catches=folder / "new.csv", overrides=overrides)
    assert advice.value == 5 and "max_rise" in str(advice.notes) and "unit" in str(advice.notes)


def test_a_log_uniform_prior():
    quantiles = Prior(log_uniform=(10, 1e5), within=(1, 1e3)).quantile(np.array([0, 0.5, 1]))
    assert quantiles == pytest.approx([10, 100, 1000])


@pytest.mark.reference
@pytest.mark.parametrize(
    ("name", "data"),
    [
        (
            "atlantic-bigeye/mcmc.yaml",
            {"catches": "catch.csv", "indices": {"file": "cpue.csv", "errors": "se.csv"}},
        ),
        (
            "south-atlantic-swordfish",
            {
                "catches": "CatchSWO_SA.csv",
                "indices": {"file": "cpueSWO_SA.csv", "errors": "seSWO_SA.csv", "added_sd": 0.2},
            },
        ),
    ],
)
def test_original_files_give_what_their_reshaped_copies_give(name, data):
    def read(overrides):
        scenario = Experiment.load(SHARED / "data" / name, overrides=overrides).scenarios[0]
        return read_inputs(scenario.study, scenario.files)

    reshaped, original = read({}), read({"data": data})
    np.testing.assert_array_equal(original.catches, reshaped.catches)
    assert list(original.indices) == list(reshaped.indices) != []
    for index, series in reshaped.indices.items():
        for part in ("year", "value", "sd"):
            found = getattr(original.indices[index], part)
            np.testing.assert_allclose(found, getattr(series, part), rtol=1e-12)
    assert all("BRA_LL1" in note for note in original.notes)
