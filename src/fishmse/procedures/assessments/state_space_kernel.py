"""Kernels of `state_space`, for one evaluation. Tonnages are in units of the prior's MSY.

The parameters are a point (ln MSY, ln K, ln sigma), and the states x are ln B in each year. The
states' Hessian is a tridiagonal matrix T, less a term of rank one that comes from estimating q.
"""

import math

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner, kernel

Triple = tuple[float, float, float]

SHAPE = -0.16
INDEX_SD, START_SD, MSY_SD, SIGMA_SD, USUAL_SIGMA = 0.15, 0.05, 0.25, 0.2, 0.15
LOW_K, HIGH_K = math.log(5), math.log(40)
GROWTH = (SHAPE + 1) / SHAPE * (SHAPE + 1) ** (1 / SHAPE)  # times MSY/K
WEIGHT = 1 / INDEX_SD**2
DELTA = 1e-3  # of the differences that give derivatives in the parameters
# Rows of the scratch array. STEP begins as the gradient; SEEN ends as T⁻¹ of the index's years.
STATES, KEPT, FROM, WAY, STEP, DIAGONAL, BESIDE, SEEN, ROWS = range(9)


@inner
def _joint(point: Triple, catch: Array, index: Array, s: Array, exact: bool) -> float:
    """The negative log density at s[STATES], with its gradient and T. Unless `exact`, Gauss-Newton's T."""
    x, years = s[STATES], len(catch)
    growth, precision = GROWTH * math.exp(point[0] - point[1]), math.exp(-2 * point[2])
    log_q, seen = 0.0, 0
    for t in range(years):
        if not math.isnan(index[t]):
            log_q, seen = log_q + index[t] - x[t], seen + 1
    log_q /= seen
    z = 2 * (point[1] - LOW_K) / (HIGH_K - LOW_K) - 1
    value = (point[0] / MSY_SD) ** 2 + ((point[2] - math.log(USUAL_SIGMA)) / SIGMA_SD) ** 2
    value += ((x[0] - point[1]) / START_SD) ** 2
    s[STEP, 0], s[DIAGONAL, 0] = (x[0] - point[1]) / START_SD**2, 1 / START_SD**2
    for t in range(years):
        if t:
            biomass, crowding = math.exp(x[t - 1]), math.exp(SHAPE * (x[t - 1] - point[1]))
            expected = biomass * (1 + growth * (1 - crowding)) - catch[t - 1]
            if not expected > 0:
                return math.inf
            slope = biomass * (1 + growth * (1 - (1 + SHAPE) * crowding)) / expected
            curve = biomass * (1 + growth * (1 - (1 + SHAPE) ** 2 * crowding)) / expected - slope**2
            miss = x[t] - math.log(expected)
            value += precision * miss**2
            s[STEP, t], s[DIAGONAL, t], s[BESIDE, t] = (
                precision * miss,
                precision,
                -precision * slope,
            )
            s[STEP, t - 1] -= precision * miss * slope
            s[DIAGONAL, t - 1] += precision * (slope**2 - (miss * curve if exact else 0.0))
        s[SEEN, t] = 0.0
        if not math.isnan(index[t]):
            residual = index[t] - log_q - x[t]
            value += WEIGHT * residual**2
            s[STEP, t] -= WEIGHT * residual
            s[DIAGONAL, t] += WEIGHT
            s[SEEN, t] = 1.0
    return value / 2 + z**6 + (years - 1) * point[2]


@inner
def _newton(index: Array, s: Array) -> Triple:
    """Turns the gradient into Newton's step. Gives twice the fall promised, ln det H and (H⁻¹)nn.

    They are NaN unless H is positive definite.
    """
    years, log_det, fall = s.shape[1], 0.0, 0.0
    for t in range(years):
        if t:
            factor = s[BESIDE, t] / s[DIAGONAL, t - 1]
            s[DIAGONAL, t] -= factor * s[BESIDE, t]
            s[STEP, t] -= factor * s[STEP, t - 1]
            s[SEEN, t] -= factor * s[SEEN, t - 1]
        if not s[DIAGONAL, t] > 0:
            return math.nan, math.nan, math.nan
        log_det += math.log(s[DIAGONAL, t])
        fall += s[STEP, t] ** 2 / s[DIAGONAL, t]
    along, within, seen = 0.0, 0.0, 0
    for t in range(years - 1, -1, -1):
        for row in (STEP, SEEN):
            later = s[BESIDE, t + 1] * s[row, t + 1] if t + 1 < years else 0.0
            s[row, t] = (s[row, t] - later) / s[DIAGONAL, t]
        if not math.isnan(index[t]):
            along, within, seen = along + s[STEP, t], within + s[SEEN, t], seen + 1
    left = 1 - WEIGHT / seen * within  # Sherman and Morrison's correction
    if not left > 0:
        return math.nan, math.nan, math.nan
    gain = WEIGHT / seen / left
    for t in range(years):
        s[STEP, t] += gain * along * s[SEEN, t]
    variance = 1 / s[DIAGONAL, years - 1] + gain * s[SEEN, years - 1] ** 2
    return fall + gain * along**2, log_det + math.log(left), variance


