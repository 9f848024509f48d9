"""Brent's search for a minimum within an interval, for kernels.

The caller evaluates the function, so one compiled search serves every model:

    search = begin(low, high)
    while not search.done:
        search = advance(search, function(search.trial), tolerance)
"""

import math
from typing import NamedTuple

from fishmse.compute.compiled import inner

GOLDEN = (3 - math.sqrt(5)) / 2
ROOT_EPSILON = 2.0**-26


class Search(NamedTuple):
    done: bool
    trial: float
    low: float
    high: float
    best: float
    f_best: float  # NaN before the first evaluation
    second: float
    f_second: float
    third: float
    f_third: float
    step: float
    step_before: float


@inner
def begin(low: float, high: float) -> Search:
    x = low + GOLDEN * (high - low)
    return Search(False, x, low, high, x, math.nan, x, math.nan, x, math.nan, 0.0, 0.0)


@inner
def advance(search: Search, value: float, tolerance: float) -> Search:
    _, u, low, high, x, fx, w, fw, v, fv, step, before = search
    if not value < 1e300:
        value = 1e300
    if math.isnan(fx):
        fx = fw = fv = value
    elif value <= fx:
        low, high = (low, x) if u < x else (x, high)
        v, fv, w, fw, x, fx = w, fw, x, fx, u, value
    else:
        low, high = (u, high) if u < x else (low, u)
        if value <= fw or w == x:
            v, fv, w, fw = w, fw, u, value
        elif value <= fv or v == x or v == w:  # noqa: SIM109
            v, fv = u, value

    middle, least = (low + high) / 2, ROOT_EPSILON * abs(x) + tolerance / 3
    done = not abs(x - middle) > 2 * least - (high - low) / 2
    r, q = (x - w) * (fx - fv), (x - v) * (fx - fw)
    vertex = ((x - w) * r - (x - v) * q) / (2 * (q - r))  # of the parabola, from x
    if abs(before) > least and abs(vertex) < abs(before) / 2 and low < x + vertex < high:
        before, step = step, vertex
        if min(x + step - low, high - x - step) < 2 * least:
            step = least if x < middle else -least
    else:
        before = high - x if x < middle else low - x
        step = GOLDEN * before
    u = x + (step if abs(step) >= least else least if step > 0 else -least)
    return Search(done, u, low, high, x, fx, w, fw, v, fv, step, before)
