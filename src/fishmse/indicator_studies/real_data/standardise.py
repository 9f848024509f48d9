"""Year effects of an indicator, from a model of its values by year, area and quarter."""

import warnings
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError

# size: a linear model of the log. share: binomial, with a logit link. rate: quasi-Poisson, with a
# log link, since a rate can be 0.
Kind = Literal["size", "share", "rate"]
MODELS = {
    "main": (["year"], ["area"], ["quarter"]),
    "area*quarter": (["year"], ["area", "quarter"]),
    "year*region": (["year", "region"], ["area"], ["quarter"]),
}
MOST_ELEMENTS = 20_000_000  # of a design matrix
EDGE = 1e-7  # a fitted value this near 0, or a share this near 1, has an infinite effect


@dataclass(frozen=True)
class Fit:
    """`value` and `se` are by year, and NaN in a year that the cells do not determine."""

    model: str
    value: pd.Series
    se: pd.Series
    cells: int
    parameters: int
    aic: float  # NaN for a model that fits exactly


def fit_models(cells: pd.DataFrame, kind: Kind, model: str) -> list[Fit]:
    """The chosen fit first. `cells` has year, region, area, quarter, value and weight."""
    varies = cells[["region", "area", "quarter"]].nunique() > 1
    useful = (True, varies["area"] and varies["quarter"], varies["region"])
    names = [name for name, wanted in zip(MODELS, useful, strict=True) if wanted]
    fitted = [_fit(cells, kind, name) for name in (names if model == "best" else [model])]
    fits = [fit for fit, _, _ in fitted]
    if kind == "rate":  # QAIC, with the dispersion of the largest model that leaves one
        usable = [(fit.parameters, scale) for fit, _, scale in fitted if np.isfinite(fit.aic)]
        dispersion = max(usable, default=(0, np.nan))[1]
        fits = [
            fit
            if np.isnan(fit.aic)
            else replace(fit, aic=deviance / dispersion + 2 * fit.parameters)
            for fit, deviance, _ in fitted
        ]
    years = fits[0].value.count()
    return sorted(fits, key=lambda f: (f.value.count() < years, np.nan_to_num(f.aic, nan=np.inf)))


def _design(rows: pd.DataFrame, model: str) -> Array:
    """A column for every level of every term."""
    codes = [rows.groupby(term).ngroup().to_numpy() for term in MODELS[model]]
    if len(rows) * sum(code.max() + 1 for code in codes) > MOST_ELEMENTS:
        raise InputError(
            f"{rows.area.nunique():,} areas in {rows.year.nunique():,} years are too many for the "
            f"model {model}; merge areas"
        )
    return np.hstack([code[:, None] == np.arange(code.max() + 1) for code in codes]).astype(float)


def _row_space(design: Array) -> Array:
    """An orthonormal basis, (column, rank)."""
    values, vectors = np.linalg.eigh(design.T @ design)
    return np.asarray(vectors[:, values > 1e-10 * max(values[-1], 1)])


def _within(rows: Array, basis: Array) -> Array:
    return np.asarray(np.abs(rows - rows @ basis @ basis.T).max(axis=1) < 1e-6)


def _fit(cells: pd.DataFrame, kind: Kind, model: str) -> tuple[Fit, float, float]:
    """Also the deviance and the dispersion.

    A year's value is the mean prediction over every pair of area and quarter that was ever sampled.
    """
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    years = np.unique(cells.year)
    strata = cells[["region", "area", "quarter"]].drop_duplicates()
    grid = pd.DataFrame({"year": years}).merge(strata, how="cross")
    both = _design(pd.concat([cells[grid.columns], grid]), model)
    seen, wanted = both[: len(cells)], both[len(cells) :]
    basis = _row_space(seen)
    x, rank = seen @ basis, basis.shape[1]
    y, weight = cells.value.to_numpy(float), cells.weight.to_numpy(float)
    unit = (y.mean() or 1.0) if kind == "rate" else 1.0
    with warnings.catch_warnings(action="ignore"):  # of exact fits, which are dealt with below
        if kind == "size":
            glm = GLM(np.log(y), x, families.Gaussian())
        elif kind == "share":
            counts = np.column_stack([y, 1 - y]).clip(0, 1) * weight[:, None]
            glm = GLM(counts, x, families.Binomial())
        else:
            glm = GLM(y / unit, x, families.Poisson(), var_weights=weight / weight.mean())
        # With its scale fixed, statsmodels neither divides by 0 degrees of freedom nor rescales.
        start = np.zeros(rank) if kind == "rate" else None
        result = glm.fit(start, scale=1.0, maxiter=200, atol=1e-10, rtol=1e-10)
        scale = result.pearson_chi2 / (len(y) - rank) if len(y) > rank else np.nan
        aic = result.aic
        if kind == "size":
            aic = len(y) * (np.log(2 * np.pi * result.deviance / len(y)) + 1) + 2 * (rank + 1)
        if kind != "share" and not scale > 1e-20:
            aic = np.nan
        linear = wanted @ basis @ result.params
        mean = glm.family.fitted(linear) if kind == "share" else np.exp(linear)
        covariance = result.cov_params() * (np.maximum(scale, 1) if kind == "share" else scale)

    def at_edge(values: Array) -> Array:
        return (kind != "size") & ((values < EDGE) | ((kind == "share") & (values > 1 - EDGE)))

    # An area with no big fish in any year says nothing of how those years differ.
    telling = ~at_edge(result.fittedvalues)
    informed = basis if telling.all() else _row_space(seen[telling])
    known = _within(wanted, basis) & (at_edge(mean) | _within(wanted, informed)) & result.converged
    mean = np.where(at_edge(mean), mean.round(), mean)
    slope = mean * (1 - mean) if kind == "share" else mean
    gradient = (slope[:, None] * wanted).reshape(len(years), len(strata), -1).mean(axis=1) @ basis
    value = np.where(known, mean, np.nan).reshape(len(years), -1).mean(axis=1)
    variance = np.maximum(((gradient @ covariance) * gradient).sum(axis=1), 0)
    se = np.where(np.isnan(value) | ~gradient.any(axis=1), np.nan, np.sqrt(variance))
    fit = Fit(model, pd.Series(unit * value, years), pd.Series(unit * se, years), len(y), rank, aic)
    return fit, result.deviance, scale
