"""Made-up data for indicator rules, and their advice on it."""

import numpy as np

from fishmse.observation.data import Data
from fishmse.study.procedure_registry import built_in

NAN = np.nan
TRIGGERS = {"msy": 0.5, "spr40": 0.6, "spr20": 0.4, "spr10": 0.2}


def seen(previous=NAN, **indicators):
    data = Data()
    data.indicators = {
        name: np.asarray(v, float) if np.ndim(v) == 3 else np.reshape(v, (-1, 1, 1)).astype(float)
        for name, v in indicators.items()
    }
    data.trigger = lambda name, basis: np.full(
        (1, 1), 1 / TRIGGERS[basis] if name == "ps" else TRIGGERS[basis]
    )
    data.assumed = {
        k: np.full((1, 1), v) for k, v in {"f_msy": 0.4, "f_spr40": 0.2, "c_msy": 1000.0}.items()
    }
    data.last_f, data.last_catch = np.full((1, 1), 0.3), np.full((1, 1), 790.0)
    data.catch, data.memory = np.full((1, 1, 1), 800.0), {}
    data.previous = np.atleast_2d(previous).astype(float)
    return data


def advice(kind, data, **parameters):
    return built_in()[kind].advise(data, **parameters).item()
