"""Recruitment multipliers, in history and in the future. Each result is (set, quarter)."""

from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.priors import Prior
from fishmse.models.base import Samples
from fishmse.models.quarterly.biology import members

if TYPE_CHECKING:
    from fishmse.models.quarterly.settings import QuarterlyModel


def draws_per_year(settings: "QuarterlyModel") -> int:
    return 4 if settings.recruitment_draws == "quarterly" else 1


def in_history(settings: "QuarterlyModel", samples: Samples) -> Array:
    multiplier = np.ones((len(samples["b0"]), 4 * len(settings.years)))
    if settings.deviation_years:
        first, last = (4 * (year - settings.history[0]) for year in settings.deviation_years)
        logs = _deviations(settings, samples)
        multiplier[:, first : last + 4] = np.repeat(np.exp(logs), 4, axis=1)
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


def _deviations(settings: "QuarterlyModel", samples: Samples) -> Array:
    """(set, year of `deviation_years`): log multipliers."""
    years = settings.members("year")
    logs = members(samples, "recruit_deviations", years)
    if settings.recruitment_join == "restart":
        return logs
    priors = settings.deviation_priors()
    excess = {id(prior): prior for prior in priors}  # one prior usually serves every year
    found = {key: _excess(prior) for key, prior in excess.items()}
    return logs - [found[id(prior)] for prior in priors]


def _excess(prior: Prior) -> float:
    """How far a deviation's spread raises the log of its mean multiplier."""
    if prior.normal and not prior.within:
        return prior.normal[1] ** 2 / 2
    values = prior.quantile((np.arange(1000) + 0.5) / 1000)
    return 0.0 if prior.fixed is not None else float(np.log(np.exp(values - values.mean()).mean()))


def _random(settings: "QuarterlyModel", samples: Samples, normals: Array) -> Array:
    sd, rho = samples["recruit_sd"], samples["recruit_autocorrelation"]
    deviation, logs = None, np.empty(normals.shape)
    if settings.recruitment_join == "restart":
        deviation = np.zeros(len(sd))
    elif settings.deviation_years:
        deviation = _deviations(settings, samples)[:, -1] + sd**2 / 2
    for draw, normal in enumerate(normals.T):
        if deviation is None:
            deviation = sd * normal
        else:
            deviation = rho * deviation + np.sqrt(1 - rho**2) * sd * normal
        logs[:, draw] = deviation - sd**2 / 2
    return np.repeat(np.exp(logs), 4 // draws_per_year(settings), axis=1)
