"""The value of any statistic over replicates, whether it is their mean or a worst year's.

`rows` are (row, replicate, mp), already weighted over scenarios: one row for an ordinary statistic,
and one a year for a highest yearly risk. That maximum does not commute with weighting, so it is last.
"""

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.summary import mean_and_error


def worst_of(sums: Array) -> Array:
    """From (row, mp), each MP's row of the highest sum over replicates, or the earliest of them."""
    # Rounding, since the order of a sum may depend on the other MPs and must not break a tie.
    return np.asarray(sums.round(6).argmax(axis=0))


def worst_year(rows: Array) -> Array:
    """(replicate, mp): each MP's worst row."""
    worst = worst_of(rows.sum(axis=1, dtype=float))
    return np.take_along_axis(rows, worst[None, None], axis=0)[0]


def estimate(rows: Array) -> tuple[Array, Array]:
    """The statistic and its Monte Carlo standard error, each (mp,)."""
    return mean_and_error(worst_year(rows).T)
