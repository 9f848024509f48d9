"""The `report` rule. Whatever reads the whole of a large cube is shared among the workers."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fishmse.common.arrays import Array
from fishmse.common.digests import code_digests, file_checksum
from fishmse.common.errors import FishmseError
from fishmse.common.resources import PACKAGE
from fishmse.execution.scheduling import LIGHT_BYTES
from fishmse.execution.stage_process import Result
from fishmse.stages import evaluate, indicators, summarise
from fishmse.stages.context import Stage, Workspace
from fishmse.store.checked_zarr import CheckedFiles, checked
from fishmse.store.files import files_below
from fishmse.store.folder import Folder
from fishmse.study.experiment import Experiment

if TYPE_CHECKING:
    import xarray as xr

    from fishmse.decisions.means import Piece

FILES_PER_TASK = 200


def publication(experiment: Experiment) -> list[Any]:
    """What determines the report, besides the published results."""
    return [
        experiment.study.report.model_dump(),
        experiment.study.indicators.model_dump_json(include={"stability"}),
        code_digests("fishmse.report.publish"),
        [file_checksum(path) for path in files_below(PACKAGE / "report" / "assets")],
    ]


def run(stage: Stage) -> Result:
    from fishmse.report.publish import publish  # workers import this module, and draw nothing
    from fishmse.stages.published.trajectories import Recomputer
    from fishmse.store.results import are_kept, trajectories_of

    # The cube may have been damaged since an earlier run published it.
    if not _is_whole(stage):
        _publish_again(stage)
    if "indicators" in stage.plan.markers:
        _mend_indicators(stage)

    def read(cube: "xr.Dataset", path: Path, labels: list[str], scenario: str) -> "xr.Dataset":
        if not are_kept(cube):
            return Recomputer(stage.work, stage.folder)(cube, path, labels, scenario)
        with suppress(FishmseError):
            return trajectories_of(cube, path, labels, scenario)
        entries = set(cube.entry.sel(mp=labels).values)  # whose stores are damaged
        stage.complete(
            evaluate.labels, [stage.plan.specs["evaluate"][scenario, e] for e in entries]
        )
        stage.stores.clear()
        stage.reused = 0
        return trajectories_of(cube, path, labels, scenario)

    def share(pieces: Sequence["Piece"]) -> Iterable[tuple[int, Array]]:
        tasks = [(stage.folder.path, stage.plan.markers["summarise"], *piece) for piece in pieces]
        return stage.each(_means, tasks, "comparing the MPs", here=_is_light(stage))

    settings = stage.plan.experiment.study.report
    return publish(
        stage.folder, settings, stage.reporter.progress, read, share, stage.workers.side.begin
    )


def _means(_: Workspace, folder: Path, marker: str, name: str, *arguments: Any) -> Array:
    from fishmse.decisions.means import piece_means
    from fishmse.store.datasets import open_variable

    return piece_means(open_variable(_cube_files(folder, marker), name), *arguments)


@lru_cache(maxsize=1)
def _cube_files(folder: Path, _: str) -> CheckedFiles:
    """A worker may outlive the cube, whose marker is therefore part of the key."""
    return checked(Folder(folder), Folder(folder).cube)


def _is_light(stage: Stage) -> bool:
    files = (stage.folder.marker(stage.plan.markers["summarise"]) or {})["files"]
    return bool(sum(size for size, *_ in files.values()) <= LIGHT_BYTES)


def _mend_indicators(stage: Stage) -> None:
    plan, name = stage.plan, stage.plan.markers["indicators"]
    marker = stage.folder.marker(name)
    if marker is None or stage.folder.damaged_files(marker, thorough=True):
        stores = {spec.name: spec.chunks() for spec in plan.stores("indicators")}
        stage.folder.mark_done(
            name, stores, indicators.publish(stage), {}, replicates=plan.replicates
        )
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
    plan = stage.plan
    stores = {s.name: s.chunks() for s in plan.stores("summarise", without=stage.infeasible)}
    stage.folder.mark_done(
        plan.markers["summarise"],
        stores,
        summarise.publish(stage),
        stage.fingerprints,
        replicates=plan.replicates,
    )
    stage.reporter.send("warning", "the published results were damaged, and have been rebuilt")
