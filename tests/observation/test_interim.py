"""The years before the first decision, and the units of a real index, in the loop and in advice."""

import numpy as np
import pandas as pd
import pytest
from support import Rig

import fishmse
from fishmse.common.errors import InputError
from fishmse.loop import interim_years
from fishmse.models.base import Control
from fishmse.observation.indices import IndexSeries, unit_of
from fishmse.observation.observer import Observer
from fishmse.observation.settings import Index
from fishmse.tables.tidy import Series

# The tutorial's tables run to 2020.
EARLY = {
    "model.history": [1995, 2018],
    "conditioning": {},
    "model.priors.b0": 30_000,
    "observation.reference_years": [2005, 2016],
    "interim.first_decision": 2021,
    "years": 4,
}
RULE = {"class": "irate", "multiplier": 0.5, "threshold": 0.8, "max_change": 0.1}


def copy_of_tutorial(folder, **changes):
    fishmse.init(folder, source="tutorial")
    for name, change in changes.items():
        change(pd.read_csv(folder / f"{name}.csv")).to_csv(folder / f"{name}.csv", index=False)
    return folder


@pytest.mark.parametrize(
    "rule",
    [RULE, {"class": "SBT1", "lag": 1}, {"class": "Proportional", "target_index": 250, "delay": 0}],
    ids=lambda rule: rule["class"],
)
@pytest.mark.parametrize("limit", [None, 900])
def test_the_first_simulated_limit_is_the_real_one(tmp_path, rule, limit):
    study = copy_of_tutorial(tmp_path, indices=lambda t: t.assign(value=t.value * 300))
    overrides = EARLY | {"interim.limit": limit, "procedures": {"rule": rule}, "report": {}}
    first = Rig(study, **overrides).run(rule["class"], **rule)["control"][0]
    advice = fishmse.advise(study, "rule", overrides=overrides)
    assert advice.year == 2021
    np.testing.assert_allclose(first, advice.value, rtol=1e-9)
    if limit and rule is RULE:
        assert advice.value == pytest.approx(limit / 1.1)


def test_a_limit_in_force_holds_until_advice_takes_effect():
    rig = Rig("tutorial", **EARLY | {"interim.limit": 900})
    ran = rig.run("constant_catch", catch=500, delay=2)
    np.testing.assert_allclose(ran["catch"][:, 0, 0], [900, 900, 500, 500])
    assert np.isnan(rig.run("constant_effort", delay=1)["control"][0]).all()


def test_a_year_takes_the_tables_catch_or_the_studys_or_a_mean():
    interim = {"first_decision": 2025, "catches": {2020: 1, 2022: 700}, "mean_of_last": 2}
    rig = Rig("tutorial", **EARLY | {"interim": interim, "statistics.baseline_catch": None})
    real = Rig("tutorial", 1).model.reported_catch[-2:]
    late = (real[1] + 700) / 2
    expected = [*real, real.mean(), 700, late, late]
    block = rig.block | interim_years(rig.loop.model, rig.block, rig.loop.given)
    np.testing.assert_allclose(block["interim_catch"][0], expected)
    assert "interim.catches.2020 has no effect" in " ".join(rig.inputs.notes)
    assert "history ends" not in " ".join(rig.inputs.notes)
    assert rig.study.projection == range(2025, 2029)


def test_an_outside_estimate_is_a_year_older_at_the_first_decision_alone():
    rig = Rig("tutorial", 1, **EARLY)
    seen_by = (rig.study.observation, rig.model, {}, rig.block, rig.streams, ["depletion"], 1)
    observer = Observer(*seen_by, given=rig.loop.given)
    future, ends, seen = rig.model.project(rig.block, 1, Control.CATCH, []), [], []
    for catch in [*rig.loop.given.catches, (500, None)]:
        observer.observe(year := future.take(*catch))
        ends.append(year.latest_biomass.item() / rig.block["b0"][0])
        seen.append(observer.data().depletion.item())
    assert seen[1:] == pytest.approx([ends[0], ends[2]])


