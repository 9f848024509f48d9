"""Small studies of every registered model, which a new model joins through its `examples.py`."""

import functools
import importlib
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import Rig

from fishmse.models.registry import models

B0 = 50_000.0


def _examples(kind, settings):
    module = importlib.import_module(settings.__module__.rpartition(".")[0] + ".examples")
    found = {name: one for name, one in module.EXAMPLES.items() if one["class"] == kind}
    assert found, f"{module.__name__} has no example of the {kind} model"
    return found


EXAMPLES = {
    f"{kind}-{name}": example
    for kind, settings in models().items()
    for name, example in _examples(kind, settings).items()
}
every_model = pytest.mark.parametrize("example", EXAMPLES)


def section(example, history, priors):
    given = EXAMPLES[example]
    quiet = {"b0": B0, "recruit_sd": 0, "recruit_autocorrelation": 0}
    return given | {"history": [1, history], "priors": given.get("priors", {}) | quiet | priors}


@functools.cache
def settings_of(example):
    return models()[EXAMPLES[example]["class"]].model_validate(section(example, 10, {}))


def fishing_pattern(example, seed, seasonal=True):
    """Shares of the catch (quarter, region, gear): uneven, and with a closed quarter if seasonal."""
    settings, random = settings_of(example), np.random.default_rng(seed)
    shape = (4 if seasonal else 1, len(settings.regions), len(settings.gears))
    shares = random.exponential(size=shape) + np.zeros((4, 1, 1))
    shares[random.integers(4)] *= not seasonal
    return shares / shares.sum()


def stock(
    example, catches, *, seed=0, seasonal=True, replicates=2, priors=None, index=None, **more
):
    """`catches` (year,) are totals. `index` (year,) is a real series, beside a simulated one."""
    settings, pattern = settings_of(example), fishing_pattern(example, seed, seasonal)
    rows = pd.MultiIndex.from_product(
        [range(1, len(catches) + 1), range(1, 5), settings.regions, settings.gears],
        names=["year", "quarter", "region", "gear"],
    )
    tables = {"catches": pd.DataFrame({"catch": np.multiply.outer(catches, pattern).ravel()}, rows)}
    if index is not None:
        years = pd.Index(range(1, len(index) + 1), name="year")
        tables["indices"] = pd.DataFrame({"index": "real", "value": index}, years).dropna()
    study = {
        "model": section(example, more.pop("history", len(catches)), priors or {}),
        "seed": seed,
        "years": 5,
        "data": {role: f"{role}.csv" for role in tables},
        "observation": {
            "indices": {name: {"fisheries": settings.fisheries} for name in ("real", "simulated")}
        },
        "statistics": {"abundance": {f"f{n}": [one] for n, one in enumerate(settings.fisheries)}},
        "procedures": {"same": {"class": "constant_effort"}},
    }
    with tempfile.TemporaryDirectory() as folder:
        for role, table in tables.items():
            table.to_csv(Path(folder) / f"{role}.csv")
        (Path(folder) / "study.yaml").write_text(json.dumps(study))
        return Rig(Path(folder) / "study.yaml", replicates, **more)
