"""The kernel of the delay-difference model with recruitment deviations, for one evaluation.

There is a parameter for every year, but each acts through a small state. So a Newton step is found
by one sweep back through the years (differential dynamic programming, after Jacobson and Mayne), in
a time proportional to their number. The sweep also gives each deviation's best response to a change
in the state, which keeps a long step on the floor of the objective's curved valley.

Biomass and numbers are per unfished recruit, so R0 acts only through the share that a catch takes.
"""

import math
from typing import NamedTuple

import numpy as np

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner, kernel
from fishmse.procedures.assessments import brent_kernel as brent
from fishmse.procedures.assessments.batch import F_CAP, LEAST_HARVEST, NO_CATCH, PENALTY
from fishmse.procedures.assessments.dual_kernel import exp, log, slope, value, variable


class Model(NamedTuple):
    mortality: float
    alpha: float
    rho: float
    weight: float  # of a recruit
    lag: float  # its age
    steepness: float
    tau: float
    index_weight: float
    min_sigma: float


# A path is (year + 1, column). DEVIATION is that of the year's recruits, and FACTOR its effect.
BIOMASS, NUMBERS, DEVIATION, FACTOR, RESIDUAL, HARVEST, F, F_SLOPE, SURVIVAL = range(9)
# Its last column holds these, down its first rows.
SUMMARY = 9
LOG_R0, SIGMA, OBJECTIVE, HIGHEST = range(4)
# The state, in a sweep: the next deviation, ln R0, ln q, ln sigma, numbers, and the biomass of the
# last `lag` years, that of year t at RING + t % lag. The row and column ONE hold the gradient.
ONE, NEXT, SCALE, LEVEL, SPREAD, COUNT, RING = range(7)
TOLERANCE = 1e-6  # of the fall in the objective that a step promises
MAX_STEPS = 300
COLLAPSED = 1e-4  # a sigma below this is on its way to 0, where the likelihood has no bound


