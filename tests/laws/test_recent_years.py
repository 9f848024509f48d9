"""Which years make the status quo, and what else follows their pattern."""

import numpy as np
import pytest
from law_support import B0, every_model, fishing_pattern, stock

from fishmse.study.parts import closed_loop

LIGHT = 1e-8 * B0  # so that the stock does not change, and catch is in proportion to effort


@every_model
def test_the_status_quo_is_the_mean_of_the_recent_years_and_no_others(example):
    catches = np.array([9, 9, 9, 1, 0, 5]) * LIGHT
    rig = stock(example, catches, seasonal=False, replicates=1, years=1, model__recent_years=3)
    rig.inputs.catches[:3] = 9 * LIGHT * fishing_pattern(example, 7, False)  # other fisheries
    rig.loop = closed_loop(rig.study, rig.inputs)
    rig.block = rig.loop.model.replicates(rig.samples, np.arange(1), rig.streams)
    by_gear = fishing_pattern(example, 0, False).sum(axis=(0, 1))
    for ran in (rig.run("constant_effort"), rig.run("constant_catch", catch=2 * LIGHT)):
        caught = [ran[f"catch_{gear}"].item() for gear in rig.model.gears]
        np.testing.assert_allclose(caught, 2 * LIGHT * by_gear, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("allocation", ["recent", "fixed"])
def test_regions_keep_their_recent_shares_unless_the_study_gives_others(allocation):
    example, given = "age_sex_area-areas_sexes_and_quarters", {"a": 1.0}
    fleet = {"allocation": allocation, "shares": given if allocation == "fixed" else {}}
    rig = stock(example, np.full(4, LIGHT), replicates=1, years=1, model__recent_years=2,
                model__fleet=fleet, model__max_age=4, model__priors__creep=0.1)  # fmt: skip
    rig.inputs.catches[:2] = LIGHT * fishing_pattern(example, 7)
    rig.loop = closed_loop(rig.study, rig.inputs)
    rig.block = rig.loop.model.replicates(rig.samples, np.arange(1), rig.streams)
    effort, limit = rig.run("constant_effort"), rig.run("last_catch")
    # The recent effort was less than its catches show, by the creep since history began.
    creep = 1.1**4 * (1.1**-2 + 1.1**-3) / 2
    assert effort["catch"].item() == pytest.approx(creep * LIGHT, rel=1e-3)
    assert (effort["share_a"].item() == 1) == (allocation == "fixed")
    if allocation == "recent":
        by_limit = rig.run("constant_catch", catch=LIGHT)
        assert by_limit["f"].item() == pytest.approx(limit["f"].item(), rel=1e-6)
        assert by_limit["distance"].item() == pytest.approx(limit["distance"].item(), rel=1e-6)


@pytest.mark.slow
def test_a_seasonal_fishery_settles_at_its_triggers():
    exact = {"model.sampling": {"fish": None, "cpue_error": 0}, "years": 80}
    catches = np.full(5, 0.04 * B0)
    usual, steep = (
        stock("size-size", catches, replicates=1, priors={"steepness": h}, **exact)
        for h in (0.7, 1)
    )
    designers = usual.model.designers(usual.block, usual.streams)
    for rig, basis in ((usual, "msy"), (steep, "spr40")):
        ran = rig.run("constant_f", f=designers.assumed[f"f_{basis}"].item())
        for name in ("u", "mL", "pb"):
            relative = ran[name][-1] / designers.unfished[name]
            np.testing.assert_allclose(relative, designers.trigger(name, basis), rtol=1e-4)
    assert ran["status"][-1].item() == pytest.approx(0.4, rel=1e-4)
