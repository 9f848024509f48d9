"""Opening the trajectories of a results folder, whether or not it kept them."""

from pathlib import Path

import xarray as xr

from fishmse.common.errors import InputError
from fishmse.store.folder import Folder
from fishmse.store.results import PathLike, are_kept, open_results, trajectories_of


def open_trajectories(
    folder: PathLike, mp: str | list[str], *, scenario: str | None = None
) -> xr.Dataset:
    """The annual measures behind the cube, over (replicate, mp, year), for the labelled MPs.

    If the study did not keep them, they are computed again, which runs any code of its own.
    """
    labels = [mp] if isinstance(mp, str) else mp
    return read(open_results(folder), Path(folder).expanduser(), labels, scenario)


def read(cube: xr.Dataset, folder: Path, labels: list[str], scenario: str | None) -> xr.Dataset:
    if are_kept(cube):
        return trajectories_of(cube, folder, labels, scenario)
    from fishmse.stages.context import Workspace
    from fishmse.stages.published.trajectories import Recomputer, unavailable
    from fishmse.stages.staleness import plan_behind
    from fishmse.store.on_demand import ReadOnlyShelf

    results = Folder(folder)
    try:
        work = Workspace(plan_behind(results, cube.attrs["stores"]), ReadOnlyShelf(results, False))
    except InputError as error:
        raise unavailable(folder, str(error)) from None
    return Recomputer(work, results)(cube, folder, labels, scenario)
