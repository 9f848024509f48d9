"""Errors of observation: separate ones are independent, and none changes when history ends."""

import functools
import itertools

import numpy as np
import pytest
from law_support import B0, EXAMPLES, settings_of, stock

from fishmse.models.base import Control
from fishmse.procedures.base import COMMON, Procedure

YEARS, REPLICATES, SD = 12, 400, 0.5
ASSESSED = ("biomass", "b0", "f", "u_level", "msy", "bmsy_over_b0")  # each has an error of its own
# Errors are added outside the models, so all but one of them can wait for the slow tests.
every_model = pytest.mark.parametrize(
    "example",
    [pytest.param(one, marks=[pytest.mark.slow] * (one != "age-age")) for one in EXAMPLES],
)


@functools.cache
def errors_of(example):
    """Log errors (year, replicate) of a stock that is too lightly fished to change."""
    observation = {
        "errors": {f"{name}_error": SD for name in ("catch", "index", "depletion", "abundance")}
    }
    more = {f"observation.{key}": value for key, value in observation.items()}
    rig = stock(example, np.full(YEARS, 1e-9 * B0), seasonal=False, replicates=1,
                index=np.ones(YEARS), years=YEARS, **more)  # fmt: skip
    block = {name: values.repeat(REPLICATES, axis=0) for name, values in rig.block.items()}
    block["replicate"], seen = np.arange(REPLICATES), {}

    def look(data):
        now = {one: data.estimate(one, SD) / data.estimate(one, 0) for one in ASSESSED}
        for name, value in (
            now | {"depletion": data.depletion, "abundance": data.abundance}
        ).items():
            seen.setdefault(name, []).append(value[:, 0])
        return 1e-9 * B0

    procedure = Procedure(look, Control.CATCH, ("indices", *settings_of(example).supplies[:3]))
    options = {name: procedure.default(name) for name in COMMON} | {"implementation_error": SD}
    out = np.empty((len(rig.loop.measures), YEARS, REPLICATES, 1))
    data = rig.loop.run(block, procedure, options, out)
    catch = out[2, ..., 0]
    seen |= {"implementation": catch, "real": data.indices["real"][YEARS:, :, 0]}
    seen |= {"past catch": data.catch[:YEARS, :, 0], "catch": data.catch[YEARS:, :, 0] / catch}
    seen["past simulated"], seen["simulated"] = np.split(data.indices["simulated"][..., 0], 2)
    seen["past catch"] = seen["past catch"] / (1e-9 * B0)
    return {name: np.log(values) for name, values in seen.items()}


@every_model
def test_separate_errors_are_independent(example):
    """In the same year or a few apart. Each replicate's own mean is taken out, as an index's q is."""
    centred = {name: logs - logs.mean(axis=0) for name, logs in errors_of(example).items()}
    for (one, x), (other, y) in itertools.permutations(centred.items(), 2):
        for lag in range(3):
            correlation = np.corrcoef(x[lag:].ravel(), y[: YEARS - lag].ravel())[0, 1]
            assert abs(correlation) < 4.5 / np.sqrt(y[lag:].size), (one, other, lag)


@every_model
def test_every_error_has_its_spread_and_is_new_each_year(example):
    for name, logs in errors_of(example).items():
        change = np.diff(logs, axis=0).std(axis=1) / np.sqrt(2)
        np.testing.assert_allclose(change, np.sqrt(np.log1p(SD**2)), rtol=0.15, err_msg=name)


@every_model
def test_no_error_changes_its_centre_when_history_ends(example):
    """A real index has log residuals that average 0 in history, since q is fitted so."""
    logs = errors_of(example)
    assert logs["real"].mean() == pytest.approx(0, abs=0.03)
    for name in ("catch", "simulated"):
        assert logs[name].mean() == pytest.approx(logs[f"past {name}"].mean(), abs=0.035)
