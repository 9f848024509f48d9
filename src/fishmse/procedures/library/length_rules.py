"""openMSE's procedures that apply a target F to the biomass which mean length and catch imply."""

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.settings import Count, NonNegative, Share
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.life_history import Stock, ages, weight_at_age
from fishmse.procedures.series import advice, average, last, lognormal, positive

NEEDS = ("life_history", "lengths")
F_GRID = np.linspace(0, 3, 200)


@procedure(Control.CATCH, needs=NEEDS, frequency=4)
def Fratio_ML(data: Data, *, recent_years: Count = 3) -> Array:
    """Fishes at the assumed ratio of Fmsy to natural mortality."""
    return _fish_at(data, data.stock["fmsy_over_m"] * data.stock["mortality"], recent_years)


@procedure(Control.CATCH, needs=NEEDS, frequency=4)
def BK_ML(data: Data, *, recent_years: Count = 3, length_cv: NonNegative = 0.2) -> Array:
    """Fishes at Beddington and Kirkwood's approximation to the F of greatest yield."""
    stock = data.stock
    first_capture = lognormal(data, "bk", 1, length_cv)[0] * stock["lfc"] / stock["linf"]
    return _fish_at(data, 0.6 * stock["k"] / positive(0.67 - first_capture), recent_years)


@procedure(Control.CATCH, needs=NEEDS, frequency=4)
def YPR_ML(
    data: Data, *, recent_years: Count = 3, slope_share: Share = 0.1, rounded: bool = True
) -> Array:
    """Fishes at F0.1, from yield per recruit."""
    return _fish_at(data, f_at_slope(data.stock, slope_share, rounded), recent_years)


def _fish_at(data: Data, target: Array, years: int) -> Array:
    stock, length = data.stock, average(last(data.mean_length, years))
    z = stock["k"] * (stock["linf"] - length) / (length - data.lc)
    f = np.where(np.isfinite(z), z - stock["mortality"], np.nan)
    biomass = positive(data.catch[-1]) / -np.expm1(-positive(f))
    data.show("Recent mean length (cm)", length)
    data.show("Current F", f)
    data.show("Biomass (t)", biomass)
    data.show("Target F", target)
    return advice(biomass * target)


def f_at_slope(stock: Stock, share: float, rounded: bool) -> Array:
    """The F on the grid at which yield per recruit has that share of its first slope."""
    f, oldest = F_GRID[:, None, None], stock["max_age"]
    selected = np.minimum(0.8, stock["lfs"] / stock["linf"])
    first = np.clip(np.round(stock["t0"] - np.log(1 - selected) / stock["k"]), 1, oldest)
    survival, escape = np.exp(-stock["mortality"]), np.exp(-f)
    every_age = ages(1, oldest)
    alive, biomass = np.ones(1), np.zeros(1)
    for age, weight in zip(every_age, weight_at_age(stock, every_age), strict=True):
        fished = (age >= first) & (age <= oldest)
        biomass = biomass + alive * np.where(fished, weight, 0)
        alive = alive * survival * np.where(fished, escape, 1)
    slopes = np.diff((1 - escape) * biomass, axis=0) / F_GRID[1]
    target = share * slopes[0]
    if rounded:  # as in openMSE, which makes the result depend on the unit of weight
        target, slopes[1:] = np.round(target, 2), np.round(slopes[1:], 2)
    nearest = F_GRID[np.argmin(np.abs(slopes - target), axis=0)]
    return np.where(slopes[0] > 0, nearest, np.nan)
