"""The age model of iotcwpm/SKJ release 0.4, the analysis behind IOTC Resolution 16/02."""

from dataclasses import dataclass
from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from fishmse.common.arrays import Array, total
from fishmse.compute.lanes import Layout
from fishmse.models.base import Samples
from fishmse.models.quarterly import age_kernel, biology
from fishmse.models.quarterly.biology import Biology, column
from fishmse.models.quarterly.history import History
from fishmse.models.quarterly.model import Quarterly

if TYPE_CHECKING:
    from fishmse.models.quarterly.settings import AgeModel


@dataclass(frozen=True)
class AgeBiology(Biology):
    regional_b0: Array  # (set, region)
    key: Array  # (set, age, size) shares
    transfer: Array  # (set, age, to, from): natural survival, then movement

    def dynamics(self, layout: Layout) -> age_kernel.Dynamics:
        return age_kernel.Dynamics(
            *map(layout.coefficients, (self.regional_b0, self.r0, self.transfer))
        )

    def at_size(self, numbers: Array) -> Array:
        # Each set's product is a call of its own to BLAS, so it does not depend on the batch.
        rows = np.ascontiguousarray(numbers).reshape(len(numbers), -1, numbers.shape[-1])
        return (rows @ self.key).reshape(*numbers.shape[:-1], -1)

    def survival_at_size(self, survival: Array, numbers: Array) -> Array:
        return self.at_size(survival * numbers) / np.maximum(self.at_size(numbers), 1e-300)

    def equilibrium(self, escape: Array, multiplier: Array) -> tuple[Array, Array, Array]:
        cohorts = _cohorts(self.transfer, escape)
        weighted = escape * self.fecundity[:, None]
        spawners = total(cohorts * weighted[..., None], 2)  # (set, region, region of birth)
        status = spawners * self.r0[:, None] / self.regional_b0[:, :, None]
        relative = _regional_recruitment(status, self.steepness[:, None], multiplier[:, None])
        recruits = total(relative * self.r0, 1)
        births = biology.shares(relative * self.r0)
        numbers = total(cohorts * births[:, None, None], 3)
        persists = relative.max(axis=1) > 1e-9
        return numbers, total(total(numbers * weighted, 2), 1), recruits * persists


