"""The yearly flags that lie beside the cube, for statistics that are taken across replicates."""

import math
from pathlib import Path

import xarray as xr

from fishmse.common.errors import FishmseError

GROUP = "yearly"


def open_yearly(cube: xr.Dataset) -> xr.Dataset:
    """Read lazily: 0 or 1 over (scenario, mp, replicate, year). Empty if the results have none.

    `cube` is as `open_results` gave it.
    """
    path = Path(cube.encoding["source"])
    if not (path / GROUP / "zarr.json").is_file():
        return xr.Dataset()
    flags: xr.Dataset = xr.open_zarr(path, group=GROUP, chunks=None)
    for name, variable in flags.data_vars.items():
        # zarr would read a missing chunk as 0, which would pass for no risk
        sizes = zip(variable.shape, variable.encoding["chunks"], strict=True)
        folder = path / GROUP / str(name)
        if sum(1 for _ in folder.glob("c.*.0")) < math.prod(-(-n // size) for n, size in sizes):
            raise FishmseError(f"{folder}: has lost a chunk; run the study again to mend it")
    return flags.assign_coords(cube.coords)
