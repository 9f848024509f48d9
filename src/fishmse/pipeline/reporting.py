"""The report's stage. Whatever reads the whole of a large cube is shared among the workers."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import zarr

from fishmse.common.arrays import Array
from fishmse.decisions.choosing import Piece, piece_means
from fishmse.pipeline.folder import Folder
from fishmse.pipeline.stage import LIGHT_BYTES, Stage
from fishmse.pipeline.workspace import Workspace

FILES_PER_TASK = 200


def write_report(stage: Stage, mend: Callable[..., None]) -> tuple[list[Path], dict[str, Any]]:
    from fishmse.report.publish import publish  # workers import this module, and need no Matplotlib

    # The cube may have been damaged since an earlier run published it.
    if not _is_whole(stage):
        _publish_again(stage)
    if "indicators" in stage.plan.markers:
        _mend_indicators(stage)

    def share(pieces: Sequence[Piece]) -> Iterable[tuple[int, Array]]:
        tasks = [(stage.folder.cube / name, *rest) for name, *rest in pieces]
        return stage.each(_means, tasks, "comparing the MPs", here=_is_light(stage))

    settings = stage.plan.experiment.study.report
    return publish(stage.folder, settings, stage.reporter.progress, mend, share)


def _means(_: Workspace, path: Path, *arguments: Any) -> Array:
    return piece_means(zarr.open_array(path, mode="r"), *arguments)


def _is_light(stage: Stage) -> bool:
    files = (stage.folder.marker(stage.plan.markers["summarise"]) or {})["files"]
    return bool(sum(size for size, _ in files.values()) <= LIGHT_BYTES)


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
    return not any(stage.map(_damaged, tasks, "verifying the cube", here=_is_light(stage)))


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