def scratch(model: Model, years: int) -> tuple[Array, Array, Array]:
    """Two paths, the quadratic form of a sweep, and each year's response."""
    size = -(-(RING + int(model.lag)) // 4) * 4
    return np.zeros((2, years + 1, SUMMARY + 1)), np.zeros((size, size)), np.zeros((years, size))


@kernel
def fit(
    model: Model,
    catch: Array,
    log_index: Array,
    paths: Array,
    form: Array,
    responses: Array,
    fitting: bool,
) -> tuple[float, float, float, float, float, float, bool]:
    """Fmsy, Bmsy/B0, B0, next year's biomass, sigma, the objective, and whether the fit succeeded.

    Series are (year,). Unless `fitting`, ln R0 and the deviations are those in `paths[0]`.
    """
    best, trial = paths[0], paths[1]
    unfished = _per_recruit(model, math.exp(-model.mortality))
    if fitting:
        largest = 0.0
        for year in range(len(catch)):
            largest = max(largest, catch[year])
        best[LOG_R0, SUMMARY] = math.log(4 * largest / unfished)
    starting, good, length, change, damping, promised, steps = True, False, 0.0, 0.0, 1.0, 0.0, 0
    while steps < MAX_STEPS:
        _project(model, catch, log_index, best, trial, responses, length, change)
        fall = best[OBJECTIVE, SUMMARY] - trial[OBJECTIVE, SUMMARY]
        steps += 1
        if starting and fitting and not _is_safe(trial, unfished):
            best[LOG_R0, SUMMARY] += 0.5
            continue
        if starting or fall > 0:
            best, trial = trial, best
            damping *= 0.2 if length == 1 and fall > promised / 2 else 1.0 if length == 1 else 2.0
            if best[SIGMA, SUMMARY] < COLLAPSED and model.min_sigma == 0:
                break
            good = not starting and fall < TOLERANCE and length < 1  # at a kink: the cap on F
            if good or not fitting:
                break
        elif length > 0.02:
            length *= 0.3
            continue
        else:
            damping = max(10 * damping, 1.0)
        starting, exact, length = False, True, 1.0
        while damping < 1e30:
            promised = _sweep(model, best, form, responses, damping, exact)
            if promised >= 0:
                break
            damping, exact = damping if exact else max(10 * damping, 1e-6), False
        change = responses[0, SCALE]
        if not promised >= TOLERANCE:
            good = promised >= 0
            break
        if abs(change) > 1:
            length = 1 / abs(change)
    f_msy, msy_depletion = _msy(model)
    r0, summary = math.exp(best[LOG_R0, SUMMARY]), best[:, SUMMARY]
    good = good and summary[HIGHEST] > LEAST_HARVEST
    biomass = r0 * best[len(catch), BIOMASS]
    return f_msy, msy_depletion, r0 * unfished, biomass, summary[SIGMA], summary[OBJECTIVE], good


@inner
def _is_safe(path: Array, unfished: float) -> bool:
    """Is it far enough from collapse to start from?"""
    lowest = unfished
    for year in range(len(path)):
        lowest = min(lowest, path[year, BIOMASS])
    # At a steepness near 0.2 the stock dwindles however little is taken.
    return 0 <= path[HIGHEST, SUMMARY] < (0.5 if lowest > 0.1 * unfished else 0.02) and lowest > 0


@inner
def _per_recruit(model: Model, survival: float) -> float:
    return (survival * model.alpha / (1 - survival) + model.weight) / (1 - model.rho * survival)


@inner
def _curve(model: Model) -> tuple[float, float]:
    """Recruitment is `most * B / (half + B)`."""
    h, unfished = model.steepness, _per_recruit(model, math.exp(-model.mortality))
    return 4 * h / (5 * h - 1), (1 - h) * unfished / (5 * h - 1)


@inner
def _msy(model: Model) -> tuple[float, float]:
    most, half = _curve(model)
    search = brent.begin(1e-4, F_CAP)
    while not search.done:
        z = model.mortality + search.trial
        biomass = most * _per_recruit(model, math.exp(-z)) - half
        search = brent.advance(search, search.trial / z * math.expm1(-z) * biomass, 1e-8)
    biomass = most * _per_recruit(model, math.exp(-model.mortality - search.best)) - half
    return search.best, biomass / _per_recruit(model, math.exp(-model.mortality))


@inner
def _fishing(share: float, mortality: float) -> tuple[float, float]:
    """F after two Newton steps on Baranov's equation, and its derivative in the log of the share."""
    u = share * (1 + variable(0.0, 0))
    f = 0 - log(1 - u) if 1e-6 < share <= 0.95 else u if share <= 0.95 else u * 0 + F_CAP
    for _ in range(2):
        z = f + mortality
        survival, part = exp(0 - z), f / z
        taken = part * (1 - survival)
        f *= exp((u - taken) / (taken * (1 - part) + part * f * survival))
    return value(f), slope(f, 0)


@inner
def _project(
    model: Model,
    catch: Array,
    log_index: Array,
    old: Array,
    new: Array,
    responses: Array,
    length: float,
    change: float,
) -> None:
    """Fills `new` with the path that is `length` along the step from `old`."""
    years, lag, natural = len(catch), int(model.lag), math.exp(-model.mortality)
    most, half = _curve(model)
    new[LOG_R0, SUMMARY] = old[LOG_R0, SUMMARY] + length * change
    r0, unfished = math.exp(new[LOG_R0, SUMMARY]), _per_recruit(model, natural)
    biomass, numbers = unfished, 1 / (1 - natural)
    objective = years * math.log(model.tau * math.sqrt(2 * math.pi))
    total = count = highest = 0.0
    new[0, BIOMASS], new[0, NUMBERS] = biomass, numbers
    for year in range(years):
        row, after = new[year], new[year + 1]
        row[RESIDUAL] = math.nan
        if not math.isnan(log_index[year]):
            row[RESIDUAL] = log_index[year] - math.log(biomass)
            total, count = total + row[RESIDUAL], count + 1
        row[HARVEST], row[F], row[F_SLOPE] = catch[year] / (r0 * biomass), NO_CATCH, 0.0
        highest = max(highest, row[HARVEST])
        if catch[year] > NO_CATCH:
            row[F], row[F_SLOPE] = _fishing(row[HARVEST], model.mortality)
        if not row[F] <= F_CAP:
            objective += PENALTY * (row[F] - F_CAP) ** 2
        row[SURVIVAL] = survival = math.exp(-model.mortality - min(row[F], F_CAP))

        after[DEVIATION], after[FACTOR] = 0.0, 1.0
        if year + 1 < years:
            deviation, response = old[year + 1, DEVIATION], responses[year + 1]
            if length > 0:
                deviation += length * response[ONE]
                deviation += response[COUNT] * (numbers - old[year, NUMBERS])
                slot = year % lag
                for past in range(year, max(0, year - lag), -1):
                    deviation += response[RING + slot] * (new[past, BIOMASS] - old[past, BIOMASS])
                    slot = slot - 1 if slot else lag - 1
            after[DEVIATION], after[FACTOR] = deviation, math.exp(deviation - model.tau**2 / 2)
            objective += (deviation / model.tau) ** 2 / 2
        parents = new[max(0, year + 1 - lag), BIOMASS]
        recruits = most * parents / (half + parents) * after[FACTOR]
        biomass = survival * (model.alpha * numbers + model.rho * biomass) + model.weight * recruits
        numbers = survival * numbers + recruits
        after[BIOMASS], after[NUMBERS] = biomass, numbers

    squares = 0.0
    for year in range(years):
        if not math.isnan(log_index[year]):
            new[year, RESIDUAL] -= total / count
            squares += new[year, RESIDUAL] ** 2
    sigma = max(math.sqrt(squares / count), model.min_sigma)
    fitted = count * math.log(sigma * math.sqrt(2 * math.pi)) + squares / (2 * sigma**2)
    new[SIGMA, SUMMARY], new[HIGHEST, SUMMARY] = sigma, highest
    new[OBJECTIVE, SUMMARY] = objective + model.index_weight * fitted


@inner
def _add(form: Array, i: int, j: int, amount: float) -> None:
    """Adds `amount * x[i] * x[j]` to the form, which is `x' form x / 2`."""
    form[i, j] += amount
    form[j, i] += amount


@inner
def _sweep(
    model: Model, path: Array, form: Array, responses: Array, damping: float, exact: bool
) -> float:
    """Finds a step, and returns the fall that it promises: negative if there is no minimum.

    Unless `exact`, curvature that may be negative is left out. `responses[t]` is how the deviation
    of year t answers the state, and `responses[0]` holds the step in ln R0, ln q and ln sigma.
    """
    years, lag, size = len(responses), int(model.lag), len(form)
    most, half = _curve(model)
    sigma = path[SIGMA, SUMMARY]
    precision, spread_is_free = model.index_weight / sigma**2, exact and sigma > model.min_sigma
    for i in range(size):
        for j in range(size):
            form[i, j] = 0.0
    for year in range(years - 1, -1, -1):
        row, now, born = path[year], RING + year % lag, RING + (year + 1) % lag
        biomass, f, f_slope = row[BIOMASS], row[F], row[F_SLOPE]
        if year + 1 < years:
            # Survival, with its derivatives in the log of the share taken. The second is taken to
            # equal the first, as for a catch at mid-year: that steers, and the gradient is exact.
            s, ds = row[SURVIVAL], -row[SURVIVAL] * f_slope if f < F_CAP else 0.0
            parents, factor = path[max(0, year + 1 - lag), BIOMASS], path[year + 1, FACTOR]
            recruits = most * parents / (half + parents) * factor
            by_parents = recruits * half / (parents * (half + parents))
            grown = model.alpha * row[NUMBERS] + model.rho * biomass
            on_b, on_n = form[ONE, born], form[ONE, COUNT]

            # Next year's biomass and numbers, as linear in this year's state: columns, then rows.
            for side in range(2):
                view = form if side else form.T
                for i in range(size):
                    b, n = view[born, i], view[COUNT, i]
                    by_share, by_recruits = (
                        (b * grown + n * row[NUMBERS]) * ds,
                        b * model.weight + n,
                    )
                    view[NEXT, i] = by_recruits * recruits
                    view[born, i] = by_recruits * by_parents
                    view[COUNT, i] = s * (b * model.alpha + n)
                    view[SCALE, i] -= by_share
                    view[now, i] += b * s * model.rho - by_share / biomass

            bent = (on_b * model.weight + on_n) * recruits
            if exact:
                bend = (on_b * grown + on_n * row[NUMBERS]) * ds
                _add(form, NEXT, born, bent * by_parents / recruits)
                _add(form, born, born, -bent * by_parents / recruits / (half + parents))
                _add(form, SCALE, SCALE, bend / 2)
                by_numbers, by_biomass = (on_b * model.alpha + on_n) * ds, on_b * model.rho * ds
                _add(form, SCALE, now, bend / biomass - by_biomass)
                _add(form, now, now, (bend / biomass - by_biomass) / biomass)
                _add(form, SCALE, COUNT, -by_numbers)
                _add(form, now, COUNT, -by_numbers / biomass)
            _add(form, ONE, NEXT, path[year + 1, DEVIATION] / model.tau**2)
            form[NEXT, NEXT] += 1 / model.tau**2 + damping + (bent if exact else max(bent, 0.0))
            if not _eliminate(form, NEXT, responses[year + 1]):
                return -1.0
        if f > F_CAP:
            first, second = 2 * PENALTY * (f - F_CAP) * f_slope, PENALTY * f_slope**2
            _add(form, ONE, SCALE, -first)
            _add(form, ONE, now, -first / biomass)
            _add(form, SCALE, SCALE, second)
            _add(form, SCALE, now, 2 * second / biomass)
            _add(form, now, now, second / biomass**2)
        if not math.isnan(row[RESIDUAL]):
            pull = precision * row[RESIDUAL]
            _add(form, ONE, LEVEL, -pull)
            _add(form, ONE, now, -pull / biomass)
            _add(form, LEVEL, now, precision / biomass)
            form[LEVEL, LEVEL] += precision
            form[now, now] += (precision + (pull if exact else 0.0)) / biomass**2
            if spread_is_free:
                _add(form, SPREAD, LEVEL, 2 * pull)
                _add(form, SPREAD, now, 2 * pull / biomass)
                form[SPREAD, SPREAD] += 2 * pull * row[RESIDUAL]

    # The first year's state is fixed, which leaves three unknowns.
    form[SCALE, SCALE] += damping
    form[SPREAD, SPREAD] += damping
    for i in range(size):
        responses[0, i] = 0.0
    for unknown in (SPREAD, LEVEL, SCALE):
        if not form[unknown, unknown] > 0:
            return -1.0
        for i in (ONE, SCALE, LEVEL):
            for j in (ONE, SCALE, LEVEL):
                if i < unknown and j < unknown:
                    form[i, j] -= form[i, unknown] * form[unknown, j] / form[unknown, unknown]
    step = responses[0]
    step[ONE] = 1.0
    for unknown in (SCALE, LEVEL, SPREAD):
        for i in range(unknown):
            step[unknown] -= form[unknown, i] * step[i] / form[unknown, unknown]
    for year in range(1, years):
        for unknown in (SCALE, LEVEL, SPREAD):
            responses[year, ONE] += responses[year, unknown] * step[unknown]
    return -form[ONE, ONE] / 2


@inner
def _eliminate(form: Array, unknown: int, response: Array) -> bool:
    """Minimises the form over one unknown, whose best value is `response` times the rest."""
    pivot = form[unknown, unknown]
    if not pivot > 0:
        return False
    for j in range(len(form)):
        response[j] = -form[unknown, j] / pivot
    for i in range(len(form)):
        amount = -response[i] * pivot
        for j in range(len(form)):
            form[i, j] += amount * response[j]
    return True
