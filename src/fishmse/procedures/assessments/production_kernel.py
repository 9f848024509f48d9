"""The kernels of `production`, for one evaluation. Series are (year,)."""

import math

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner, kernel
from fishmse.procedures.assessments import depth_kernel as by_depth
from fishmse.procedures.assessments import marquardt_kernel as marquardt
from fishmse.procedures.assessments.batch import EMPTY, F_CAP, LEAST_HARVEST, NO_CATCH, PENALTY
from fishmse.procedures.assessments.dual_kernel import (
    Dual,
    constant,
    exp,
    log,
    value,
    variable,
)
from fishmse.procedures.assessments.marquardt_kernel import (
    HIGH,
    LOW,
    OBJECTIVE,
    POINT,
    STATE,
    TRIAL,
)

LEAST_BIOMASS = 1e-8  # of the Schaefer model, in the unit of catch
LEAST_ESCAPEMENT = 1e-3  # of the Pella-Tomlinson model, likewise
EVALUATE, DIRECT, BY_DEPTH = range(3)  # the last estimates only r and K, and does not bound K


@kernel
def schaefer(
    search: Array, residuals: Array, catch: Array, log_index: Array, log_k: float, fitting: bool
) -> tuple[float, float, float, float, float, bool]:
    """Fmsy, K, next year's biomass, sigma, the objective, and whether the fit succeeded.

    It starts at the search's first parameter, ln Fmsy, and `log_k`; unless `fitting` it stays there.
    """
    point, course, going = search[TRIAL, POINT], by_depth.begin(log_k), True
    while going:
        f_msy, capacity = exp(variable(point[0], 0)), exp(variable(course.log_k, 1))
        biomass, depth, count, highest = _project(
            search, residuals, catch, log_index, f_msy, capacity, fitting
        )
        if fitting:
            course, found = by_depth.solve(course, search, depth, search[TRIAL, OBJECTIVE, 0] != 0)
            if not found:
                continue
            by_depth.convert_objective(search, depth)
            by_depth.convert(residuals, count, depth)
        sigma = marquardt.add_normal(search, residuals, count, True)
        if not fitting:
            break
        course, going = by_depth.advance(course, search, depth)
    # Towards an empty stock a search can creep on without end, but its advice no longer changes.
    settled = marquardt.converged(search) or value(biomass) < EMPTY * value(capacity)
    good = settled and highest > LEAST_HARVEST and point[0] < search[STATE, HIGH, 0]
    return value(f_msy), value(capacity), value(biomass), sigma, search[TRIAL, OBJECTIVE, 0], good


@inner
def _project(
    search: Array,
    residuals: Array,
    catch: Array,
    log_index: Array,
    f_msy: Dual,
    capacity: Dual,
    fitting: bool,
) -> tuple[Dual, Dual, int, float]:
    """Next year's biomass, the depth, the number of residuals, and the highest harvest rate."""
    growth, crowding = f_msy * 0.5, f_msy * 0.5 / capacity  # each for a quarter of a year
    biomass, summed, count, highest = capacity, constant(0.0), 0, 0.0
    for year in range(len(catch)):
        if not math.isnan(log_index[year]):
            fall = log(capacity / biomass)
            marquardt.record(residuals, count, log_index[year] + fall)
            summed, count = summed + fall, count + 1
        highest = max(highest, catch[year] / value(biomass))
        biomass = _schaefer_year(search, biomass, catch[year], growth, crowding, fitting)
    return biomass, log(summed / count), count, highest


