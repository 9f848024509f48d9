"""The highest yearly risk, from the stored flags to the summary, against the trajectories."""

import numpy as np
import pandas as pd
import pytest
import runs

import fishmse
from fishmse.common.errors import FishmseError
from fishmse.store.results import yearly_of
from fishmse.study.concerns import concerns


@pytest.mark.slow
def test_yearly_risk_is_that_of_the_trajectories(tmp_path):
    overrides = {
        "replicates": 70,
        "conditioning": {},
        "procedures": {"fixed": {"class": "constant_catch", "catch": [800, 1250]}},
        "statistics": {"limits": {"blim": {"tonnes": 4000}}, "windows": {"early": [2, 5]}},
        "interim": {"first_decision": 2023, "mean_of_last": 3},
        "report": {},
    }
    runs.run_here("tutorial", tmp_path, overrides=overrides)
    cube, stock = fishmse.open_results(tmp_path), fishmse.open_diagnostics(tmp_path)
    low = fishmse.open_trajectories(tmp_path, list(cube.mp.values)).status * stock.b0 < 4000
    flags = yearly_of(cube)
    np.testing.assert_array_equal(flags.max_risk_blim[0], low.transpose("mp", "replicate", "year"))
    assert flags.year_early.values.tolist() == [2024, 2025, 2026, 2027]

    summary = pd.read_csv(tmp_path / "summary.csv")
    risk = low.mean("replicate").max("year")
    np.testing.assert_allclose(summary.max_risk_blim, risk, rtol=1e-5)
    np.testing.assert_allclose(summary.max_risk_blim_se, np.sqrt(risk * (1 - risk) / 69), rtol=1e-5)
    np.testing.assert_allclose(summary.risk_blim, low.mean(["year", "replicate"]), rtol=1e-5)
    early = low.sel(year=slice(2024, 2027)).mean("replicate").max("year")
    np.testing.assert_allclose(summary.max_risk_blim_early, early, rtol=1e-5)
    ran = fishmse.simulate("tutorial", replicates=70, overrides=overrides)
    np.testing.assert_allclose(ran.max_risk_blim, risk)

    told = " ".join(concerns(stock))
    assert "catches of history" in told and "catches of the years before the first" in told
    next((tmp_path / "performance.zarr" / "yearly" / "max_risk_20").glob("c.*")).unlink()
    with pytest.raises(FishmseError, match="damaged"):
        yearly_of(fishmse.open_results(tmp_path)).load()
