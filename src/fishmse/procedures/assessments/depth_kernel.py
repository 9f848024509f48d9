"""A search over a production model's growth rate and depth, in place of its growth rate and K.

A stock that came near collapse fits only if K is right to many digits for its growth rate, and no
search can follow such a valley. Its depth, the logarithm of the mean of ln(K/B) over the years of
the index, is well behaved. So that is the second parameter, and K is solved for at each trial:

    course = begin(log_k)
    while True:
        ...  # project from the search's first parameter and `course.log_k`
        course, found = solve(course, search, depth, strained)
        if found:
            ...  # `convert` the residuals, and add them to the objective
            course, going = advance(course, search, depth)
"""

import math
from typing import NamedTuple

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner
from fishmse.procedures.assessments import marquardt_kernel as marquardt
from fishmse.procedures.assessments.dual_kernel import Dual, slope, value
from fishmse.procedures.assessments.marquardt_kernel import BEST, GRADIENT, OBJECTIVE, POINT, TRIAL

MAX_TRIES = 40  # to find the K of one trial
MAX_PROJECTIONS = 600  # in one search


class Anchor(NamedTuple):
    """ln K at the best point, and how it changes with the parameters."""

    log_k: float
    by_rate: float
    bend: float
    by_depth: float


class Course(NamedTuple):
    log_k: float  # to try next
    low: float
    high: float
    reach: float  # of the next step towards a bracket
    tries: int
    projections: int
    anchor: Anchor


@inner
def begin(log_k: float) -> Course:
    return Course(log_k, -math.inf, math.inf, 0.5, 0, 0, Anchor(log_k, 0.0, 0.0, 0.0))


@inner
def solve(course: Course, search: Array, depth: Dual, strained: bool) -> tuple[Course, bool]:
    """Is this K near enough to the trial's depth? At the start, any that bears the catches is."""
    log_k, low, high, reach, tries, projections, anchor = course
    trial, best = search[TRIAL, POINT], search[BEST, POINT]
    miss = value(depth) - trial[1]
    slack = 0.02 * (abs(trial[0] - best[0]) + abs(trial[1] - best[1])) + 1e-9
    if not strained:  # ln K has only so many digits
        slack += 1e-14 * abs(slope(depth, 1))
    if search[BEST, OBJECTIVE, 0] == math.inf:
        miss = math.inf if strained else 0.0
    if abs(miss) <= slack or high - low < 1e-14 or tries == MAX_TRIES or marquardt.ended(search):
        return course, True
    low, high = (low, log_k) if miss < 0 else (log_k, high)
    newton = log_k - min(max(miss / slope(depth, 1), -1.0), 1.0)
    if low < newton < high and not strained:
        log_k = newton
    elif high - low < math.inf:
        log_k = (low + high) / 2
    else:
        log_k, reach = log_k + (-reach if miss < 0 else reach), min(4 * reach, 0.5)
    marquardt.clear(search)
    return Course(log_k, low, high, reach, tries + 1, projections + 1, anchor), False


@inner
def convert(slopes: Array, rows: int, depth: Dual) -> None:
    """Turns each row's derivatives at a fixed K into those at a fixed depth."""
    per_depth = 1 / slope(depth, 1)
    for row in range(rows):
        slopes[row, 1] *= per_depth
        slopes[row, 0] -= slopes[row, 1] * slope(depth, 0)


@inner
def convert_objective(search: Array, depth: Dual) -> None:
    """Likewise for the terms that have been added so far."""
    convert(search[TRIAL], GRADIENT + 1, depth)
    convert(search[TRIAL].T, 2, depth)
    search[TRIAL, POINT, 1] = value(depth)


@inner
def advance(course: Course, search: Array, depth: Dual) -> tuple[Course, bool]:
    """As `marquardt.advance`, with a forecast of the next trial's K."""
    trial, best, anchor = search[TRIAL, POINT], search[BEST, POINT], course.anchor
    before, moved = search[BEST, OBJECTIVE, 0], trial[0] - best[0]
    going = marquardt.advance(search, course.projections < MAX_PROJECTIONS)
    if search[BEST, OBJECTIVE, 0] != before:
        by_rate, bend = -slope(depth, 0) / slope(depth, 1), 0.0
        if before < math.inf and abs(moved) > 1e-6:
            bend = min(max((by_rate - anchor.by_rate) / moved, -1.0), 1.0)
        anchor = Anchor(course.log_k, by_rate, bend, 1 / slope(depth, 1))
    along, down = trial[0] - best[0], anchor.by_depth * (trial[1] - best[1])
    log_k = anchor.log_k + anchor.by_rate * along + anchor.bend * along**2 / 2 + down
    reach = 0.01 * along**2 + abs(down)
    return Course(log_k, -math.inf, math.inf, reach, 0, course.projections + 1, anchor), going