class Model(Quarterly):
    settings: "AgeModel"
    kernel = staticmethod(age_kernel.advance)
    class_name = "age"

    def biology(self, samples: Samples, r0: Array | None = None) -> AgeBiology:
        settings = self.settings
        lengths, ages = settings.bins.lengths, np.arange(settings.ages)
        key = _age_length_key(samples, ages, settings.bins.edges)

        def at_age(curve: Array) -> Array:
            """(set, ..., size) as (set, ..., age)."""
            rows = np.ascontiguousarray(curve).reshape(len(curve), -1, len(lengths))
            return (rows @ key.transpose(0, 2, 1)).reshape(*curve.shape[:-1], -1)

        def peaked(curve: Array) -> Array:
            return curve / np.maximum(curve.max(axis=-1, keepdims=True), 1e-300)

        weight = at_age(biology.weight_kg(samples, lengths)) / 1000
        maturity = at_age(biology.maturity(samples, lengths))
        selectivity = biology.selectivity(settings, samples)
        schedule = np.take(settings.mortality_at_age, ages // 4, mode="clip")
        survival = np.exp(-column(samples, "mortality") * schedule / 4)
        middle, width = column(samples, "movement_length"), column(samples, "movement_width")
        mobility = peaked(at_age(biology.logistic(lengths, middle, width)))
        transfer = _transfers(biology.movement(settings, samples), mobility)
        transfer *= survival[:, :, None, None]

        shares = biology.shares(biology.members(samples, "spawner_share", settings.regions))
        b0, fecundity = column(samples, "b0") * shares, (weight * maturity)[:, None]
        if r0 is not None and settings.unfished != "equilibrium":
            numbers = np.full((*b0.shape, len(ages)), np.nan)
        else:
            cohorts = _cohorts(transfer, np.ones((*b0.shape, len(ages))))
            numbers = total(cohorts, 3)
            r0 = b0 / total(numbers * fecundity, 2)
            numbers *= r0[:, :, None]
            if settings.unfished == "equilibrium":  # of those recruits, scaled to give b0 in all
                numbers = total(cohorts * r0[:, None, None], 3)
                spawners = total(numbers * fecundity, 2)
                scale = column(samples, "b0") / total(spawners, 1)[:, None]
                b0, r0, numbers = spawners * scale, r0 * scale, numbers * scale[..., None]
        return AgeBiology(
            b0=samples["b0"],
            steepness=samples["steepness"],
            weight=weight,
            maturity=maturity,
            survival=survival,
            selectivity=peaked(at_age(selectivity)),
            selectivity_at_size=selectivity,
            r0=r0,
            unfished=numbers,
            regional_b0=b0,
            key=key,
            transfer=transfer,
        )

    def numbers_at_age(self, history: History) -> Array:
        assert isinstance(history.biology, AgeBiology)
        return history.numbers[0][:, :, None] * history.biology.key[0]


def _age_length_key(samples: Samples, ages: Array, edges: Array) -> Array:
    """(set, age, size). Growth is often fixed, and then all the sets share one key."""
    growth = {name: values for name, values in samples.items() if name.startswith("growth_")}
    sets = len(samples["growth_cv"])
    if all((values == values[:1]).all() for values in growth.values()):
        growth = {name: values[:1] for name, values in growth.items()}
    mean, cv = biology.mean_length(growth, ages), column(growth, "growth_cv")
    scores = (edges - mean[..., None]) / (cv * mean)[..., None]
    below, near = np.ones(scores.shape), ~(scores > 9)  # beyond that it rounds to 1
    below[near] = special.ndtr(scores[near])
    key = np.diff(below, axis=-1)
    # An age that lies wholly outside the bins goes to the nearest.
    outside = total(key, -1) < 1e-12
    key[outside] = 0
    key[outside & (mean < edges[1]), 0] = 1
    key[outside & (mean >= edges[1]), -1] = 1
    return np.broadcast_to(biology.shares(key), (sets, *key.shape[1:]))


def _transfers(rates: Array, mobility: Array) -> Array:
    """Folds the sequence of transfers between regions into one (set, age, to, from) matrix."""
    regions = rates.shape[1]
    matrix = np.zeros((regions, regions, *mobility.shape))  # with the long axes last, for speed
    matrix[range(regions), range(regions)] = 1
    for source, destination in permutations(range(regions), 2):
        moving = rates[:, None, source, destination] * mobility * matrix[source]
        matrix[source] -= moving
        matrix[destination] += moving
    return np.ascontiguousarray(matrix.transpose(2, 3, 0, 1))


def _cohorts(transfer: Array, escape: Array) -> Array:
    """Steady numbers before fishing (set, region, age, region of birth), per recruit a quarter."""
    ages, identity = transfer.shape[1], np.eye(transfer.shape[2])
    numbers = [np.ascontiguousarray(transfer[:, 0])]
    for age in range(1, ages):
        numbers.append(
            transfer[:, age] @ np.ascontiguousarray(escape[:, :, age - 1, None] * numbers[-1])
        )
    numbers[-1] = np.linalg.solve(identity - transfer[:, -1] * escape[:, None, :, -1], numbers[-1])
    return np.stack(numbers, axis=2)


def _regional_recruitment(status: Array, steepness: Array, multiplier: Array) -> Array:
    """Solves x = multiplier * BH(status @ x) for each region's R/R0.

    The map is concave and increasing, so Newton's method, started above its ceiling, falls steadily
    to the largest solution. A stock that cannot persist is stopped just short of 0, where its
    regions are still in their limiting proportions.
    """
    top, slope, base = 4 * steepness * multiplier, 5 * steepness - 1, 1 - steepness
    x = np.repeat(top / slope, status.shape[1], axis=1)
    moving = np.ones(len(x), dtype=bool)
    for _ in range(200):
        level = total(status * x[:, None], 2)
        denominator = np.maximum(slope * level + base, 1e-100)
        jacobian = np.eye(x.shape[1]) - (top * base / denominator**2)[:, :, None] * status
        step = np.linalg.solve(jacobian, (x - top * level / denominator)[..., None])[..., 0]
        following = np.maximum(x - step, x / 100)
        change = np.abs(following - x).max(axis=1)
        x[moving] = following[moving]
        moving &= (change > 1e-14 * x.max(axis=1)) & (x.max(axis=1) > 1e-12)
        if not moving.any():
            break
    return x
