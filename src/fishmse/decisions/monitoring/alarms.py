"""Tests of observations against simulated ones, by percentile and by distance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fishmse.common.arrays import Array

Tail = Literal["both", "lower", "upper"]
FOLDS = 25
NO_SPREAD = 1e-5  # a variable's sd


@dataclass(frozen=True)
class Simulated:
    """Rows of observations. Those of one replicate in several scenarios share their luck."""

    values: Array  # (row, variable)
    weights: Array
    replicates: Array

    @classmethod
    def of(cls, values: Array) -> "Simulated":
        return cls(values, np.ones(len(values)), np.arange(len(values)))

    def rows(self, chosen: Array) -> "Simulated":
        return Simulated(self.values[chosen], self.weights[chosen], self.replicates[chosen])

    def columns(self, chosen: Array) -> "Simulated":
        return replace(self, values=self.values[:, chosen])

    def share(self, flags: Array) -> float:
        return float(np.average(flags, weights=self.weights))

    def quantile(self, share: float | Array, values: Array | None = None) -> Array:
        """Of each column. With equal weights it interpolates as NumPy does."""
        columns = (self.values if values is None else values[:, None]).T
        found = []
        for column, level in zip(columns, np.broadcast_to(share, len(columns)), strict=True):
            order = np.argsort(column)
            before = np.cumsum(self.weights[order]) - self.weights[order]
            found.append(np.interp(level * before[-1], before, column[order]))
        return np.array(found)

    def percentile_of(self, observed: Array) -> Array:
        below = (self.values < observed) + (self.values == observed) / 2
        return 100 * np.average(below, axis=0, weights=self.weights)


class Envelope:
    """The range that holds all but `alpha` of each variable, from one side or from both."""

    def __init__(self, null: Simulated, alpha: float, tails: Sequence[Tail]) -> None:
        sides = np.array(tails)
        each = np.where(sides == "both", alpha / 2, alpha)
        self.middle = null.quantile(0.5)
        self.low = np.where(sides == "upper", -np.inf, null.quantile(each))
        self.high = np.where(sides == "lower", np.inf, null.quantile(1 - each))

    def outside(self, values: Array) -> Array:
        return (values < self.low) | (values > self.high)

    def flagged(self, simulated: Simulated) -> float:
        """The share of the rows that have any variable outside."""
        return simulated.share(np.asarray(self.outside(simulated.values).any(axis=1)))

    def __call__(self, values: Array) -> Array:
        """How far out each row's most extreme variable is: 0 at the median, and 1 on the edge."""
        reach = np.where(values < self.middle, self.middle - self.low, self.high - self.middle)
        return (np.abs(values - self.middle) / np.maximum(reach, NO_SPREAD)).max(axis=1)


class Distance:
    """Mahalanobis's, squared, from the mean or another centre. It sees unusual combinations."""

    def __init__(self, null: Simulated, centre: Array | None = None) -> None:
        covariance = np.atleast_2d(np.cov(null.values, rowvar=False, aweights=null.weights))
        self._kept = np.sqrt(np.diag(covariance)) > NO_SPREAD
        covariance = covariance[np.ix_(self._kept, self._kept)]
        scale = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
        self._inverse = np.linalg.pinv(covariance / scale, 1e-8, hermitian=True) / scale
        self._centre = np.average(null.values, 0, null.weights) if centre is None else centre

    def __call__(self, values: Array) -> Array:
        away = (values - self._centre)[:, self._kept]
        return np.asarray(((away @ self._inverse) * away).sum(axis=1))


def original_distance(null: Simulated, observed: Array, alpha: float) -> tuple[float, float]:
    """The distance and its critical value, as the R package ECP has them.

    The rows that set the critical value also gave the covariance, so new data exceed it too often.
    """
    logged = (null.values > 0).all(axis=0) & (observed > 0)
    both = np.vstack([observed, null.values])
    both[:, logged] = np.log(both[:, logged])
    distances = Distance(replace(null, values=both[1:]))(both)
    return float(distances[0]), null.quantile(1 - alpha, distances[1:]).item()


class Alarm:
    """Both tests as one, which a new draw from the null sets off with a chance of `alpha`.

    A replicate is scored against the others alone, just as new data are. Each test's score is put
    on a common scale, and the alarm goes by the higher of the two.
    """

    def __init__(self, null: Simulated, alpha: float, tails: Sequence[Tail]) -> None:
        self._null, self.alpha, self._count = null, alpha, len(np.unique(null.replicates))
        folds = min(FOLDS, self._count)
        others = [null.rows(null.replicates % folds != fold) for fold in range(folds)]
        self._fits = [(Envelope(rest, alpha, tails), Distance(rest)) for rest in others]
        scores = self._scores(null)
        self._usual, edge = (replace(null, values=scores).quantile(q) for q in (0.5, 1 - alpha))
        self._unit = np.maximum(edge - self._usual, 1e-12)
        self._own = self._with_joint(scores)

    def _scores(self, simulated: Simulated) -> Array:
        scores = np.empty((len(simulated.values), 2))
        for fold, (envelope, distance) in enumerate(self._fits):
            rows = simulated.replicates % len(self._fits) == fold
            values = simulated.values[rows]
            scores[rows] = np.transpose([envelope(values), np.sqrt(np.abs(distance(values)))])
        return scores

    def _with_joint(self, scores: Array) -> Array:
        return np.column_stack([scores, ((scores - self._usual) / self._unit).max(axis=1)])

    def _p_values(self, scores: Array) -> Array:
        """(row, test): how often the null scores as high, counting the row itself as one of its draws."""
        found = []
        for own, given in zip(self._own.T, self._with_joint(scores).T, strict=True):
            order = np.argsort(own)
            below = np.append(0, np.cumsum(self._null.weights[order]))
            share = 1 - below[np.searchsorted(own[order], given)] / below[-1]
            found.append((1 + self._count * share) / (1 + self._count))
        return np.transpose(found)

    def p_values(self, observed: Array) -> Array:
        """By percentile, by distance, and jointly."""
        in_each_fold = Simulated.of(np.tile(observed, (len(self._fits), 1)))
        return np.asarray(self._p_values(np.median(self._scores(in_each_fold), axis=0)[None])[0])

    def rings(self, simulated: Simulated) -> Array:
        """For which rows of another scenario it would go off."""
        return self._p_values(self._scores(simulated))[:, 2] <= self.alpha + 1e-12

    def false_alarms(self) -> Array:
        """For which rows of the null it would go off, were each new."""
        with_itself = self._p_values(self._own[:, :2])[:, 2] * (1 + self._count)
        return np.asarray((with_itself - 1) / self._count <= self.alpha + 1e-12)
