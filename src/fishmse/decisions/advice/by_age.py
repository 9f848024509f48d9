"""A real assessment's last years by age, as `--given at_age` holds them."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError, model_validator

from fishmse.common.arrays import Array, mean
from fishmse.common.errors import InputError
from fishmse.common.settings import NonNegative, Positive, Settings, Share, Whole, Years
from fishmse.observation.at_age import AVERAGED_YEARS, AtAge

# By age: one row, or a row for each of the latest years.
Rows = list[NonNegative] | Annotated[list[list[NonNegative]], Field(min_length=1)]
BY_AGE = ("f_at_age", "m", "maturity", "stock_weight", "catch_weight")


class Assessed(Settings):
    year: Whole  # the last of the assessment
    age: Annotated[list[Whole], Field(min_length=2)]
    numbers: list[NonNegative]
    f_at_age: Rows
    m: Rows
    maturity: Rows
    stock_weight: Rows
    catch_weight: Rows
    recruits: Annotated[list[Positive], Field(min_length=3)]
    fbar_ages: Years | None = None
    spawning_time: Share = 0

    @model_validator(mode="after")
    def _check(self) -> "Assessed":
        if np.any(np.diff(self.age) != 1):
            raise ValueError("age should rise in steps of 1")
        for name in ("numbers", *BY_AGE):
            rows = getattr(self, name)
            rows = rows if rows and isinstance(rows[0], list) else [rows]
            if any(len(row) != len(self.age) for row in rows):
                raise ValueError(f"{name} needs a value for each of the {len(self.age)} ages")
        if np.max(self.maturity) > 1:
            raise ValueError("maturity should be a share, at most 1")
        return self

    def at_age(self) -> AtAge:
        f, m, maturity, stock_weight, catch_weight = (_latest(getattr(self, n)) for n in BY_AGE)
        return AtAge(
            ages=np.array(self.age),
            fbar_ages=self.fbar_ages,
            spawning_time=self.spawning_time,
            numbers=_latest(self.numbers)[0],
            f=f,
            selectivity=mean(f),
            mortality=mean(m),
            spawning_weight=mean(maturity) * mean(stock_weight),
            catch_weight=mean(catch_weight),
            recruits=np.reshape(self.recruits, (-1, 1, 1)),
            error=lambda purpose, sd, autocorrelation: np.ones((1, 1)),
        )


def _latest(rows: Any) -> Array:
    return np.atleast_2d(np.array(rows, dtype=float))[-AVERAGED_YEARS:, :, None, None]


def parse_assessed(value: Any) -> Assessed:
    if isinstance(value, Assessed):
        return value
    if isinstance(value, Mapping):
        value = {key: v.tolist() if isinstance(v, np.ndarray) else v for key, v in value.items()}
    try:
        return Assessed.model_validate(value)
    except ValidationError as failure:
        error = failure.errors()[0]
        place = error["loc"][:1] or getattr(error.get("ctx", {}).get("error"), "place", ())
        cause = error["msg"].removeprefix("Value error, ")
        raise InputError(f"--given {'.'.join(['at_age', *map(str, place)])}: {cause}") from None
