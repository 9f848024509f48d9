"""The studies that are timed."""

import numpy as np

from fishmse.study.experiment import Experiment

FEW = {
    "constant_effort": {"class": "constant_effort", "effort": 1},
    "brule": {"class": "brule", "f": [0.1, 0.2, 0.3], "precision": [0, 0.1, 0.2]},
    "irate": {"class": "irate", "implementation_error": [0, 0.1]},
}
SMALL = {"procedures": FEW, "years": 5, "replicates": 50}


def size_study(options):
    """Arguments of `Experiment.load` for the 2014 grids; in the tiny mode, for a few MPs."""
    if options.tiny:
        return {"study": "example", "data": None, "overrides": SMALL}
    return {"study": "skipjack-2014", "data": options.data, "overrides": {}}


def with_settings(study, **settings):
    return study | {"overrides": study["overrides"] | settings}


def ten_times_the_mps(study):
    """Each large grid gets ten times as many levels of implementation error, in the same range."""
    procedures = dict(Experiment.load(**study).study.procedures)
    for name in ("brule", "irate"):
        levels = procedures[name].get("implementation_error", [0])
        more = np.linspace(0, max(levels) or 0.1, 10 * len(levels)).round(6).tolist()
        procedures[name] = procedures[name] | {"implementation_error": more}
    return with_settings(study, procedures=procedures)
