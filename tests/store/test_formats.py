"""Results and studies of every released format still open, whole."""

import tarfile

import numpy as np
import pandas as pd
import pytest
import zarr
from runs import run_here
from support import ROOT

import fishmse
from fishmse.store.chunks import FORMAT
from fishmse.study.experiment import Experiment


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_kept_results_open(number, tmp_path, monkeypatch):
    with tarfile.open(ROOT / "tests" / "formats" / f"format-{number}.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    out = tmp_path / "results"
    cube, summary = fishmse.open_results(out), pd.read_csv(out / "summary.csv")
    assert dict(cube.sizes) == {"scenario": 2, "mp": 3, "replicate": 3}
    for name, values in cube.data_vars.items():
        np.testing.assert_allclose(
            values.values.mean(axis=2).ravel(), summary[name], rtol=1e-5, err_msg=name
        )

    annual = fishmse.open_trajectories(out, cube.mp.values.tolist(), scenario="overcatch")
    np.testing.assert_allclose(
        annual.catch.mean("year").T, cube.mean_catch.sel(scenario="overcatch"), rtol=1e-6
    )
    np.testing.assert_allclose(annual.f.sel(mp="fixed(f=0.4)"), 0.4 * 1.5, rtol=1e-6)
    np.testing.assert_allclose(fishmse.open_diagnostics(out).history_f, 0.3)
    assert cube.tuning_achieved.values[-1] == pytest.approx(0.5, abs=1e-3)
    assert {"misclassification", "trees"} <= set(fishmse.open_indicators(out).children)

    ranks = pd.read_csv(out / "decisions.csv").set_index("mp")["rank"]
    assert fishmse.choose(out)["rank"].to_series().to_dict() == ranks.to_dict()
    assert fishmse.plot(out, "ribbons").axes and fishmse.plot(out, "trees").axes
    monkeypatch.chdir(out)
    assert Experiment.load("study.yaml").mps == 3 and "evaluate" in str(fishmse.status(out))


def test_a_users_zarr_settings_do_not_change_the_format(tmp_path):
    small = {"replicates": 2, "years": 2, "tuning": {}, "indicators": {}}
    with zarr.config.set({"default_zarr_format": 2}):
        run_here(ROOT / "tests" / "formats" / "study.yaml", tmp_path, overrides=small)
    assert not list(tmp_path.rglob(".zgroup"))
    np.testing.assert_allclose(
        fishmse.open_trajectories(tmp_path, "fixed(f=0.4)").f, 0.4, rtol=1e-6
    )
