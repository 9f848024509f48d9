"""Data filled by hand, for the tests of the procedure library."""

import json

import numpy as np
from scipy.stats import lognorm
from support import SHARED

from fishmse.observation.data import LIFE_HISTORY, Data
from fishmse.procedures.base import COMMON, batches
from fishmse.study.entries import parse_entry
from fishmse.study.procedure_registry import built_in

VECTORS = sorted((SHARED / "reference" / "procedure-vectors").glob("*.json")) or [
    SHARED / "absent.json"
]
UNDER_NEED = {
    "indices": ["indices"],
    "life_history": ["stock"],
    "depletion": ["depletion"],
    "abundance": ["abundance"],
    "lengths": ["mean_length", "length_sample_size", "lc"],
}


def series(values):
    """From (year,) or (year, replicate). None is a gap."""
    values = np.array(values, dtype=float)
    return values.reshape(len(values), -1, 1)


def value(values):
    return np.array(values, dtype=float).reshape(-1, 1)


def make_data(catch, indices=None, previous=np.nan, **more):
    data = Data()
    data.catch = series(catch)
    data.indices = {name: series(values) for name, values in (indices or {}).items()}
    data.history_years, data.reference = len(catch), slice(0, len(catch))
    data.previous, data.last_catch, data.memory = value(previous), data.catch[-1], {}
    vars(data).update(more)
    return data


def advise(kind, data, **parameters):
    """As the loop would call it, (replicate, mp), with only the data that it declares."""
    procedure, seen = built_in()[kind], Data()
    withheld = [
        a for need, names in UNDER_NEED.items() if need not in procedure.needs for a in names
    ]
    vars(seen).update({name: v for name, v in vars(data).items() if name not in withheld})
    ((_, given),) = batches(parse_entry("mp", {"class": kind, **parameters}).mps())
    with np.errstate(all="ignore"):
        return procedure.advise(seen, **{k: v for k, v in given.items() if k not in COMMON})


def read_vector(path):
    """The case, and its inputs as Data."""
    case = json.loads(path.read_text())
    given = case["inputs"] | {"mortality": case["inputs"]["M"]}
    history = given["year"].index(given["last_historical_year"]) + 1
    data = make_data(given["catch"], {"index": given["index"]}, history_years=history)
    data.last_catch = value(given["previous_tac"])
    data.stock = {name: value(given[name]) for name in LIFE_HISTORY}
    data.depletion, data.abundance, data.lc = (
        value(given[name]) for name in ("depletion", "abundance", "lc")
    )
    data.mean_length = series(given["mean_length"])
    data.length_sample_size = series(given["length_sample_size"])
    drawn = {"spsra": (given["spsra_process_error"], 0.1), "bk": ([given["bk_lc_multiplier"]], 0.2)}

    def uniform(purpose, count):
        factors, cv = drawn[purpose]
        assert len(factors) == count
        return series(lognorm.cdf(factors, np.log(1 + cv**2) ** 0.5, scale=(1 + cv**2) ** -0.5))

    data.uniform = uniform
    return case, data


def matches(tac, case, name):
    expected = case["expected"][name]
    if expected["status"] != "ok":
        return np.isnan(tac)
    allowed = expected["rtol"] * expected["tac"] + 1e-6 * case["inputs"]["mean_catch"]
    return abs(tac - expected["tac"]) <= allowed
