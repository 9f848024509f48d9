"""The trajectories behind a cube: read, or computed again for a study that did not keep them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from fishmse.common.errors import FishmseError
from fishmse.stages.context import Workspace
from fishmse.stages.stores import MP_BLOCK, blocks_in_a_pass
from fishmse.stages.tune import mps_of
from fishmse.store.chunks import versions
from fishmse.store.folder import Folder
from fishmse.store.results import as_trajectories, locate
from fishmse.study import trial
from fishmse.study.parts import measures


@dataclass(frozen=True)
class Recomputer:
    work: Workspace
    folder: Folder

    def __call__(
        self, cube: xr.Dataset, folder: Path, labels: list[str], scenario: str | None
    ) -> xr.Dataset:
        series: dict[str, np.ndarray] = {}
        name, places = locate(cube, labels, scenario)
        for entry, columns in places.items():
            spec = self.work.plan.specs["evaluate"].get((name, entry))
            if spec is None or spec.name != cube.attrs["stores"]["evaluate"][name][entry]:
                raise unavailable(folder, "fishmse, the study's code or its inputs have changed")
            self._check_versions(cube.attrs["stores"]["summarise"][name][entry])
            assert spec.entry is not None
            places_in = [divmod(column, MP_BLOCK) for column in columns.values()]
            parts = {part: mps_of(self.work, spec, part) for part in dict(places_in)}
            mps = [parts[part][column] for part, column in places_in]
            study, loop = spec.scenario.study, self.work.loop(spec)
            together = blocks_in_a_pass(study, spec.entry, len(mps))
            source = replace(spec.upstream["replicates"], replicates=cube.sizes["replicate"])
            blocks = [
                trial.evaluate(loop, block, spec.entry, mps)
                for block in self.work.blocks(source, together)
            ]
            series |= dict(zip(columns, np.moveaxis(np.concatenate(blocks, 2), 3, 0), strict=True))
        return as_trajectories(cube, name, labels, series, measures(study), study.projection)

    def _check_versions(self, store: str) -> None:
        then = (self.folder.store(store).info() or {}).get("versions", [versions()])
        if versions() not in then:
            used = ", ".join(map(" ".join, then[0].items()))
            raise unavailable(self.folder.path, f"they were computed under {used}")


def unavailable(folder: Path, cause: str) -> FishmseError:
    return FishmseError(
        f"{folder}: did not keep its trajectories, and they cannot be computed again: {cause}. "
        "Its statistics still open. For trajectories, restore what has changed, or run the study again"
    )
