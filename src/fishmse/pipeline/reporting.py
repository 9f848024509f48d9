"""The report's stage. Whatever reads the whole of a large cube is shared among the workers."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from fishmse.pipeline.folder import Folder
from fishmse.pipeline.stage import LIGHT_BYTES, Stage
from fishmse.pipeline.workspace import Workspace
from fishmse.report import publish as report

FILES_PER_TASK = 200


def write_report(stage: Stage, mend: Callable[..., None]) -> tuple[list[Path], dict[str, Any]]:
    # The cube may have been damaged since an earlier run published it.
    if not _is_whole(stage):
        _publish_again(stage)
    if "indicators" in stage.plan.markers:
        _mend_indicators(stage)
    settings = stage.plan.experiment.study.report
    return report.publish(stage.folder, settings, stage.reporter.progress, mend)


def _mend_indicators(stage: Stage) -> None:
    from fishmse.pipeline.indicator_results import publish

    plan, name = stage.plan, stage.plan.markers["indicators"]
    marker = stage.folder.marker(name)
    if marker is None or stage.folder.damaged_files(marker, thorough=True):
        stores = {spec.name: spec.chunks() for spec in plan.stores("indicators")}
        stage.folder.mark_done(name, stores, publish(stage), {}, replicates=plan.replicates)
        stage.reporter.send("warning", "indicators.zarr was damaged, and has been rebuilt")


def _is_whole(stage: Stage) -> bool:
    marker = stage.folder.marker(stage.plan.markers["summarise"])
    if marker is None:
        return False
    files = list(marker["files"].items())
    tasks = [
        (stage.folder.path, dict(files[start : start + FILES_PER_TASK]))
        for start in range(0, len(files), FILES_PER_TASK)
    ]
    light = sum(size for _, (size, _) in files) <= LIGHT_BYTES
    return not any(stage.map(_damaged, tasks, "verifying the cube", here=light))


def _damaged(_: Workspace, path: Path, files: dict[str, list[int]]) -> list[str]:
    return Folder(path).damaged_files({"files": files}, thorough=True)


def _publish_again(stage: Stage) -> None:
    from fishmse.pipeline.publish import publish

    plan = stage.plan
    stores = {s.name: s.chunks() for s in plan.stores("summarise", without=stage.infeasible)}
    stage.folder.mark_done(
        plan.markers["summarise"],
        stores,
        publish(stage),
        stage.fingerprints,
        replicates=plan.replicates,
    )
    stage.reporter.send("warning", "the published results were damaged, and have been rebuilt")
