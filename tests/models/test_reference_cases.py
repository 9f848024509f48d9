"""The production kernels and loop, against trajectories of the original C++ program."""

import json

import numpy as np
import pandas as pd
import pytest
from support import IOTC, SHARED, Rig

from fishmse.observation.observer import Observer
from fishmse.procedures.library.skipjack import catch_scalar

pytestmark = pytest.mark.reference
CASES = sorted((SHARED / "reference" / "skipjack").glob("*.json")) or [SHARED / "absent.json"]
BRULE = {"frequency": 2, "f": 0.25, "threshold": 0.6, "limit": 0.1, "precision": 0}
# The cases' catch shares sum to 0.999, which an overcatch of 0.999 reproduces.
RUNS = {
    "constant_f": ("constant_f", {"f": 0.25}, {}),
    "constant_catch": ("constant_catch", {"catch": 399_600}, {}),
    "constant_effort": ("constant_effort", {"effort": 1.5}, {}),
    "brule": ("brule", BRULE, {}),
    "brule_recent": ("brule", BRULE, {"model.future.f_pattern": "recent"}),
    "mald2016": (
        "mald2016",
        {"precision": 0, "implementation_error": 0},
        {"model.future.overcatch": 0.999},
    ),
}


def rig_for(path, **overrides):
    case = json.loads(path.read_text())
    priors = case["parameters"] | {"recruit_sd": 0}
    priors["movement"] = {k.replace("_", "-"): v for k, v in priors["movement"].items()}
    study = {"size": "skipjack-2015", "age": "skipjack-2016"}[case["model"]]
    settings = {"model.priors": priors, "model.future.f_pattern": "main", "scenarios": {}}
    return Rig(study, 1, IOTC, **settings | overrides), case


def compare(rig, record, expected):
    """`record` maps spawners, recruits, vulnerable and catch to (quarter, region, ...)."""
    regions, gears = rig.study.model.regions, rig.study.model.gears
    assert len(record["catch"]) == len(expected)
    for column in expected.columns[3:]:
        quantity, *where = column.split("_")
        values = record[quantity]
        if not where:
            values = values.reshape(len(values), -1).sum(axis=1)
        for name, names in zip(where, [regions, gears], strict=False):
            values = values[:, names.index(name)]
        np.testing.assert_allclose(values, expected[column], rtol=1e-7, err_msg=column)


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_history_and_reference_points(path):
    rig, case = rig_for(path)
    history = rig.model.history(rig.samples)
    names = ("spawners", "recruits", "vulnerable", "catch")
    record = {name: np.concatenate(getattr(history, name)[0]) for name in names}
    compare(rig, record, pd.read_csv(path.with_suffix(".csv")).query("run == 'history'"))
    for name, value in case["reference_points"].items():
        assert rig.block[name.replace("40", "level")][0] == pytest.approx(value, rel=1e-5), name


@pytest.mark.parametrize("mps", [1, 9], ids=["own_lanes", "shared_lanes"])
@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
@pytest.mark.slow
def test_projections(path, mps, monkeypatch):
    runs = pd.read_csv(path.with_suffix(".csv")).query("run != 'history'").groupby("run")
    assert len(runs) >= 3
    for name, expected in runs:
        kind, parameters, overrides = RUNS[name]
        rig, _ = rig_for(path, years=len(expected) // 4, **overrides)
        quarters = watch_quarters(rig, monkeypatch)
        # Errors too small to change a float64 make a grid of identical procedures.
        copies = {"implementation_error": [i * 1e-30 for i in range(mps)]}
        annual = rig.run(kind, **parameters | copies)
        compare(rig, {name: np.concatenate(v) for name, v in quarters.items()}, expected)
        yearly = expected.groupby("year").sum(numeric_only=True)
        np.testing.assert_allclose(annual["catch"][:, 0, -1], yearly["catch"], rtol=1e-7)
        status = yearly.filter(like="spawners").sum(axis=1) / 4 / rig.block["b0"][0]
        np.testing.assert_allclose(annual["status"][:, 0, -1], status, rtol=1e-7)


def watch_quarters(rig, monkeypatch):
    """Collects the first evaluation's quarters from the kernel's record, after each year."""
    quarters = {"spawners": [], "recruits": [], "vulnerable": [], "catch": []}
    project = rig.model.project

    def watched(*arguments):
        future = project(*arguments)
        run = future.batch.run

        def run_and_copy():
            run()
            for name, kept in quarters.items():
                kept.append(getattr(future.batch.record, name)[0, 0, ..., 0].copy())

        future.batch.run = run_and_copy
        return future

    monkeypatch.setattr(rig.model, "project", watched)
    return quarters


def test_irate_catch_scalar_is_the_published_one():
    rig = Rig("skipjack-2015", 2, IOTC)
    seen = Observer(
        rig.study.observation, rig.model, rig.inputs.indices, rig.block, rig.streams, ["indices"], 1
    )
    assert catch_scalar(seen.data()) / 1000 == pytest.approx(415.7, abs=0.05)
