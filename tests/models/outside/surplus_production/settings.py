from typing import Annotated, Literal

from pydantic import Field

from fishmse.common.priors import Prior, fixed
from fishmse.common.settings import Settings
from fishmse.models.criteria import Status
from fishmse.models.settings import (
    Domain,
    ModelSettings,
    NonNegativePrior,
    PositivePrior,
    TonnesPrior,
)

SharePrior = Annotated[Prior, Domain(0, 1, open_low=True)]


class Priors(Settings):
    b0: TonnesPrior = Field(description="Unfished biomass (t).")
    growth_rate: PositivePrior = Field(description="Of a very small stock, per year.")
    shape: PositivePrior = Field(fixed(1), description="Of the curve; 1 is Schaefer's.")
    start: SharePrior = Field(fixed(1), description="Biomass over b0 as history begins.")
    process_sd: NonNegativePrior = Field(fixed(0), description="Log sd of future production.")
    autocorrelation: Annotated[Prior, Domain(-1, 1)] = Field(fixed(0), description="Of its errors.")
    unreported: NonNegativePrior = Field(fixed(0), description="Past catch, over that reported.")
    discarded: NonNegativePrior = Field(fixed(0), description="Fish killed, over those landed.")
    creep: NonNegativePrior = Field(fixed(0), description="Yearly rise in future catchability.")
    max_rate: SharePrior = Field(fixed(0.9), description="The most that a year can remove.")


class SurplusProduction(ModelSettings):
    """The model of Pella and Tomlinson (1969). Its F is the share of the stock that is landed."""

    implementation = "surplus_production.model"
    criteria = (Status,)

    kind: Literal["surplus_production"] = Field(alias="class", description="Which model.")
    priors: Priors = Field(description="A number or a distribution for each parameter.")

    def measures(self):
        return {"production": ("Surplus production", "t")}
