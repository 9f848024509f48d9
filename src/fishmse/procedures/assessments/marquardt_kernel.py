"""Levenberg and Marquardt's search over at most four bounded parameters, for kernels.

The caller evaluates the objective, so one search serves every model:

    while True:
        ...  # read `parameter`, and call `add`, `add_square` and `add_normal`
        if not advance(search, True):
            break

A search is one array, which `new_search` makes. When it ends, its trial is the best point.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner
from fishmse.procedures.assessments.dual_kernel import WIDTH, Dual, slope, value, variable

# A search has these pages. In the first two, rows below WIDTH are the Gauss-Newton matrix.
TRIAL, BEST, SECANT, FACTOR, STATE = range(5)
GRADIENT, POINT, OBJECTIVE = WIDTH, WIDTH + 1, WIDTH + 2
LOW, HIGH, STEP, DAMPING, PROMISED, EVALUATIONS, CONVERGED = range(7)  # rows of STATE
ROWS = 7
TOLERANCE = 1e-9  # of the fall in the objective that a step promises
MAX_EVALUATIONS = 500
MAX_STEP = 1.0  # parameters are logarithms or logits
NEAR = 0.05  # after a smaller fall than this, curvature is learnt from the gradients


def new_search(start: ArrayLike, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Array:
    """A parameter whose bounds are equal is fixed."""
    search, size = np.zeros((5, ROWS, WIDTH)), np.size(start)
    search[TRIAL, POINT, :size] = start
    search[STATE, LOW, :size], search[STATE, HIGH, :size] = low, high
    search[BEST, OBJECTIVE, 0], search[STATE, DAMPING, 0] = np.inf, 1.0
    return search


@inner
def parameter(search: Array, lane: int) -> Dual:
    return variable(search[TRIAL, POINT, lane], lane)


@inner
def cap(search: Array, lane: int, high: float) -> None:
    """Sets an upper bound, before the first evaluation."""
    search[STATE, HIGH, lane] = high
    search[TRIAL, POINT, lane] = min(search[TRIAL, POINT, lane], high)


@inner
def add(search: Array, x: Dual, term: float, first: float, second: float) -> None:
    """Adds a function of x to the objective, given its value and two derivatives."""
    search[TRIAL, OBJECTIVE, 0] += term
    for i in range(WIDTH):
        search[TRIAL, GRADIENT, i] += first * slope(x, i)
        for j in range(WIDTH):
            search[TRIAL, i, j] += second * slope(x, i) * slope(x, j)


@inner
def add_square(search: Array, x: Dual, weight: float) -> None:
    add(search, x, weight * value(x) ** 2, 2 * weight * value(x), 2 * weight)


@inner
def record(residuals: Array, row: int, x: Dual) -> None:
    """`residuals` is (observation, WIDTH + 1): the derivatives, then the value."""
    for lane in range(WIDTH):
        residuals[row, lane] = slope(x, lane)
    residuals[row, WIDTH] = value(x)


@inner
def add_normal(search: Array, residuals: Array, count: int, centred: bool) -> float:
    """Adds the negative log likelihood at its best sd, which it returns, and perhaps best mean."""
    if centred:
        for column in range(WIDTH + 1):
            total = 0.0
            for row in range(count):
                total += residuals[row, column]
            for row in range(count):
                residuals[row, column] -= total / count
    variance = 0.0
    for row in range(count):
        variance += residuals[row, WIDTH] ** 2
    variance = variance / count + 1e-12  # so that a perfect fit is finite
    search[TRIAL, OBJECTIVE, 0] += count / 2 * (math.log(2 * math.pi * variance) + 1)
    for i in range(WIDTH + 1):  # the last row is the gradient
        a = b = c = d = 0.0
        for row in range(count):
            x = residuals[row, i]
            a, b = a + x * residuals[row, 0], b + x * residuals[row, 1]
            c, d = c + x * residuals[row, 2], d + x * residuals[row, 3]
        for j, product in enumerate((a, b, c, d)):
            search[TRIAL, i, j] += product / variance
    return math.sqrt(variance)


@inner
def clear(search: Array) -> None:
    for row in range(ROWS):
        for lane in range(WIDTH):
            if row != POINT:
                search[TRIAL, row, lane] = 0.0


@inner
def converged(search: Array) -> bool:
    return search[STATE, CONVERGED, 0] > 0


@inner
def ended(search: Array) -> bool:
    return search[STATE, EVALUATIONS, 0] < 0


@inner
def advance(search: Array, may_go_on: bool) -> bool:
    """Takes in the trial's objective, and sets the next trial. False when there is none.

    The last trial is the best point again, so that the caller's own results are those of the fit.
    """
    state = search[STATE]
    if ended(search):
        return False
    state[EVALUATIONS, 0] += 1
    _judge(search)
    finished = True
    may_go_on = may_go_on and state[EVALUATIONS, 0] < MAX_EVALUATIONS
    if may_go_on and search[BEST, OBJECTIVE, 0] < math.inf:
        while state[DAMPING, 0] < 1e30:
            if _propose(search):
                finished = state[PROMISED, 0] < TOLERANCE
                state[CONVERGED, 0] = finished
                break
            state[DAMPING, 0] *= 4
    if finished:
        state[EVALUATIONS, 0] *= -1
    for i in range(WIDTH):
        x = search[BEST, POINT, i] + (0.0 if finished else state[STEP, i])
        search[TRIAL, POINT, i] = min(max(x, state[LOW, i]), state[HIGH, i])
    clear(search)
    return True


@inner
def _judge(search: Array) -> None:
    trial, best, state = search[TRIAL], search[BEST], search[STATE]
    fall, size = best[OBJECTIVE, 0] - trial[OBJECTIVE, 0], 0.0
    for i in range(WIDTH):
        size += trial[i, i]
    first = best[OBJECTIVE, 0] == math.inf
    if not (first or (fall > 0 and size < math.inf)):
        state[DAMPING, 0] = max(4 * state[DAMPING, 0], state[DAMPING, 1])
        return
    if not first:
        state[DAMPING, 0] *= max(0.2, 1 - (2 * fall / state[PROMISED, 0] - 1) ** 3)
    _learn(search, fall < NEAR)
    for row in range(ROWS):
        for i in range(WIDTH):
            best[row, i] = trial[row, i]


@inner
def _learn(search: Array, near: bool) -> None:
    """Estimates, along the last step, the curvature that Gauss and Newton leave out."""
    trial, secant, step = search[TRIAL], search[SECANT], search[STATE, STEP]
    along = steps = 0.0
    for i in range(WIDTH):
        step[i] = trial[POINT, i] - search[BEST, POINT, i]
    for i in range(WIDTH):
        miss = trial[GRADIENT, i] - search[BEST, GRADIENT, i]
        for j in range(WIDTH):
            miss -= ((trial[i, j] + search[BEST, i, j]) / 2) * step[j]
        along, steps = along + miss * step[i], steps + step[i] ** 2
    for i in range(WIDTH):
        for j in range(WIDTH):
            secant[i, j] = along * step[i] * step[j] / steps**2 if near else 0.0


@inner
def _propose(search: Array) -> bool:
    """Sets the damped step, and the fall that it promises. False if it needs more damping."""
    best, state, system = search[BEST], search[STATE], search[FACTOR]
    step = state[STEP]
    for i in range(WIDTH):
        x, gradient = best[POINT, i], best[GRADIENT, i]
        held = (x <= state[LOW, i] and gradient >= 0) or (x >= state[HIGH, i] and gradient <= 0)
        for j in range(WIDTH):
            system[i, j] = 0.0 if held else best[i, j] + search[SECANT, i, j]
        system[i, i] += state[DAMPING, 0]
        step[i] = 0.0 if held else -gradient
    for i in range(WIDTH):
        if not system[i, i] > 0:
            return False
        for row in range(WIDTH):
            if row != i:
                ratio = system[row, i] / system[i, i]
                step[row] -= ratio * step[i]
                for j in range(WIDTH):
                    system[row, j] -= ratio * system[i, j]
    for i in range(WIDTH):
        x, full = best[POINT, i], step[i] / system[i, i]
        if not abs(full) <= MAX_STEP:
            return False
        step[i] = min(max(full, state[LOW, i] - x), state[HIGH, i] - x)
    promised = length = 0.0
    for i in range(WIDTH):
        promised -= best[GRADIENT, i] * step[i]
        length += step[i] ** 2
        for j in range(WIDTH):
            promised -= step[i] * (best[i, j] + search[SECANT, i, j]) * step[j] / 2
    state[PROMISED, 0] = promised
    state[DAMPING, 1] = promised / max(length, 1e-300)  # enough to shorten this step, if it fails
    return promised >= 0
