"""The 2016 evaluation, against its published figures and reruns of the original program."""

import numpy as np
import pytest
from runs import cube, run_here
from support import IOTC

import fishmse

# Published; the original rerun; the original with a recruitment multiplier of 1; the tolerance.
TABLE = {
    "geomean_status": (0.593, 0.598, 0.553, 0.03),
    "above_20": (0.956, 0.948, 0.923, 0.03),
    "above_target": (0.854, 0.828, 0.748, 0.05),
    "mean_catch": (520e3, 509e3, 592e3, 25e3),
    "low_catch": (233e3, 244e3, 408e3, 35e3),
    "control_fell": (0.081, 0.083, 0.046, 0.025),
    "control_rose": (0.149, 0.167, 0.205, 0.03),
}
# The original prints 0.013 for its bound of 0.01, which its 8-bit Brent search stops that far short of.
U_40 = {"published": [0.01, 0.114, 0.355], "corrected": [0.098, 0.153, 0.241]}


@pytest.mark.slow
@pytest.mark.reference
def test_the_2016_reference_case(tmp_path):
    only = {"procedures": {"reference": {"class": "mald2016"}}, "report": {}}
    run_here("skipjack-2016", tmp_path, data=IOTC, overrides=only)
    results = cube(tmp_path).sel(mp="reference")
    ours = results.mean("replicate").assign(low_catch=results.mean_catch.quantile(0.1, "replicate"))
    for name, (published, rerun, corrected, tolerance) in TABLE.items():
        values = ours[name].sel(scenario=["published", "corrected"]).values
        assert values == pytest.approx([rerun, corrected], abs=tolerance), name
        assert values[0] == pytest.approx(published, abs=tolerance), name
    p = np.array([0.1, 0.5, 0.9])
    for scenario, theirs in U_40.items():
        rates = fishmse.open_diagnostics(tmp_path, scenario=scenario).u_level.values
        # A percentile lies between the shares below it and at or below it, which differ on a bound.
        below, reached = (
            (rates[:, None] < np.add(theirs, tie)).mean(axis=0) for tie in (-1e-9, 1e-9)
        )
        error = 3.3 * np.sqrt(p * (1 - p) * (1 / 1000 + 1 / 3000))
        assert (below - error < p).all() and (p < reached + error).all()
