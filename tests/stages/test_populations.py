"""The method `smc` through the pipeline."""

import shutil

import numpy as np
import pandas as pd
import pytest
from runs import assert_same_bits, commits, cube, run_here

import fishmse

FIT = {
    "conditioning.method": "smc",
    "conditioning.smc": {"populations": 2, "particles": 64},
    "model.deviation_years": None,
    "model.priors.recruit_deviations": 0,
    "procedures": {"same": {"class": "constant_effort"}},
    "replicates": 50,
    "years": 3,
}


@pytest.mark.slow
def test_populations_resume_add_up_and_give_the_same_bits_on_any_cores(tmp_path, capsys):
    study, out = fishmse.init(tmp_path, source="tutorial"), tmp_path / "out"
    lengths, generator = np.arange(11, 86, 3), np.random.default_rng(0)
    rows = [
        (year, "line", length, count)
        for year in range(2010, 2021)
        for length, count in zip(
            lengths,
            np.histogram(generator.normal(52, 11, 900), np.arange(10, 86, 3))[0],
            strict=True,
        )
    ]
    pd.DataFrame(rows, columns=["year", "gear", "length", "number"]).to_csv(
        tmp_path / "lengths.csv", index=False
    )
    fit = FIT | {"data.compositions": "lengths.csv"}
    assert run_here(study, out, overrides=fit, until="report")["condition"] == 3  # with the pilot
    assert "length samples count as" in capsys.readouterr().err
    before, first = cube(out), fishmse.open_diagnostics(out).load()
    assert first.composition_size_used.item() < first.composition_size_given.item()
    assert first.history_status.sel(year=2020).min() >= 0.25  # the tutorial's criterion
    assert "Residuals and weights" in next(out.glob("**/*.html")).read_text()

    next(path for path in commits(out, "condition") if path.stem == "2").unlink()
    for store in out.glob("store/[res]*"):
        shutil.rmtree(store)
    assert run_here(study, out, overrides=fit, cores=1)["condition"] == 1
    assert_same_bits(cube(out), before)

    assert run_here(study, out, overrides=fit | {"replicates": 150}, cores=1)["condition"] == 2
    more = fishmse.open_diagnostics(out)
    np.testing.assert_array_equal(more.parameters[:50], first.parameters)


@pytest.mark.slow
def test_criteria_that_nothing_meets_are_named(tmp_path):
    study = fishmse.init(tmp_path, source="tutorial")
    never = {
        "conditioning.criteria": [{"kind": "status", "min": 2}],
        "conditioning.give_up_after": 100,
    }
    with pytest.raises(fishmse.InputError, match=r"100.0%  1: status at least 2"):
        run_here(study, tmp_path / "out", overrides=FIT | never, cores=1)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"conditioning.estimates": [{"of": "status", "value": 35, "sd": 0.2}]}, "percentage"),
        ({"conditioning.estimates": [{"of": "status", "year": 1900, "value": 1, "sd": 1}]}, "1900"),
        ({"conditioning.criteria": [], "data.indices": None}, "smc needs indices"),
    ],
)
def test_a_fit_that_cannot_be_meant_is_refused(tmp_path, overrides, message):
    with pytest.raises(fishmse.InputError, match=message):
        fishmse.check(fishmse.init(tmp_path, source="tutorial"), overrides=FIT | overrides)
