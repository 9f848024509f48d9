"""Stability of harvest rules on a production model, after Basson and Dowling (2008).

Each year `dB = g(B) - C`, with `C = F B` under a rule that sets F.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import expit, xlogy

from fishmse.common.arrays import Array
from fishmse.common.streams import Streams, lognormal_factor
from fishmse.indicator_studies.stability.settings import ChangeRule, SigmoidRule

Rule = SigmoidRule | ChangeRule
# Shares of k. Under a steep catch rule the threshold of collapse lies very near 0.
_SEARCHED = np.concatenate([np.geomspace(1e-250, 1e-3, 250)[:-1], np.linspace(1e-3, 1, 2000)])


@dataclass(frozen=True)
class Equilibrium:
    biomass: float
    control: float  # the catch or the F that holds it
    # Of the Jacobian of the yearly increments, the deciding one first. A change rule's last is 0.
    eigenvalues: tuple[complex, ...]

    @property
    def multiplier(self) -> complex:
        """What a small disturbance is multiplied by each year: 1 + the deciding eigenvalue."""
        return 1 + self.eigenvalues[0]

    @property
    def stable(self) -> bool:
        return abs(self.multiplier) < 1

    @property
    def oscillates(self) -> bool:
        return self.multiplier.real < 0 or self.multiplier.imag != 0


def production(rule: Any, biomass: Any) -> Any:
    if rule.model == "schaefer":
        return rule.r * biomass * (1 - biomass / rule.k)
    return -rule.r * xlogy(biomass, biomass / rule.k) / np.log(rule.k)


def _production_slope(rule: Any, biomass: Any) -> Any:
    if rule.model == "schaefer":
        return rule.r * (1 - 2 * biomass / rule.k)
    return -rule.r * (np.log(biomass / rule.k) + 1) / np.log(rule.k)


def b_msy(rule: Any) -> Any:
    return rule.k / (2 if rule.model == "schaefer" else np.e)


def _catch_per_control(rule: Any, biomass: Any) -> Any:
    return biomass if rule.control == "f" else 1.0


def _holding(rule: Any, biomass: Any) -> Any:
    """The control that holds the stock at this biomass."""
    return production(rule, biomass) / _catch_per_control(rule, biomass)


def _sigmoid(rule: Any, biomass: Any) -> tuple[Any, Any]:
    """The control, and its derivative by biomass."""
    cap = rule.cap * (_holding(rule, b_msy(rule)) if rule.cap_basis == "msy" else 1)
    x = rule.steepness * (biomass - rule.midpoint) / rule.k
    control = cap * expit(x)
    return control, control * expit(-x) * rule.steepness / rule.k


def sigmoid_catch(rule: Any, biomass: Any) -> Any:
    return _sigmoid(rule, biomass)[0] * _catch_per_control(rule, biomass)


def _response(rule: Any, biomass: Any, control: Any) -> Any:
    """A change rule's dX over dB."""
    if rule.form == "absolute":
        return rule.gain
    return rule.gain * (control if rule.form == "proportional" else 1) / biomass


def _slopes(rule: Any, biomass: Any, control: Any, response: Any) -> tuple[Any, Any]:
    """Derivatives by biomass: of dB with the control held, and of the catch through the control."""
    held = _production_slope(rule, biomass) - (control if rule.control == "f" else 0)
    return held, response * _catch_per_control(rule, biomass)


def _equilibrium(rule: Rule, biomass: float, control: float, response: float) -> Equilibrium:
    # A disturbance obeys x[t+1] = (1 + held) x[t] - feedback x[t-lag].
    held, feedback = _slopes(rule, biomass, control, response)
    polynomial = np.zeros(rule.lag + 2)
    polynomial[:2] = 1, -(1 + held)
    polynomial[-1] += feedback
    roots = sorted(np.roots(polynomial).tolist(), key=lambda root: (-abs(root), -root.imag))
    values = [root - 1 if root.imag else root.real - 1 for root in roots]
    neutral = [0.0] if isinstance(rule, ChangeRule) else []
    return Equilibrium(float(biomass), float(control), (*values, *neutral))


def _roots(function: Callable[[Any], Any], grid: Array) -> list[float]:
    signs = np.sign(function(grid))
    crossed = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    from scipy.optimize import brentq  # every report imports this file, and few need a root

    found = [brentq(function, grid[i], grid[i + 1], xtol=1e-300, maxiter=500) for i in crossed]
    return sorted([*found, *grid[signs == 0]])


def equilibria(rule: Rule) -> list[Equilibrium]:
    """Those above 0, from the lowest up. For a change rule, the one at its `biomass`."""
    if isinstance(rule, ChangeRule):
        control = _holding(rule, rule.biomass)
        return [_equilibrium(rule, rule.biomass, control, _response(rule, rule.biomass, control))]

    def slope(biomass: Any) -> Any:
        return np.subtract(*_slopes(rule, biomass, *_sigmoid(rule, biomass)))

    # Two roots, however close, have a turning point between them.
    grid = rule.k * _SEARCHED
    grid = np.union1d(grid, _roots(slope, grid))
    found = _roots(lambda biomass: production(rule, biomass) - sigmoid_catch(rule, biomass), grid)
    return [_equilibrium(rule, biomass, *_sigmoid(rule, biomass)) for biomass in found]


def run(
    rule: Rule,
    years: int,
    *,
    start: float | None = None,
    process_error: float = 0,
    seed: int = 0,
    replicates: int = 1,
    varied: dict[str, Array] | None = None,
) -> tuple[Array, Array]:
    """Biomass and control, (year, run), for years 0 to `years`. A stock that reaches 0 stays there.

    The runs are replicates or, on the deviates of the first, the values of a `varied` parameter.
    """
    varied = varied or {}
    values: Any = SimpleNamespace(**(dict(rule) | varied))
    runs = max([replicates, *map(len, varied.values())])
    biomass, control = np.empty((2, years + 1, runs))
    is_change = isinstance(rule, ChangeRule)
    biomass[0] = start if start is not None else 0.9 * values.biomass if is_change else values.k
    control[0] = _holding(values, values.biomass) if is_change else _sigmoid(values, biomass[0])[0]
    factors = np.ones((years, 1))
    if process_error:
        normal = Streams(seed).normal("stability", np.arange(replicates), years)
        factors = lognormal_factor(normal, process_error)
    for year in range(years):
        now = biomass[year]
        left = now + production(values, now) - control[year] * _catch_per_control(values, now)
        biomass[year + 1] = np.maximum(left, 0) * factors[year]
        before, seen = biomass[max(year - rule.lag, 0)], biomass[max(year + 1 - rule.lag, 0)]
        if is_change:
            response = _response(values, np.where(before > 0, before, np.inf), control[year])
            control[year + 1] = np.maximum(control[year] + response * (seen - before), 0)
        else:
            control[year + 1] = _sigmoid(values, seen)[0]
    return biomass, control


def autocorrelation(series: Array, lags: int) -> Array:
    """(lag, run) from (year, run), for lags 0 to `lags`. NaN if a run is level or has collapsed."""
    centred = series - series.mean(axis=0)
    sums = np.array(
        [(centred[lag:] * centred[: len(series) - lag]).sum(axis=0) for lag in range(lags + 1)]
    )
    usable = (np.ptp(series, axis=0) > 1e-9 * series.max(axis=0)) & (series[-1] > 0)
    return np.asarray(sums / np.where(usable, sums[0], np.nan))
