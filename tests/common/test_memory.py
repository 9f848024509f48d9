import gc
import tracemalloc

from fishmse.stages.context import Workspace
from fishmse.stages.graph import Plan
from fishmse.store.on_demand import MemoryShelf
from fishmse.study.experiment import Experiment


def test_a_finished_loop_frees_its_series_without_a_garbage_collection():
    plan = Plan(Experiment.load("example", overrides={"conditioning.method": "priors", "years": 3}))
    work = Workspace(plan, MemoryShelf())
    for spec in plan.stores("evaluate"):
        block, mps = work.block(spec.upstream["replicates"], 0), spec.entry.mps(0, 1) * 64
        loop = work.loop(spec)
        loop.evaluate(block, spec.entry.procedure, mps)  # compiles, and fills the caches
        gc.disable()
        tracemalloc.start()
        try:
            loop.evaluate(block, spec.entry.procedure, mps)
            kept, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
            gc.enable()
        assert kept < peak / 50, spec.label
