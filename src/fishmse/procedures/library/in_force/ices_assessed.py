"""ICES's rule for stocks that have an assessment by age (category 1)."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from fishmse.common.arrays import Array
from fishmse.common.settings import Count, NonNegative, SettingError, Years
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.assessments.forecast import Forecast
from fishmse.procedures.base import Available, procedure
from fishmse.procedures.changes import Limited
from fishmse.procedures.units import PositiveTonnes

Correlation = Annotated[float, Field(gt=-1, lt=1)]


def _check(available: Available, grid: dict[str, list[Any]]) -> None:
    if grid["below_limit"] != ["slope"] and None in grid["b_lim"]:
        raise SettingError("is required, unless below_limit is slope", "b_lim")


@procedure(
    Control.CATCH,
    needs=("ages",),
    ordered=(("b_lim", "b_trigger"),),
    check=_check,
    example={"f_target": 0.2, "b_trigger": 1000.0},
    standing="Used by ICES for category 1 stocks",
    trigger=True,
    delay=1,
)
def ices_advice(
    data: Data,
    *,
    f_target: NonNegative,
    b_trigger: PositiveTonnes,
    b_lim: PositiveTonnes | None = None,
    below_limit: Literal["slope", "quarter", "floor"] = "slope",
    fbar_ages: Years | None = None,
    ssb_year: Literal["advice", "data"] = "advice",
    intermediate: Literal["tac", "status_quo"] = "tac",
    recruitment_years: Count | None = None,
    f_sd: NonNegative = 0.212,
    f_rho: Correlation = 0.423,
    ssb_sd: NonNegative = 0,
    ssb_rho: Correlation = 0,
) -> Limited:
    """Fishes at Ftarget, or in proportion less below Btrigger, by a short-term forecast."""
    forecast = Forecast(data.ages, fbar_ages, recruitment_years)
    data.show("F in the last year of data", forecast.last_f)
    data.show("Recruitment in the forecast", forecast.recruits)
    spawners = forecast.spawners()
    forecast.advance()
    for _ in range(data.lead):
        known = data.previous if intermediate == "tac" else np.asarray(np.nan)
        f = np.where(np.isnan(known), forecast.last_f, forecast.f_for(known))
        data.show("F in the intermediate year", f)
        forecast.fish_at(f)
        forecast.advance()
    if ssb_year == "advice":
        forecast.fish_at(forecast.last_f)  # it matters only if spawning is later in the year
        spawners = forecast.spawners()
    spawners = spawners * data.ages.error("ssb", ssb_sd, ssb_rho)
    data.show("Spawning biomass (t)", spawners)
    f = f_target * _share(spawners / b_trigger, below_limit, b_lim is not None and spawners < b_lim)
    data.show("F by the rule", f)
    forecast.fish_at(f * data.ages.error("f", f_sd, f_rho))
    return Limited(forecast.catch(), low=spawners < b_trigger)


def _share(status: Array, below_limit: str, is_below: Array | bool) -> Array:
    share = np.minimum(1, status)
    if below_limit == "slope":
        return share
    return np.where(is_below, 0.25 if below_limit == "quarter" else np.maximum(share, 0.25), share)
