"""The statistics of a series, with gaps and without."""

import numpy as np
import pytest

from fishmse.procedures import series


def fitted(values):
    years = np.flatnonzero(~np.isnan(values))
    return np.polynomial.Polynomial.fit(years, values[years], 1).convert()


OBVIOUS = {
    series.count: lambda values: np.sum(~np.isnan(values)),
    series.average: np.nanmean,
    series.slope: lambda values: fitted(values).coef[1],
    series.forecast: lambda values: fitted(values)(len(values)),
}


@pytest.mark.parametrize("statistic", OBVIOUS)
def test_a_neighbours_gap_changes_no_bit(statistic):
    whole = np.random.default_rng(1).random((12, 3, 2))
    gappy = whole.copy()
    gappy[[0, 7], 2, 1] = np.nan
    np.testing.assert_array_equal(statistic(gappy)[:2], statistic(whole)[:2], strict=True)
    for values in (whole, gappy):
        wanted = np.apply_along_axis(OBVIOUS[statistic], 0, values)
        np.testing.assert_allclose(statistic(values), wanted, 1e-11)
