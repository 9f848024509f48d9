"""Stocks that are not skipjack: the tutorial's, and one of six regions."""

import shutil

import baseline
import numpy as np
import pandas as pd
import pytest
from runs import assert_same_bits, commits, cube, run_here
from support import ROOT, Rig

import fishmse
from fishmse.common.document import Document
from fishmse.common.resources import built_in_studies

TUTORIAL = ROOT / "config" / "tutorial"


def assert_matches_the_plain_model(rig):
    p = {name: values[0] for name, values in rig.model.samples(rig.block).items()}
    rates, numbers = baseline.set_up(rig.study.model, p)
    excess = 0.4**2 / 2  # of the deviations' prior, so that they leave mean recruitment alone
    multipliers = np.exp(
        [p.get(f"recruit_deviations[{year}]", excess) - excess for year in rig.study.model.years]
    )
    for step, year in enumerate(
        rig.study.model.random_history, start=-len(rig.study.model.random_history)
    ):
        multipliers[step] = np.exp(
            p["recruit_sd"] * p[f"recruit_draws[{year}]"] - p["recruit_sd"] ** 2 / 2
        )
    for multiplier, catches in zip(multipliers, rig.inputs.catches, strict=True):
        for catch in catches:
            baseline.quarter(numbers, rates, multiplier, baseline.CATCH, 1.0, catch)
    np.testing.assert_allclose(
        rig.block["numbers"][0], numbers.sum(axis=1), 1e-7, 1e-9 * numbers.max()
    )


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    study = fishmse.init(tmp_path / "snapper", source=TUTORIAL)
    assert "The settings and data are valid" in fishmse.check(study)
    assert_matches_the_plain_model(Rig(study))
    run_here(study, tmp_path / "out")
    results, diagnostics = (
        fishmse.open_results(tmp_path / "out"),
        fishmse.open_diagnostics(tmp_path / "out"),
    )
    fixed = results.sel(mp="fixed(catch=1000)").median()
    assert fixed.mean_catch.values == pytest.approx(1000)
    assert fixed.mean_catch_line.values == pytest.approx(1000 * 9750 / (9750 + 6350), rel=1e-3)
    assert diagnostics.history_status.sel(year=2020).min() > 0.25 and diagnostics.draws[0] == 100
    assert diagnostics.index_observed.size == 15


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["size", "age"])
def test_six_regions(tmp_path, kind):
    regions = ["NO", "NA", "c", "d", "e", "f"]
    rows = [(y, r, "line", 30 * (i + 1)) for y in range(1995, 2021) for i, r in enumerate(regions)]
    pd.DataFrame(rows, columns=["Year", "Region", "Gear", "Catch"]).to_excel(
        tmp_path / "catches.xlsx"
    )
    overrides = {
        "data.catches": "catches.xlsx",
        "data.indices": None,
        "model.regions": regions,
        "model.gears": ["line"],
        "model.movement_pairs": ["NO-NA", "NA-c", "d-NA", "e-f"],
        "model.main_fisheries": ["NO-line", "f-line"],
    }
    if kind == "age":
        priors = Document.read(built_in_studies()["skipjack-2016"]).values["model"]["priors"]
        overrides |= {
            "model.class": "age",
            "model.ages": 13,
            "model.priors": priors | {"spawner_share": 1},
        }
    overrides |= {
        "model.priors.b0": 3e4,
        "model.priors.recruit_sd": 0.0 if kind == "age" else 0.3,
        "model.priors.movement": {"uniform": [0.2, 0.7]},
        "model.priors.selectivity": [0, 0.5, 1, 1],
        "conditioning": {"method": "priors"},
        "observation.indices.line_cpue.fisheries": ["c-line", "d-line"],
        "years": 200,
    }
    rig = Rig(TUTORIAL, 2, tmp_path, **overrides)
    if kind == "size":
        assert_matches_the_plain_model(rig)
    else:
        settled = rig.run("constant_f", f=0.5, basis="msy")["f"][-1, :, 0]
        np.testing.assert_allclose(settled, rig.block["f_msy"] / 2)
    np.testing.assert_allclose(rig.run("constant_catch", catch=100)["catch"], 100)
    assert not (rig.run("irate")["failed"] == 1).any()


@pytest.mark.slow
def test_a_table_of_parameter_sets_as_the_grid(tmp_path):
    study = fishmse.init(tmp_path, source=TUTORIAL)
    (tmp_path / "grid.csv").write_text("b0,recruit_sd\n14000,0.2\n16000,0.3\n1000,0.25\n")
    overrides = {"data.grid": "grid.csv", "conditioning.method": "grid"}
    overrides["model.deviation_years"] = [2000, 2020]  # so that recruit_sd plays no part in history
    run_here(study, tmp_path / "out", overrides=overrides)
    chosen = fishmse.open_diagnostics(tmp_path / "out").parameters.sel(
        parameter=["b0", "recruit_sd"]
    )
    pairs = set(map(tuple, chosen.values))
    assert pairs == {(14000, 0.2), (16000, 0.3)}  # the third cannot bear the catches
    scenarios = {"scenarios": {"large": {"set": {"model.priors.b0": 3e4}}}}
    with pytest.raises(fishmse.InputError, match="scenario large changes the prior of b0"):
        fishmse.check(study, overrides=overrides | scenarios)