@inner
def _schaefer_year(
    search: Array, start: Dual, catch: float, growth: Dual, crowding: Dual, fitting: bool
) -> Dual:
    """Four Euler steps, at the F that three corrections bring close to taking the catch.

    In SAMtool a correction may pass through a negative biomass, end at a negative F and so revive a
    stock that the catch has exhausted. That is reproduced, but is closed to a search.
    """
    if catch <= NO_CATCH:
        end = start + 4 * start * (growth - crowding * start)
    else:
        quarter, end = log(1 + catch / start) * 0.25, start
        for correction in range(4):
            if correction == 3 and value(quarter) > F_CAP / 4:
                marquardt.add_square(search, 4 * quarter - F_CAP, PENALTY)
                quarter = constant(F_CAP / 4)
            gain, end, summed = 1 + growth - quarter, start, constant(0.0)
            for _ in range(4):
                summed += end
                end *= gain - crowding * end
                if correction == 3:
                    end = _at_least(search, end, LEAST_BIOMASS)
                elif fitting and not value(end) > LEAST_BIOMASS:
                    end = constant(LEAST_BIOMASS)
            quarter = catch / summed
    return _at_least(search, end, LEAST_BIOMASS)


@inner
def _at_least(search: Array, x: Dual, least: float) -> Dual:
    if value(x) >= least:
        return x
    marquardt.add_square(search, least - x, PENALTY)
    return constant(least)


@kernel
def pella_tomlinson(
    search: Array,
    scratch: Array,
    catch: Array,
    log_indices: Array,
    timing: float,
    centres: Array,
    cvs: Array,
    mode: int,
) -> tuple[float, float, float, float, float, bool]:
    """r, K, the shape, next year's biomass, the objective, and whether the fit succeeded.

    The parameters are the logarithms of r, K, the shape and B1/K. `centres` and `cvs`, each (4,),
    are their normal priors, with a CV of 0 for none. `log_indices` is (index, year), and `scratch`
    is (2, year, 5). A fit fails if its stock could not have borne the catches.
    """
    point, state, predicted = search[TRIAL, POINT], search[STATE], scratch[0]
    course, going, linear = by_depth.begin(point[1]), True, state[LOW, 2] == state[HIGH, 2] == 0
    while going:
        log_k = variable(course.log_k if mode == BY_DEPTH else point[1], 1)
        r, capacity = exp(variable(point[0], 0)), exp(log_k)
        shape, first = exp(variable(point[2], 2)), exp(variable(point[3], 3))
        biomass, rate, summed, count = first * capacity, r / shape, constant(0.0), 0
        for year in range(len(catch)):
            crowding = biomass / capacity if linear else exp(shape * log(biomass / capacity))
            end = _at_least(search, biomass - catch[year], LEAST_ESCAPEMENT)
            end = _at_least(search, end + rate * biomass * (1 - crowding), LEAST_ESCAPEMENT)
            if _is_observed(log_indices, year):
                seen = log(biomass + timing * (end - biomass))
                marquardt.record(predicted, year, seen)
                summed, count = summed + log_k - seen, count + 1
            biomass = end
        exhausted = search[TRIAL, OBJECTIVE, 0] != 0
        for lane, x in enumerate((r, capacity, shape, first)):
            if cvs[lane] > 0:
                marquardt.add_square(search, (x / centres[lane] - 1) / cvs[lane], 0.5)
        depth = log(summed / count + max(point[3], 0.0))
        if mode == BY_DEPTH:
            course, found = by_depth.solve(course, search, depth, exhausted)
            if not found:
                continue
            by_depth.convert_objective(search, depth)
            by_depth.convert(predicted, len(catch), depth)
        for index in range(len(log_indices)):
            _add_index(search, predicted, scratch[1], log_indices[index])
        if mode == BY_DEPTH:
            course, going = by_depth.advance(course, search, depth)
        else:
            going = mode == DIRECT and marquardt.advance(search, True)
    good = marquardt.converged(search) and not exhausted
    objective = search[TRIAL, OBJECTIVE, 0]
    return value(r), value(capacity), value(shape), value(biomass), objective, good


@inner
def _is_observed(log_indices: Array, year: int) -> bool:
    observed = False
    for index in range(len(log_indices)):
        observed |= not math.isnan(log_indices[index, year])
    return observed


@inner
def _add_index(search: Array, predicted: Array, residuals: Array, log_index: Array) -> None:
    count = 0
    for year in range(len(log_index)):
        if not math.isnan(log_index[year]):
            for column in range(5):
                residuals[count, column] = predicted[year, column]
            residuals[count, 4] -= log_index[year]
            count += 1
    marquardt.add_normal(search, residuals, count, True)
