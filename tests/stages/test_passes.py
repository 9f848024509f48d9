"""Blocks of replicates that share a pass of the loop are stored as if each had been run alone."""

import numpy as np
import pytest

from fishmse.loop import ClosedLoop
from fishmse.stages import context, stores
from fishmse.stages.context import Workspace
from fishmse.stages.graph import Plan
from fishmse.store.on_demand import MemoryShelf
from fishmse.study.experiment import Experiment


def evaluated(study, order):
    plan = Plan(Experiment.load(study, overrides={"replicates": 130}))
    work, spec = Workspace(plan, MemoryShelf()), plan.stores("evaluate")[-1]
    return {block: work.read(spec, (block, 0))["measures"] for block in order}


@pytest.mark.parametrize(("room", "passes"), [(10**9, [150]), (1, [50, 50, 50])])
@pytest.mark.slow
def test_chunks_are_the_same_in_any_order(study, monkeypatch, room, passes):
    with monkeypatch.context() as patch:
        patch.setattr(stores, "PASS_EVALUATIONS", 1)
        alone = evaluated(study, range(3))
    sizes, run = [], ClosedLoop.run
    monkeypatch.setattr(
        ClosedLoop, "run", lambda *given: sizes.append(len(given[1]["b0"])) or run(*given)
    )
    monkeypatch.setattr(context, "JOINED_BYTES", room)
    for block, values in evaluated(study, [1, 2, 0]).items():
        np.testing.assert_array_equal(values, alone[block])
    assert sizes == passes
