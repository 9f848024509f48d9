"""The iRate procedure of FLR's mpb package, a variant of the skipjack `irate`."""

from typing import Any

import numpy as np

from fishmse.common.arrays import Array, mean, total
from fishmse.common.settings import Name, NonNegative, Share, require_known
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import Available, procedure
from fishmse.procedures.changes import Limited
from fishmse.procedures.library.skipjack import Responsiveness, combined_index, index_rate, smoothed
from fishmse.procedures.units import Tonnes


def _check(available: Available, grid: dict[str, list[Any]]) -> None:
    require_known(filter(None, grid["index"]), available.indices, "index", "index")


@procedure(
    Control.CATCH,
    needs=("indices",),
    ordered=(("limit", "threshold"),),
    check=_check,
    frequency=2,
    delay=1,
    closure_overrides=True,
)
def iRate(
    data: Data,
    *,
    index: Name | None = None,
    responsiveness: Responsiveness = 0.5,
    multiplier: NonNegative = 0.9,
    threshold: NonNegative = 0.7,
    limit: NonNegative = 0.2,
    max_catch: Tonnes | None = None,
    max_change: Share | None = None,
) -> Limited:
    """As irate, with the index and the catch relative to their means in the reference years."""

    def value(year: int) -> Array:
        return combined_index(data, year) if index is None else data.index(index)[year]

    years = range(data.reference.start, data.reference.stop)
    values = np.stack([value(year) for year in years])
    usual = total(np.nan_to_num(values)) / total(~np.isnan(values))
    catch = mean(data.catch[data.reference])
    data.show("Mean index in the reference years", usual)
    data.show("Mean catch in the reference years (t)", catch)
    smooth = smoothed(data, lambda year: value(year) / usual, 0, responsiveness)
    tac = index_rate(data, smooth, multiplier * catch, limit, threshold)
    return Limited(tac, max_advice=max_catch, max_rise=max_change, max_fall=max_change)
