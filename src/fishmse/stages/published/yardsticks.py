"""No fishing and the status quo, which every report shows whether or not the study has them."""

from typing import Any

import numpy as np

from fishmse.common.arrays import text
from fishmse.decisions.shortlist import YARDSTICKS
from fishmse.stages.context import Workspace
from fishmse.stages.stores import Spec, blocks_in_a_pass
from fishmse.study.entries import parse_entry
from fishmse.study.parts import catalogue_of

MEASURES = ("status", "f", "catch")


def evaluate(work: Workspace, replicates: Spec) -> dict[str, Any]:
    """Variables for a scenario's diagnostics. Two MPs are too little work to be worth a store."""
    entry = parse_entry("", {"class": "constant_effort", "effort": list(YARDSTICKS.values())})
    loop, catalogue = work.loop(replicates), catalogue_of(replicates.scenario.study)
    statistics, annual, flags = [], [], []
    study = replicates.scenario.study
    together = 1 if study.statistics.custom else blocks_in_a_pass(study, entry, len(entry))
    for block in work.blocks(replicates, together):
        values = loop.evaluate(block, entry.procedure, entry.mps())
        measures = dict(zip(loop.measures, values, strict=True))
        statistics.append(list(catalogue.compute(measures, block).values()))
        flags.append(catalogue.flags(measures, block))
        annual.append([measures[name] for name in MEASURES])
    count, last = work.plan.replicates, ("replicate", "yardstick")
    found: dict[str, Any] = {
        "yardstick": text(list(YARDSTICKS)),
        "statistic": text(catalogue.names),
        "future_year": list(study.projection),
        "yardstick_statistics": (("statistic", *last), np.concatenate(statistics, 1)[:, :count]),
    }
    for name, series in zip(MEASURES, np.concatenate(annual, 2)[:, :, :count], strict=True):
        found[f"yardstick_{name}"] = (("future_year", *last), series)
    for name in catalogue.yearly:
        yearly = np.concatenate([part[name] for part in flags], 1)[:, :count]
        found[f"yardstick_{name}"] = ((f"window_year{catalogue.parts[name][1]}", *last), yearly)
    return found