@inner
def _copy(s: Array, source: int, target: int) -> None:
    for t in range(s.shape[1]):
        s[target, t] = s[source, t]


@kernel
def laplace(point: Triple, catch: Array, index: Array, s: Array) -> Triple:
    """The objective, the last state and its variance. The search for the states starts at s[KEPT]."""
    _copy(s, KEPT, STATES)
    value, polished = _joint(point, catch, index, s, True), False
    for _ in range(100):
        if not value < math.inf:
            break
        fall, log_det, variance = _newton(index, s)
        if polished and fall < 1e-16:
            return value + log_det / 2, s[STATES, len(catch) - 1], variance
        if math.isnan(fall):
            _joint(point, catch, index, s, False)
            fall = _newton(index, s)[0]
        polished, size = fall < 1e-8, 1.0  # so near, the fall may be lost in rounding
        _copy(s, STATES, FROM)
        _copy(s, STEP, WAY)
        for _ in range(30):
            for t in range(len(catch)):
                s[STATES, t] = s[FROM, t] - size * s[WAY, t]
            tried = _joint(point, catch, index, s, True)
            if polished or tried < value:
                break
            size /= 2
        if not (polished or tried < value):
            break
        value = tried
    return math.inf, math.nan, math.nan


@inner
def _moved(point: Triple, a: float, b: float, c: float) -> Triple:
    return point[0] + a, point[1] + b, point[2] + c


@inner
def _across(
    point: Triple, way: Triple, centre: float, catch: Array, index: Array, s: Array
) -> Triple:
    """Along a direction: the objective's first and second derivatives, and the last state's first."""
    a, b, c = DELTA * way[0], DELTA * way[1], DELTA * way[2]
    up = laplace(_moved(point, a, b, c), catch, index, s)
    down = laplace(_moved(point, -a, -b, -c), catch, index, s)
    second = (up[0] + down[0] - 2 * centre) / DELTA**2
    return (up[0] - down[0]) / (2 * DELTA), second, (up[1] - down[1]) / (2 * DELTA)


@inner
def _solve(diagonal: Triple, off: Triple, ridge: float, right: Triple) -> Triple:
    """Of a symmetric matrix, with `off` at (0, 1), (0, 2) and (1, 2). NaN unless positive definite."""
    d0 = diagonal[0] + ridge
    l1, l2 = off[0] / d0, off[1] / d0
    d1 = diagonal[1] + ridge - l1 * off[0]
    l3 = (off[2] - l2 * off[0]) / d1
    d2 = diagonal[2] + ridge - l2 * off[1] - l3 * l3 * d1
    if not (d0 > 0 and d1 > 0 and d2 > 0):
        return math.nan, math.nan, math.nan
    y1 = right[1] - l1 * right[0]
    x2 = (right[2] - l2 * right[0] - l3 * y1) / d2
    x1 = y1 / d1 - l3 * x2
    return right[0] / d0 - l1 * x1 - l2 * x2, x1, x2


@inner
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def fit(catch: Array, index: Array, s: Array) -> tuple[float, float, float, float, float]:
    """MSY, K, sigma, the last biomass and its standard error, by damped Newton steps."""
    point = (0.0, math.log(20), math.log(USUAL_SIGMA))
    for t in range(len(catch)):
        s[KEPT, t] = point[1]
    value, state, variance = laplace(point, catch, index, s)
    for _ in range(100):
        if not value < math.inf:
            break
        _copy(s, STATES, KEPT)
        a = _across(point, (1.0, 0.0, 0.0), value, catch, index, s)
        b = _across(point, (0.0, 1.0, 0.0), value, catch, index, s)
        c = _across(point, (0.0, 0.0, 1.0), value, catch, index, s)
        off = (
            (_across(point, (1.0, 1.0, 0.0), value, catch, index, s)[1] - a[1] - b[1]) / 2,
            (_across(point, (1.0, 0.0, 1.0), value, catch, index, s)[1] - a[1] - c[1]) / 2,
            (_across(point, (0.0, 1.0, 1.0), value, catch, index, s)[1] - b[1] - c[1]) / 2,
        )
        gradient, diagonal, pull = (a[0], b[0], c[0]), (a[1], b[1], c[1]), (a[2], b[2], c[2])
        if _dot(gradient, _solve(diagonal, off, 0.0, gradient)) < 1e-9:
            variance += _dot(pull, _solve(diagonal, off, 0.0, pull))
            biomass = math.exp(state)
            error = biomass * math.sqrt(variance)
            return math.exp(point[0]), math.exp(point[1]), math.exp(point[2]), biomass, error
        before, ridge = value, 0.0
        while value == before and ridge < 1e8:
            step = _solve(diagonal, off, ridge, gradient)
            ridge = max(4 * ridge, 1.0)
            if _dot(step, step) <= 1:
                trial = _moved(point, -step[0], -step[1], -step[2])
                tried = laplace(trial, catch, index, s)
                if tried[0] < value:
                    point, (value, state, variance) = trial, tried
        if value == before:
            break
    return math.nan, math.nan, math.nan, math.nan, math.nan
