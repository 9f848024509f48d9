"""What several test files share."""

import json
import os
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from fishmse.common.streams import Streams
from fishmse.conditioning.draws import draw
from fishmse.study.entries import parse_entry
from fishmse.study.experiment import Experiment
from fishmse.study.inputs import read_inputs
from fishmse.study.parts import closed_loop, measures

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("FISHMSE_SHARED", ROOT.parent / "shared")).resolve()
IOTC = SHARED / "data" / "iotc-skipjack"


class Rig:
    """A study's model and loop, on unconditioned draws, in float64."""

    def __init__(self, study="example", replicates=3, data=None, **overrides):
        overrides = {key.replace("__", "."): value for key, value in overrides.items()}
        scenario = Experiment.load(study, data=data, overrides=overrides).scenarios[-1]
        self.study, self.streams = scenario.study, Streams(scenario.study.seed)
        self.inputs = read_inputs(self.study, scenario.files)
        self.loop = closed_loop(self.study, self.inputs)
        self.model = self.loop.model
        self.samples = draw(self.study.model, self.inputs, self.streams, np.arange(replicates))
        self.block = self.model.replicates(self.samples, np.arange(replicates), self.streams)

    def run(self, kind, **parameters):
        """Each measure, as (year, replicate, mp)."""
        entry = parse_entry("mp", {"class": kind, **parameters})
        values = self.loop.evaluate(self.block, entry.procedure, entry.mps(), np.float64)
        return dict(zip(measures(self.study), values, strict=True))


def age_rig(replicates=3, **overrides):
    """The 2016 study's model, on the example's catches with its two western regions joined."""
    folder = tempfile.TemporaryDirectory()
    table = pd.read_csv(ROOT / "config" / "example-catches.csv", comment="#")
    table = pd.concat([table, table.query("year > 2010").eval("year = year + 2")])
    table["region"] = table.region.replace({"SW": "WE", "NW": "WE"})
    table.groupby(["year", "region", "gear"]).sum().to_csv(Path(folder.name) / "catches.csv")
    given = {
        "scenarios": {},
        "statistics.window": None,
        "data.source": None,
        "data.catches": "catches.csv",
    }
    with folder:
        return Rig("skipjack-2016", replicates, folder.name, **given | overrides)


def generic_study(preset="long_lived", **overrides):
    """The settings of an age, sex and area model, with ten years of light fishing behind it."""
    model = {"class": "age_sex_area", "preset": preset, "history": [1, 10], "fishing": [{"f": 0.1}]}
    study = {"model": model, "years": 5, "procedures": {"f": {"class": "constant_effort"}}}
    for key, value in overrides.items():
        *path, last = key.split("__")
        section = study
        for name in path:
            section = section.setdefault(name, {})
        section[last] = value
    return study


def generic_rig(preset="long_lived", replicates=3, tables=None, **overrides):
    """`tables` holds the text of input files, by name."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (tables or {}).items():
            (Path(folder) / name).write_text(text)
        (Path(folder) / "study.yaml").write_text(json.dumps(generic_study(preset, **overrides)))
        return Rig(Path(folder) / "study.yaml", replicates)


DOCS = ROOT / "docs"


def page_text(name):
    """A page of the manual, whichever folder it is in."""
    (path,) = DOCS.rglob(name)
    return path.read_text()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page_text(page), re.S)
