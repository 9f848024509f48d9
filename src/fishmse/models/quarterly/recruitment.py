"""Recruitment multipliers, in history and in the future. Each result is (set, quarter)."""

from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array
from fishmse.models.base import Samples
from fishmse.models.quarterly.biology import members

if TYPE_CHECKING:
    from fishmse.models.quarterly.settings import QuarterlyModel


def draws_per_year(settings: "QuarterlyModel") -> int:
    return 4 if settings.recruitment_draws == "quarterly" else 1


def in_history(settings: "QuarterlyModel", samples: Samples) -> Array:
    """Fitted deviations have no bias correction; the random ones that follow them do."""
    multiplier = np.ones((len(samples["b0"]), 4 * len(settings.years)))
    if settings.deviation_years:
        first, last = (4 * (year - settings.history[0]) for year in settings.deviation_years)
        deviations = members(samples, "recruit_deviations", settings.members("year"))
        multiplier[:, first : last + 4] = np.repeat(np.exp(deviations), 4, axis=1)
        if settings.random_history:
            normals = members(samples, "recruit_draws", settings.random_history)
            multiplier[:, last + 4 :] = _random(settings, samples, normals)
    return multiplier


def in_future(settings: "QuarterlyModel", samples: Samples, normals: Array) -> Array:
    """Continues history's autocorrelated series with standard normals (set, draw)."""
    earlier = members(samples, "recruit_draws", settings.random_history)
    steps = normals.shape[1] * 4 // draws_per_year(settings)
    multiplier = _random(settings, samples, np.hstack([earlier, normals]))[:, -steps:]
    years = settings.history[1] + 1 + np.arange(steps) // 4
    for regime in settings.future.recruitment:
        multiplier[:, (years >= regime.years[0]) & (years <= regime.years[1])] *= regime.multiplier
    return multiplier


def _random(settings: "QuarterlyModel", samples: Samples, normals: Array) -> Array:
    sd, rho = samples["recruit_sd"], samples["recruit_autocorrelation"]
    deviation, logs = np.zeros(len(sd)), np.empty(normals.shape)
    for draw in range(normals.shape[1]):
        deviation = rho * deviation + np.sqrt(1 - rho**2) * sd * normals[:, draw]
        logs[:, draw] = deviation - sd**2 / 2
    return np.repeat(np.exp(logs), 4 // draws_per_year(settings), axis=1)
