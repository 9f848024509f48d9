"""A quick screen of rule shapes on a production model. The names in `__all__` are public."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import Field

from fishmse.common.arguments import as_input_error
from fishmse.common.errors import InputError, suggest
from fishmse.common.settings import Count, NonNegative, Positive, Settings, Whole
from fishmse.indicator_studies.stability import analysis as _science
from fishmse.indicator_studies.stability.analysis import Rule, equilibria
from fishmse.indicator_studies.stability.settings import ChangeRule, SigmoidRule

__all__ = ["bifurcation", "change_rule", "equilibria", "sigmoid_rule", "simulate"]

LAGS = 20


class _Run(Settings):
    years: Annotated[Count, Field(le=100_000)]
    discard: Annotated[Whole, Field(ge=0)]
    start: Positive | None
    process_error: NonNegative
    seed: Annotated[Whole, Field(ge=0)]
    replicates: Annotated[Count, Field(le=10_000)] = 1


def _checked(**given: Any) -> tuple[int, dict[str, Any]]:
    with as_input_error():
        run = dict(_Run(**given))
    if (discard := run.pop("discard")) >= run["years"]:
        raise InputError(f"discard: should be below years ({run['years']})")
    return discard, run


def sigmoid_rule(**settings: Any) -> SigmoidRule:
    """A smooth ramp: model, r, k, control, lag, steepness, midpoint, cap and cap_basis."""
    with as_input_error():
        return SigmoidRule(**settings)


def change_rule(**settings: Any) -> ChangeRule:
    """A rule that follows the change in biomass: model, r, k, control, lag, form, gain, biomass."""
    with as_input_error():
        return ChangeRule(**settings)


def simulate(
    rule: Rule,
    *,
    years: int = 300,
    discard: int = 0,
    start: float | None = None,
    process_error: float = 0,
    replicates: int = 1,
    seed: int = 0,
) -> xr.Dataset:
    """`biomass` and `control` from year `discard` on, and the `autocorrelation` of that biomass.

    A sigmoid rule starts at k. A change rule starts 10% below its equilibrium, at the control that
    would hold that equilibrium. `process_error` is the CV of a yearly lognormal factor on biomass.
    """
    discard, run = _checked(
        years=years,
        discard=discard,
        start=start,
        process_error=process_error,
        replicates=replicates,
        seed=seed,
    )
    biomass, control = (series[discard:] for series in _science.run(rule, **run))
    correlation = _science.autocorrelation(biomass, min(LAGS, len(biomass) - 1))
    return xr.Dataset(
        {
            "biomass": (("year", "replicate"), biomass),
            "control": (("year", "replicate"), control),
            "autocorrelation": (("lag", "replicate"), correlation),
        },
        {"year": discard + np.arange(len(biomass)), "lag": np.arange(len(correlation))},
    )


def bifurcation(
    rule: Rule,
    parameter: str | None = None,
    *,
    values: ArrayLike | None = None,
    years: int = 300,
    discard: int = 100,
    start: float | None = None,
    process_error: float = 0,
    seed: int = 0,
) -> xr.DataArray:
    """Biomass (year, parameter) after the first `discard` years, for each of the `values`.

    By default a sigmoid's midpoint goes from 0 to k, or a change rule's gain from 0 to 4 times its own.
    """
    discard, run = _checked(
        years=years, discard=discard, start=start, process_error=process_error, seed=seed
    )
    usual, top = ("gain", 4 * rule.gain) if isinstance(rule, ChangeRule) else ("midpoint", rule.k)
    parameter = parameter or usual
    known = [name for name, value in rule if isinstance(value, float)]
    if parameter not in known:
        raise InputError(f"parameter: '{parameter}' cannot be varied; {suggest(parameter, known)}")
    if values is None and parameter != usual:
        raise InputError(f"values: are needed to vary {parameter}")
    given = np.ravel(np.linspace(0, top, 101) if values is None else values).tolist()
    if not given:
        raise InputError("values: is empty")
    with as_input_error():
        rules = [type(rule)(**(dict(rule) | {parameter: value})) for value in given]
    varied = np.array([getattr(one, parameter) for one in rules])
    biomass = _science.run(rule, **run, varied={parameter: varied})[0][discard + 1 :]
    coordinates = {"year": discard + 1 + np.arange(len(biomass)), parameter: varied}
    return xr.DataArray(biomass, coordinates, ("year", parameter), "biomass")
