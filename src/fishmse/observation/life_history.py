"""Estimates of life history, biased as in openMSE."""

from collections.abc import Mapping

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

from fishmse.common.arrays import Array
from fishmse.common.streams import lognormal_factor

HIGHEST_BMSY = 0.9


def estimates(
    true: Mapping[str, Array], biases: Mapping[str, tuple[float, Array]]
) -> dict[str, Array]:
    """`biases` holds, for some names, a CV and each replicate's uniform draw."""
    seen = dict(true)
    for name, (cv, chance) in biases.items():
        value = true[name]
        if not cv:
            continue
        if name == "t0":
            seen[name] = value + cv * ndtri(chance)
        elif name == "steepness":
            middle = np.clip((value - 0.2) / 0.8, 1e-9, 1 - 1e-9)
            size = middle * (1 - middle) / (cv * np.minimum(middle, 1 - middle)) ** 2 - 1
            seen[name] = 0.2 + 0.8 * betaincinv(middle * size, (1 - middle) * size, chance)
        else:
            if name == "bmsy_over_b0":  # the same as drawing again until it is low enough
                sd = np.sqrt(np.log1p(cv**2))
                chance = chance * ndtr(np.log(HIGHEST_BMSY / value) / sd + sd / 2)
            factor = lognormal_factor(ndtri(chance), cv)
            seen |= {
                one: true[one] * factor for one in (("l50", "l95") if name == "l50" else (name,))
            }
    return seen


def in_order(stock: Mapping[str, Array], ratio: float) -> dict[str, Array]:
    """Keeps l95 within `ratio` of linf, and l50 within `ratio` of l95."""
    l95 = np.minimum(stock["l95"], ratio * stock["linf"])
    return {**stock, "l95": l95, "l50": np.minimum(stock["l50"], ratio * l95)}
