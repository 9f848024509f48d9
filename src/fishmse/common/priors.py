"""Prior distributions: how a study writes them, and their quantiles."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator
from scipy import special

from fishmse.common.arrays import Array
from fishmse.common.settings import Number, Positive, Range, SettingError, Settings

FORMS = ("fixed", "uniform", "log_uniform", "normal", "lognormal", "beta")


class Prior(Settings):
    """One distribution. A plain number stands for `{fixed: number}`."""

    fixed: Number | None = Field(None, description="The one value.")
    uniform: Range | None = Field(None, description="Lowest and highest value.")
    log_uniform: Range | None = Field(
        None, description="Lowest and highest value. It is uniform in the logarithm."
    )
    normal: tuple[Number, Positive] | None = Field(None, description="Mean and sd.")
    lognormal: tuple[Positive, Positive] | None = Field(
        None, description="Mean and sd, both on the natural scale."
    )
    beta: tuple[Positive, Positive] | None = Field(None, description="The two shapes.")
    scale: Range | None = Field(None, description="The range that a beta is stretched to.")
    within: Range | None = Field(None, description="Truncates the distribution to this range.")

    @model_validator(mode="before")
    @classmethod
    def _number_is_fixed(cls, given: Any) -> Any:
        if isinstance(given, list):
            raise ValueError("should be a number or a distribution, such as {uniform: [0, 1]}")
        return given if isinstance(given, dict | Prior) else {"fixed": given}

    @model_validator(mode="after")
    def _check(self) -> "Prior":
        if sum(getattr(self, form) is not None for form in FORMS) != 1:
            raise ValueError(f"should be a number, or have exactly one of {', '.join(FORMS)}")
        if self.scale and not self.beta:
            raise SettingError("applies only to a beta", "scale")
        for name in ("uniform", "log_uniform", "scale"):
            if (span := getattr(self, name)) and span[0] == span[1]:
                raise SettingError("has no width; write a fixed value as a plain number", name)
        if self.log_uniform and self.log_uniform[0] <= 0:
            raise SettingError("should lie above 0", "log_uniform")
        if self.within:
            if self.fixed is not None:
                raise SettingError("does not apply to a fixed value", "within")
            low, high = self._kept()
            if high - low < 1e-9:
                raise SettingError("leaves none of the distribution", "within")
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        return {"anyOf": [{"type": "number"}, handler(schema)]}

    def quantile(self, p: Array) -> Array:
        """Truncating by quantiles gives the same distribution as drawing again."""
        if self.fixed is not None:
            return np.full(np.shape(p), self.fixed)
        low, high = self._kept()
        p = low + (high - low) * p
        location, spread = self._standardisation()
        if self.normal or self.lognormal:
            standard = special.ndtri(p)
        else:
            standard = special.betaincinv(*self.beta, p) if self.beta else p
        x = location + spread * standard
        return np.clip(np.exp(x) if self._is_logged else x, *(self.within or (-np.inf, np.inf)))

    @property
    def _is_logged(self) -> bool:
        return bool(self.lognormal or self.log_uniform)

    def _standardisation(self) -> tuple[float, float]:
        if self.log_uniform:
            return math.log(self.log_uniform[0]), math.log(
                self.log_uniform[1] / self.log_uniform[0]
            )
        if self.lognormal:
            variance = math.log1p((self.lognormal[1] / self.lognormal[0]) ** 2)
            return math.log(self.lognormal[0]) - variance / 2, math.sqrt(variance)
        if self.normal:
            return self.normal
        low, high = self.uniform or self.scale or (0.0, 1.0)
        return low, high - low

    def _kept(self) -> tuple[float, float]:
        """The probabilities below each end of `within`."""
        if not self.within:
            return 0.0, 1.0
        x = np.log(np.maximum(self.within, 1e-300)) if self._is_logged else np.array(self.within)
        location, spread = self._standardisation()
        standard = (x - location) / spread
        if self.normal or self.lognormal:
            p = special.ndtr(standard)
        else:
            p = np.clip(standard, 0, 1)
            p = special.betainc(*self.beta, p) if self.beta else p
        return float(p[0]), float(p[1])


def fixed(value: float) -> Prior:
    return Prior(fixed=value)


def _shape(given: Any) -> str:
    if isinstance(given, dict) and not set(given) & set(Prior.model_fields):
        return "<by name>"
    return "<list>" if isinstance(given, list) else "<one>"


_ONE = Annotated[Prior, Tag("<one>")]
_LIST = Annotated[list[Prior], Tag("<list>")]
# One prior for every member, or a mapping from each member's name to its own, or a list in order.
Priors = Annotated[
    _ONE | _LIST | Annotated[dict[str, Prior], Tag("<by name>")], Discriminator(_shape)
]
# A list of priors for every member, or a mapping from each member's name to its own list.
PriorLists = Annotated[
    _ONE | _LIST | Annotated[dict[str, list[Prior]], Tag("<by name>")], Discriminator(_shape)
]
