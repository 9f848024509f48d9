"""ICCAT's rules for North Atlantic swordfish and albacore."""

import inspect
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fishmse.common.arrays import Array, mean, ramp
from fishmse.common.settings import (
    Count,
    Name,
    NonNegative,
    Positive,
    SettingError,
    Years,
    require_known,
)
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.assessments import production
from fishmse.procedures.base import Available, procedure
from fishmse.procedures.changes import Limited
from fishmse.procedures.presets import preset
from fishmse.procedures.series import advice, average, last
from fishmse.procedures.units import Tonnes
from fishmse.procedures.windows import between, check_index_and_years

UPPER_STEPS = (1.15, 1.25, 1.35, 1.45, 1.55, 1.65, 1.75, 1.85)


def _check_steps(available: Available, grid: dict[str, list[Any]]) -> None:
    check_index_and_years(available, grid)
    for edges in grid["edges"]:
        if any(low >= high for low, high in pairwise(edges)):
            raise SettingError("should rise", "edges")
        if any(len(steps) != len(edges) + 1 for steps in grid["steps"]):
            raise SettingError(f"needs {len(edges) + 1} values, one more than edges", "steps")


@procedure(Control.CATCH, needs=("indices",), check=_check_steps, frequency=3, lag=2)
def mcc(
    data: Data,
    *,
    index: Name | None = None,
    base_catch: Tonnes | None = None,
    multiplier: NonNegative = 1,
    reference_years: Years | None = None,
    recent_years: Count = 3,
    edges: Annotated[tuple[Positive, ...], Field(min_length=1)] = (0.5, 0.75, *UPPER_STEPS),
    steps: tuple[NonNegative, ...] = (0.5, 0.75, 1.0, *UPPER_STEPS),
) -> Array:
    """A mostly constant catch, which moves in steps when the index leaves its reference level."""
    series = data.index(index)
    recent, usual = (
        mean(last(series, recent_years)),
        average(between(data, series, reference_years)),
    )
    ratio = np.round(recent / usual, 12)  # so that rounding cannot put an edge on the step below
    step = np.where(
        np.isfinite(ratio), np.take(steps, np.searchsorted(edges, ratio, "right")), np.nan
    )
    base = average(between(data, data.catch, reference_years)) if base_catch is None else base_catch
    data.show("Recent mean index", recent)
    data.show("Mean index in the reference years", usual)
    data.show("Their ratio", ratio)
    data.show("Step", step)
    data.show("Catch on the step of 1 (t)", base * multiplier)
    return advice(base * multiplier * step)


iccat_swordfish = preset(
    mcc,
    "iccat_swordfish",
    "The swordfish rule MCC11: a catch limit that moves in steps with the index over that of 2017-2019.",
    base_catch=12_600.0,
    multiplier=0.756222283813747,
    reference_years=(2017, 2019),
    standing="Adopted by ICCAT for North Atlantic swordfish (Rec. 24-10)",
    example={"reference_years": None},
)


def _check_indices(available: Available, grid: dict[str, list[Any]]) -> None:
    for names in filter(None, grid["indices"]):
        require_known(names, available.indices, "index", "indices")


def _albacore(
    data: Data,
    *,
    f_target: NonNegative = 0.8,
    f_min: NonNegative = 0.1,
    limit: NonNegative = 0.4,
    threshold: NonNegative = 1,
    max_catch: Tonnes | None = 50_000,
    **of_model: Any,
) -> Limited:
    """Fits a production model and fishes at 0.8 Fmsy, or less below Bmsy."""
    assessment = production.pella_tomlinson(data, **of_model)
    status = assessment.depletion / assessment.msy_depletion
    multiple = f_min + (f_target - f_min) * ramp(status, limit, threshold)
    data.show("Biomass over Bmsy", status)
    data.show("Multiple of the MSY rate", multiple)
    tac = advice(assessment.catch_at(multiple))
    return Limited(tac, max_advice=max_catch, low=status <= threshold)


_OF_RULE = list(inspect.signature(_albacore).parameters.values())[:-1]
_OF_MODEL = list(inspect.signature(production.pella_tomlinson).parameters.values())[1:]
vars(_albacore)["__signature__"] = inspect.Signature(_OF_RULE + _OF_MODEL)
iccat_albacore = procedure(
    Control.CATCH,
    needs=("indices",),
    ordered=(("limit", "threshold"), ("f_min", "f_target")),
    check=_check_indices,
    seconds=6e-4,
    standing="ICCAT's control rule for North Atlantic albacore (Rec. 21-04), on a model of our choosing",
    trigger=True,
    frequency=3,
    delay=1,
    max_rise=0.25,
    max_fall=0.2,
)(_albacore)