def test_statistics_count_from_the_first_decision():
    overrides = EARLY | {"interim": {"first_decision": 2022, "catches": {2021: 500}}}
    overrides["statistics.window"] = [1, 1]
    rule = {"class": "constant_catch", "catch": 600}
    ran = fishmse.simulate("tutorial", rule, replicates=2, overrides=overrides)
    assert ran.year.values.tolist() == [2022, 2023, 2024, 2025]
    np.testing.assert_allclose(ran.mapc, 0.2, rtol=1e-6)


@pytest.mark.parametrize(
    ("interim", "message"),
    [
        ({"first_decision": 2018}, "interim.first_decision: must be within 2019-"),
        ({"first_decision": 2022}, "2021 comes before the first decision, but has no catch"),
        ({"first_decision": 2022, "mean_of_last": 99}, r"to 26 at most"),
        ({"catches": {2019: 5}}, "2019 is not between the end of history"),
        ({"mean_of_last": 3}, "needs years before interim.first_decision"),
    ],
)
def test_bad_settings_name_their_cause(interim, message):
    with pytest.raises(InputError, match=message):
        Rig("tutorial", **EARLY | {"interim": interim})


def test_an_index_that_begins_after_history_has_no_scale(tmp_path):
    study = copy_of_tutorial(tmp_path, indices=lambda table: table[table.year > 2018])
    with pytest.raises(InputError, match="line_cpue has values only after 2018"):
        Rig(study, **EARLY)


def test_errors_go_on_from_the_last_real_value_and_q_is_not_fitted_again():
    residuals = np.sin(np.arange(40) / 2) / 4
    residuals -= residuals.mean()
    observed = Series(np.arange(40), np.full(40, -1), 7 * np.exp(residuals), np.ones(40))
    settings = Index(fisheries=["x"], sd=0, beta=1, continuation="residuals")
    later, biomass = np.array([np.nan, 21, np.nan]), np.array([[1.0], [2]])
    series = IndexSeries(
        settings, np.ones((40, 2)), observed, np.zeros((45, 2)), slice(0, 40), later=later
    )
    seen = np.array([series.observe(step, biomass)[:, 0] for step in range(5)])
    rho = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    assert np.isnan(seen[0]).all()  # a gap, since a real value follows it
    np.testing.assert_allclose(seen[1:], [1, 2] * (3 / biomass.T) ** rho ** np.arange(4)[:, None])


@pytest.mark.parametrize(
    ("settings", "reference", "known", "unit"),
    [
        ({}, slice(0, 4), 5, 4),
        ({"mean": "arithmetic"}, slice(0, 4), 5, 5),
        ({"units": "as_given"}, slice(0, 4), 5, 1),
        ({}, slice(0, 5), 4, 4),  # the first decision does not see the last year
        ({}, slice(0, 1), 5, 8),  # there is no value in the reference years
        ({}, slice(0, 1), 1, 2),
    ],
)
def test_the_unit_of_a_real_index(settings, reference, known, unit):
    values, index = np.array([np.nan, 2, np.nan, 8, 32]), Index(fisheries=["x"], **settings)
    assert unit_of(values, index, reference, known) == pytest.approx(unit)


def test_a_fishery_that_has_stopped_is_noted_while_it_counts_as_recent(tmp_path):
    study = copy_of_tutorial(tmp_path, catches=lambda t: t[(t.gear == "line") | (t.year <= 2011)])
    (note,) = [note for note in Rig(study, 1).inputs.notes if "caught nothing since" in note]
    assert note.startswith("Bay-trawl has caught nothing since 2011") and "to 9 or less" in note
    rig = Rig(study, 1, model__recent_years=9)
    assert "caught nothing since" not in " ".join(rig.inputs.notes)
    assert not rig.run("constant_effort")["catch_trawl"].any()
