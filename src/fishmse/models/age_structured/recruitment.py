"""Mean recruitment, as a function of spawning output."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array

Form = Literal[
    "beverton_holt",
    "flat_beverton_holt",
    "constant",
    "ricker",
    "hockey_stick",
    "survival",
    "shepherd",
    "ricker_power",
]
FORMS: tuple[Form, ...] = get_args(Form)


def mean_recruits(form: int, spawners: Any, r0: Any, b0: Any, h: Any, c: Any) -> Any:
    """For arrays, and for the kernel's numbers. `form` counts in FORMS."""
    x = np.maximum(spawners / b0, 1e-300)
    if form <= 1:
        x = np.minimum(x, 1.0) if form else x
        return r0 * 4 * h * x / (1 - h + (5 * h - 1) * x)
    if form == 2:
        return r0 + 0 * x
    if form == 3:
        return r0 * x * np.exp(h * (1 - x))
    if form == 4:
        return r0 * (c + (1 - c) * np.minimum(x / h, 1.0))
    if form == 5:
        return r0 * x * np.exp(h * np.log(b0 / r0) * (1 - x**c))
    if form == 6:
        p = 0.2**c
        k = 0.2 + (h - 0.2) * (0.2 / p - 0.2) / 0.8
        return r0 * 5 * k * (1 - p) * x / (1 - 5 * k * p + (5 * k - 1) * x**c)
    x = np.minimum(x, 1.0)
    return r0 * x * np.exp(np.log(5 * h) * ((1 - x) / 0.8) ** c)


@dataclass(frozen=True)
class Curve:
    """It gives `r0` recruits at a spawning output of `b0`. Each number may be a batch.

    `h` is steepness, save in four forms. In `ricker` it is the exponent, 1.25 ln(5 × steepness).
    In `hockey_stick` it is the break, as a share of b0, and `c` the share of r0 at no spawners. In
    `survival` it is the share of pre-recruit mortality that depends on density. In `shepherd` it
    runs from 0.2 to 1 as steepness runs from 0.2 to the most that `c` allows.
    """

    form: Form
    r0: ArrayLike
    b0: ArrayLike
    h: ArrayLike = 1.0
    c: ArrayLike = 0.0

    @classmethod
    def from_alpha_beta(cls, alpha: float, beta: float, b0: float) -> "Curve":
        """Beverton and Holt's αB / (1 + βB). Any `b0` gives the same curve."""
        r0 = alpha * b0 / (1 + beta * b0)
        return cls("beverton_holt", r0, b0, 0.2 * (1 + beta * b0) / (1 + 0.2 * beta * b0))

    def __call__(self, spawners: ArrayLike, axes: int = 0) -> Array:
        """`spawners` has that many `axes` after those of the batch."""
        r0, b0, h, c = (np.asarray(value)[(..., *[None] * axes)] for value in self.values)
        return np.asarray(mean_recruits(FORMS.index(self.form), spawners, r0, b0, h, c))

    @property
    def values(self) -> tuple[ArrayLike, ...]:
        return self.r0, self.b0, self.h, self.c
