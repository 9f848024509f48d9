"""A recruitment curve, fitted to the history of an assessment that has none."""

from dataclasses import dataclass, replace

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.models.age_structured.equilibrium import Equilibria
from fishmse.models.age_structured.recruitment import Curve
from fishmse.models.age_structured.tables import Tables

NAMES = {"segmented": "segmented regression", "beverton_holt": "Beverton-Holt", "ricker": "Ricker"}
FEWEST = 5
UNFITTED = Curve("constant", 1.0, 1.0)
_REMEDY = "choose another model.assessment.curve or curve_years, or give the curve in tables"


@dataclass(frozen=True)
class Fit:
    curve: Curve
    sd: float  # of the residuals' logs
    flat: bool  # recruitment does not fall even at the fewest spawners seen
    rising: bool  # it still rises in proportion at the most


def output_per_recruit(tables: Tables, years: range) -> float:
    """With no fishing, and the mean biology of these years."""
    mean = replace(tables, curve=UNFITTED).averaged([list(years)])
    return float(Equilibria(mean).unfished.spawners_per_recruit)


def fit(form: str, spawners: Array, recruits: Array, per_recruit: float) -> Fit:
    """By least squares on logs. That gives the median, which is then raised to the mean."""
    if len(spawners) < FEWEST:
        raise InputError(
            f"only {len(spawners)} years have both spawners and recruits, and fitting a curve "
            f"needs {FEWEST}; give the curve in tables"
        )
    logs = np.log(recruits / spawners)
    low, high = spawners.min(), spawners.max()
    if form == "ricker":
        slope = -np.polyfit(spawners / high, logs, 1)[0] / high
        shape, scale = -slope * spawners, 1 / slope if slope > 0 else np.inf
    else:
        span = (low, high) if form == "segmented" else (low / 1000, high * 1000)
        scale = _best_scale(form, spawners, logs, *span)
        shape = _shape(form, spawners, np.array(scale))
    residuals = logs - shape
    sd = float(residuals.std(ddof=1))
    # The log of how many times a few spawners replace themselves.
    surplus = residuals.mean() + sd**2 / 2 + np.log(per_recruit)
    if not surplus > 0 or scale > 500 * high:
        fault = "levels off nowhere" if surplus > 0 else "could not replace even an unfished stock"
        raise InputError(f"the {NAMES[form]} curve that fits its history {fault}; {_REMEDY}")
    growth = np.exp(surplus)
    if form == "segmented":
        curve = Curve("hockey_stick", growth * scale / per_recruit, growth * scale, 1 / growth)
    elif form == "ricker":
        curve = Curve("ricker", surplus * scale / per_recruit, surplus * scale, surplus)
    else:
        curve = Curve.from_alpha_beta(growth / per_recruit, 1 / scale, (growth - 1) * scale)
    flat = scale < {"segmented": 1.001, "beverton_holt": 0.05, "ricker": 0}[form] * low
    return Fit(curve, sd, flat, scale > (0.999 if form == "segmented" else 3) * high)


def _shape(form: str, spawners: Array, scale: Array) -> Array:
    """The log of recruits per spawner, less that with no spawners."""
    x = spawners / scale[..., None]
    return np.asarray(-np.log(np.maximum(x, 1)) if form == "segmented" else -np.log1p(x))


def _best_scale(form: str, spawners: Array, logs: Array, low: float, high: float) -> float:
    """The break, or the spawners at half the most recruits. The sum of squares can have many dips."""
    for _ in range(4):
        scales = np.geomspace(low, high, 500)
        best = int((logs - _shape(form, spawners, scales)).var(axis=1).argmin())
        low, high = scales[max(best - 1, 0)], scales[min(best + 1, len(scales) - 1)]
    return float(scales[best])
