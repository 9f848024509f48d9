"""The built-in studies of ICES's rules, on the general model."""

import runpy
import shutil

import numpy as np
import pytest
from support import ROOT, Rig

import fishmse

pytestmark = pytest.mark.slow
EXACT = {"f_target": 0.3, "b_trigger": 1, "f_sd": 0}


def test_the_stock_is_what_its_script_makes(tmp_path):
    folder = ROOT / "config" / "ices"
    runpy.run_path(shutil.copy(folder / "make.py", tmp_path))
    assert (tmp_path / "stock.csv").read_text() == (folder / "stock.csv").read_text()


def rig(replicates=3, **settings):
    return Rig("ices", replicates, scenarios={}, model__future__start_cv=0, **settings)


def test_with_no_errors_the_forecast_brings_about_its_target_f():
    """Only the recruits that it must guess keep it from being exact."""
    ran = rig(model__future__recruit_sd=0).run("ices_advice", **EXACT)
    assert ran["f"][1:] == pytest.approx(0.3, rel=0.02)


def test_the_short_cuts_error_has_its_median_spread_and_autocorrelation():
    ran = rig(300, model__future__recruit_sd=0).run("ices_advice", **EXACT | {"f_sd": 0.212})
    errors = np.log(ran["f"][1:, :, 0] / 0.3)
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.212), abs=0.015)
    assert np.corrcoef(errors[1:].ravel(), errors[:-1].ravel())[0, 1] == pytest.approx(
        0.423, abs=0.04
    )


def test_real_advice_from_the_assessment_is_the_first_simulated_limit():
    overrides = {"procedures.rule": {"class": "ices_advice", **EXACT}}
    advice = fishmse.advise("ices", "rule", overrides=overrides)
    assert list(advice.years) == [2026]
    assert rig().run("ices_advice", **EXACT)["control"][1] == pytest.approx(advice.value)


def test_a_step_rule_can_read_status_against_the_unfished_stock():
    line = {"status": [0, 1, 1, 2], "output": [0, 1, 1], "precision": 0, "frequency": 1}
    ran = rig().run("hillary_step", dynamic=True, **line)
    assert ran["control"][1:] == pytest.approx(ran["dynamic_status"][:-1])


@pytest.mark.parametrize(("study", "mp"), [("ices", "rule_tuned"), ("data-limited", "rfb_tuned")])
def test_each_finds_a_feasible_rule(study, mp):
    small = {"tuning.replicates": 20, f"tuning.entries.{mp.removesuffix('_tuned')}.generations": 1}
    ran = fishmse.simulate(study, mp, replicates=2, overrides=small)
    assert ran.tuning_feasible == 1 and not ran.failed_decisions.any()
