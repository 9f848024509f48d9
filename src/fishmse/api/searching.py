"""The record of a search over several parameters."""

import xarray as xr

from fishmse.api.choosing import open_report
from fishmse.report.searches import candidates
from fishmse.study.experiment import PathLike


def open_search(folder: PathLike, mp: str) -> xr.Dataset:
    """Each candidate's parameters and statistics, and whether it is `feasible` and `near_best`.

    The attribute `winner` is the position of the best, and `fresh` holds its figures in the cube.
    """
    return candidates(open_report(folder), mp)
