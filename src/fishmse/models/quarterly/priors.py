"""The parameters of the quarterly size and age models."""

from typing import Annotated

from pydantic import Field

from fishmse.common.priors import Prior, PriorLists, Priors, fixed
from fishmse.common.settings import (
    Settings,
)
from fishmse.models.settings import (
    AnyPrior,
    Domain,
    NonNegativePrior,
    PositivePrior,
    TonnesPrior,
)

_ByRegion = Annotated[Priors, Domain(0, per="region")]


class SharedPriors(Settings):
    b0: TonnesPrior = Field(description="Unfished spawner biomass (t).")
    steepness: Annotated[Prior, Domain(0.2, 1, open_low=True)] = Field(
        description="Of the Beverton-Holt curve."
    )
    recruit_sd: NonNegativePrior = Field(
        description="Log sd of recruitment after `deviation_years`."
    )
    recruit_autocorrelation: Annotated[Prior, Domain(-1, 1)] = Field(
        fixed(0), description="Of successive recruitment draws."
    )
    recruit_deviations: Annotated[Priors, Domain(per="year")] = Field(
        fixed(0), description="Of log recruitment, in each of `deviation_years`."
    )
    spawning: Annotated[Priors, Domain(0, 1, per="quarter")] = Field(
        fixed(1), description="Share of mature fish that spawn in each quarter. Only reported."
    )
    weight_a: PositivePrior = Field(description="Weight (kg) is weight_a × length^weight_b.")
    weight_b: PositivePrior = Field(description="Exponent of weight at length.")
    maturity_length: PositivePrior = Field(description="Length at 50% maturity (cm).")
    maturity_width: PositivePrior = Field(description="From 50% to 95% maturity (cm).")
    mortality: PositivePrior = Field(
        description="Natural mortality per year (size model: at 1 kg)."
    )
    growth_linf: PositivePrior = Field(description="Asymptotic length (cm).")
    movement: Annotated[Priors, Domain(0, 1, per="pair")] = Field(
        fixed(0), description="Share that moves each way in a quarter, for each movement pair."
    )
    selectivity: Annotated[PriorLists, Domain(0, per="knot")] = Field(
        description="A list with one prior for each knot, or such a list for each gear."
    )


class SizePriors(SharedPriors):
    recruit_share: _ByRegion = Field(fixed(1), description="Each region's weight in recruitment.")
    recruit_length: PositivePrior = Field(description="Mean length of recruits (cm).")
    recruit_length_sd: PositivePrior = Field(description="Sd of recruits' lengths (cm).")
    mortality_exponent: AnyPrior = Field(fixed(0), description="Of mortality against weight.")
    growth_k: PositivePrior = Field(description="Von Bertalanffy rate, per year.")
    growth_sd: PositivePrior = Field(description="Constant part of the sd of an increment (cm).")
    growth_cv: NonNegativePrior = Field(
        description="Part of that sd in proportion to the increment."
    )


class AgePriors(SharedPriors):
    spawner_share: Annotated[Priors, Domain(0, open_low=True, per="region")] = Field(
        fixed(1), description="Each region's weight in b0."
    )
    growth_k1: PositivePrior = Field(description="Growth rate of young fish, per year.")
    growth_k2: PositivePrior = Field(description="Growth rate of old fish, per year.")
    growth_switch_age: NonNegativePrior = Field(description="Age between the two (years).")
    growth_switch_rate: PositivePrior = Field(description="How sharp that change is.")
    growth_t0: Annotated[Prior, Domain(-100, 0.1)] = Field(
        fixed(0), description="Age at length 0 (years)."
    )
    growth_cv: PositivePrior = Field(description="Of length at age.")
    movement_length: AnyPrior = Field(fixed(0), description="Length at 50% mobility (cm).")
    movement_width: PositivePrior = Field(fixed(1), description="From 50% to 95% mobility (cm).")
