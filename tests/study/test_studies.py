"""The built-in studies of the age, sex and area model."""

import numpy as np
import pytest
import xarray as xr
from runs import cli
from support import SHARED, Rig

import fishmse
from fishmse.study.experiment import Experiment

NO_INDEX = {
    "SSS_75MSY",
    "SSS_4010",
    "DCACs",
    "DCAC_40",
    "DCAC4010",
    "SPSRA",
    "MCD4010",
    "DCAC_ML",
    "YPR_ML",
    "BK_ML",
    "Fratio_ML",
    "SPMSY",
}


def test_porbeagle_without_data_is_labelled_and_follows_the_round_figures():
    assert Experiment.load("porbeagle").illustrative
    catch = dict(zip(range(1926, 2022), Rig("porbeagle", 1).model.reported_catch, strict=True))
    assert [catch[year] for year in (1926, 1933, 1952, 2021)] == [300, 3500, 2900, 10]


@pytest.mark.reference
def test_porbeagle_reads_the_landings_as_published():
    data = SHARED / "data" / "porbeagle"
    assert not Experiment.load("porbeagle", data=data).illustrative
    assert Rig("porbeagle", 1, data).model.reported_catch.sum() == pytest.approx(117_938)


@pytest.mark.slow
def test_only_procedures_that_use_the_index_respond_to_beta():
    """In memory: a full run would not even evaluate the others again."""
    settings = {"scenarios": {}, "report": {}, "years": 30, "model__priors__b0": 50_000}
    rigs = [
        Rig("porbeagle", 3, **settings, observation__indices__cpue__beta=beta)
        for beta in (0.25, 1, 4)
    ]
    names = [entry.kind for entry in Experiment.load("porbeagle").entries]
    advice = {name: [rig.run(name)["control"] for rig in rigs] for name in names}
    same = {
        name for name, runs in advice.items() if all(np.array_equal(runs[0], run) for run in runs)
    }
    assert len(names) == 25 and same == NO_INDEX


@pytest.mark.slow
def test_porbeagle_as_a_user_runs_it(tmp_path):
    cli("run", "porbeagle", "--out", tmp_path, "--set", "replicates=4", "--set", "years=6")
    cube = xr.open_zarr(tmp_path / "performance.zarr")
    assert (
        dict(cube.sizes) == {"scenario": 10, "mp": 25, "replicate": 4}
        and cube.attrs["illustrative"]
    )
    depleted = cube.Yield.isel(scenario=slice(0, None, 2))
    assert (depleted.sel(mp=sorted(NO_INDEX)).std("scenario") < 1e-6).all()
    stock = fishmse.open_diagnostics(tmp_path)
    ending = stock.history_status.sel(year=2021) * stock.b0 / stock.b_msy
    assert ((ending >= 0.3) & (ending <= 0.6)).all()
    axes = fishmse.plot(tmp_path, "responses").axes
    assert len(axes) == 18
    by_beta = cube.Yield.sel(mp="SP_MSY").mean("replicate").values.reshape(5, 2).mean(axis=1)
    np.testing.assert_allclose(axes[11].lines[0].get_ydata(), by_beta, rtol=1e-5)


@pytest.mark.slow
def test_swordfish_as_a_user_runs_it(tmp_path):
    scenarios = "scenarios={spatial: {}, one_area: {set: {model.preset: [dimorphic_swordfish]}}}"
    cli(
        "run",
        "swordfish",
        "--out",
        tmp_path,
        "--set",
        "replicates=4",
        "--set",
        scenarios,
        "--set",
        "report.responses={}",
    )
    cube = xr.open_zarr(tmp_path / "performance.zarr")
    shares = sum(
        cube[f"mean_share_{region}"] for region in ("inshore", "middle", "outer", "offshore")
    )
    np.testing.assert_allclose(shares.sel(scenario="spatial"), 1, rtol=1e-5)
    assert shares.sel(scenario="one_area").isnull().all()
    assert fishmse.plot(tmp_path, "by_area").axes[1].get_ylabel().startswith("CPUE")
    assert len(fishmse.plot(tmp_path, "by_sex", scenario="one_area").axes[0].lines) == 3
