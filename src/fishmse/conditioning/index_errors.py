"""The lognormal errors of an index. Its catchability is integrated out, and so is an unknown sd."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fishmse.common.arrays import Array
from fishmse.tables.tidy import Series

SDS = np.geomspace(0.01, 1.5, 60)  # the values that an estimated sd can have
SPREAD = 1.0  # of the prior of its log, about the default


@dataclass(frozen=True)
class IndexErrors:
    variances: Array  # (case, observation)
    log_prior: Array  # (case,)

    @classmethod
    def given(cls, series: Series) -> "IndexErrors":
        return cls(series.sd[None] ** 2, np.zeros(1))

    @classmethod
    def estimated(cls, series: Series) -> "IndexErrors":
        """One sd for all its values. The series holds the default."""
        logs = -((np.log(SDS / series.sd[0]) / SPREAD) ** 2) / 2
        return cls(SDS[:, None] ** 2 + 0 * series.sd, special.log_softmax(logs))

    @classmethod
    def at_least(cls, series: Series) -> "IndexErrors":
        """A standardisation's errors leave out changes in catchability, so one sd is added to them.

        Its prior gives even odds that it is 0, and is otherwise uniform in its log.
        """
        prior = np.append(0.5, np.full(len(SDS), 0.5 / len(SDS)))
        return cls(np.append(0, SDS)[:, None] ** 2 + series.sd**2, np.log(prior))

    def fit(self, logs: Array) -> tuple[Array, Array, Array]:
        """From log(observed / abundance) (sample, observation): the log likelihood, log q, and sds."""
        weights, centre = 1 / self.variances, logs.mean(axis=1, keepdims=True)
        logs, precision = logs - centre, weights.sum(axis=1)
        log_q = logs @ weights.T / precision
        squares = logs**2 @ weights.T - precision * log_q**2
        scale = (np.log(weights).sum(axis=1) - np.log(precision)) / 2
        scale -= scale[self.log_prior.argmax()]
        by_case = self.log_prior + scale - squares / 2
        top = by_case.max(axis=1, keepdims=True)
        chances = np.exp(by_case - top)
        whole = chances.sum(axis=1, keepdims=True)
        chances /= whole
        best = centre + (chances * log_q).sum(axis=1, keepdims=True)
        return (top + np.log(whole))[:, 0], best, np.sqrt(chances @ self.variances)
