import numpy as np
import pytest

from fishmse.common.arrays import total


@pytest.mark.parametrize("dtype", [np.float32, np.float64, bool])
@pytest.mark.parametrize(
    "shape", [(3, 300), (40, 1), (40, 2), (9000, 2), (40, 3, 1), (40, 1, 300), (140, 50, 170)]
)
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_total_adds_in_index_order_whatever_the_shape(dtype, shape, order):
    random = np.random.default_rng(0)
    values = np.exp(20 * random.random(shape)) * random.integers(-1, 2, shape)
    values = values.astype(dtype, order=order)
    expected = np.zeros(shape[1:])
    for row in values:
        expected = expected + row.astype(float)
    assert total(values).tobytes() == expected.tobytes()
