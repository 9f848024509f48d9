"""The library's rules that fit no model, worked by hand."""

import numpy as np
import pytest
from library_support import advise, make_data, value


def indices(previous, **series):
    years = len(next(iter(series.values())))
    return make_data([1000] * years, series, previous=previous)


@pytest.mark.parametrize(("trend", "tac"), [(-0.1, 925), (0.05, 1075), (-2, 0)])
def test_derivative(trend, tac):
    data = indices(1000, adults=[99, *np.exp(trend * np.arange(5))])
    assert advise("Derivative", data).item() == pytest.approx(tac)


@pytest.mark.parametrize(("latest", "tac"), [(0.5, 548.65), (2, 1240.90)])
def test_proportional(latest, tac):
    data = indices(800, adults=[3, 3, 3, 3 * latest])
    given = advise("Proportional", data, target_catch=1000, target_index=3)
    data.reference = slice(0, 3)
    assert given.item() == pytest.approx(tac, abs=0.005) and advise("Proportional", data) == given


def test_ccsbt():
    adults = [1, 1, *(0.5 * np.exp(-0.1 * np.arange(-4, 1)))]
    data = indices(1000, adults=adults, young=[4, 4, 6, 10, 8, 8, 8])
    data.reference = slice(0, 2)
    assert advise("CCSBT", data, index="adults", juvenile_index="young") == pytest.approx(800)


def test_dcac_can_count_the_same_years_above_and_below_the_line():
    stock = {"bmsy_over_b0": value(0.4), "fmsy_over_m": value(1), "mortality": value(0.25)}
    data = make_data([100] * 20, history_years=10, stock=stock, depletion=value(0.5))
    assert advise("DCAC4010", data) == pytest.approx(100 * 21 / 15)
    assert advise("DCAC4010", data, same_years=True) == pytest.approx(100 * 20 / 25)


def test_without_rounding_f01_does_not_depend_on_the_unit_of_weight():
    life = {"mortality": 0.2, "linf": 100, "k": 0.2, "t0": 0, "max_age": 20, "lfs": 40, "wl_b": 3}
    stock = {name: value(x) for name, x in life.items()} | {"wl_a": value([1e-5, 1e-9])}
    data = make_data([100] * 3, stock=stock, mean_length=np.full((3, 1, 1), 55), lc=value(40))
    rounded, exact = (advise("YPR_ML", data, rounded=x).ravel() for x in (True, False))
    assert exact[0] == exact[1] == rounded[0] != rounded[1]