TRUE = {"b0": 15_000, "mortality": 0.3, "growth_k": 0.19, "selectivity[line,2]": 0.2}


def simulate_data(folder):
    """Noisy indices, Z and compositions from known parameters, with all others fixed."""
    known = {
        "steepness": 0.8,
        "maturity_length": 38,
        "recruit_deviations": 0,
        "selectivity.trawl.2": 0.7,
    }
    overrides = {f"model.priors.{name}": value for name, value in known.items()}
    overrides["model.deviation_years"] = None
    rig, generator = Rig(folder, 1, **overrides), np.random.default_rng(5)
    samples = rig.samples | {name: np.array([value]) for name, value in TRUE.items()}
    history = rig.model.history(samples, np.ones((26, 4), dtype=bool))
    years, zero = np.arange(26), np.zeros(26, dtype=int)
    index = history.vulnerable[0, :, 1, 0, 0] * np.exp(generator.normal(0, 0.05, 26))
    pd.DataFrame({"year": years + 1995, "quarter": 2, "value": index / 1e4, "sd": 0.05}).to_csv(
        folder / "indices.csv"
    )
    z = history.mortality_at_size(years, zero, zero)[0, :, 13] + generator.normal(0, 0.005, 26)
    columns = {
        "year": years + 1995,
        "quarter": 1,
        "min_length": 50,
        "max_length": 51,
        "z": z,
        "sd": 0.005,
    }
    pd.DataFrame(columns).to_csv(folder / "z.csv")
    rows = []
    for year, numbers in zip(years, history.numbers_at_size(years, zero, zero)[0], strict=True):
        caught = numbers * history.biology.selectivity_at_size[0, 0]
        counts = generator.multinomial(1000, caught / caught.sum())
        rows += [(year + 1995, 1, "line", 11.5 + 3 * i, n, 1000) for i, n in enumerate(counts)]
    pd.DataFrame(
        rows, columns=["year", "quarter", "gear", "length", "proportion", "sample_size"]
    ).to_csv(folder / "lengths.csv")
    mcmc = {"ensembles": 2, "length": 3000, "thin": 5, "max_sample_size": 1000}
    return overrides | {
        "data.mortality": "z.csv",
        "data.compositions": "lengths.csv",
        "conditioning": {"method": "mcmc", "mcmc": mcmc},
    }


@pytest.mark.slow
@pytest.mark.long
def test_mcmc_recovers_known_parameters_as_its_chains_grow(tmp_path, capsys):
    study = fishmse.init(tmp_path, source=TUTORIAL)
    overrides, out = simulate_data(tmp_path), tmp_path / "out"
    short = overrides | {"conditioning.mcmc.length": 40}
    assert run_here(study, out, overrides=short)["condition"] == 2
    assert "has NOT converged" in capsys.readouterr().err
    fishmse.run(study, out=out, overrides=overrides, dry_run=True)
    assert "stale, 2 of 12 chunks" in capsys.readouterr().out
    assert run_here(study, out, overrides=overrides)["condition"] == 10
    assert "has NOT converged" not in capsys.readouterr().err
    diagnostics = fishmse.open_diagnostics(out)
    for name, true in TRUE.items():
        posterior = diagnostics.parameters.sel(parameter=name)
        assert abs(posterior.mean() - true) < 3.5 * posterior.std(), name
        assert posterior.std() < diagnostics.prior.sel(parameter=name).std() / 2, name
    np.testing.assert_allclose(
        diagnostics.composition_predicted.sel(percent=50),
        diagnostics.composition_observed,
        atol=0.01,
    )
    assert_recomputes_alike(
        study, out, overrides, next(p for p in commits(out, "condition") if p.stem == "1.2")
    )


@pytest.mark.slow
def test_mcmc_resumes_to_the_same_bits(tmp_path, capsys):
    study, out = fishmse.init(tmp_path, source=TUTORIAL), tmp_path / "out"
    overrides = simulate_data(tmp_path) | {"conditioning.mcmc.length": 40}
    assert run_here(study, out, overrides=overrides)["condition"] == 2
    assert "has NOT converged" in capsys.readouterr().err
    assert_recomputes_alike(study, out, overrides, max(commits(out, "condition")))


def assert_recomputes_alike(study, out, overrides, lost):
    before = cube(out)
    lost.unlink()
    for store in out.glob("store/[res]*"):
        shutil.rmtree(store)
    assert run_here(study, out, overrides=overrides, cores=1)["condition"] == 1
    assert_same_bits(cube(out), before)
