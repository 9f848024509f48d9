"""Means over the reference set, against plain arithmetic on one MP at a time."""

import numpy as np
import pytest

from fishmse.decisions.means import per_replicate, piece_means

REFERENCE = 2


def figures(values):
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def in_worst_year(values):
    return values[:, values.mean(axis=0).argmax()]


@pytest.mark.parametrize("weights", [[0, 1, 0], [0.25, 0, 0.75], [0.5, 0.25, 0.25]])
@pytest.mark.parametrize("kept", [slice(None), np.arange(0, 300, 7)])
@pytest.mark.parametrize("yearly", [False, True])
def test_each_row_is_of_its_own_worst_year(weights, kept, yearly):
    chance, weights = np.random.default_rng(0).random((3, 7, 300, 5)), np.array(weights, float)
    by_year = (chance < 0.9).astype(np.uint8) if yearly else chance[..., :1].astype(np.float32)
    values = by_year if yearly else by_year[..., 0]
    found = piece_means(values, weights, REFERENCE, range(0, 7, 3), kept)

    scenarios = by_year[:, :, kept].astype(float)
    weighted = [in_worst_year(mp) for mp in np.tensordot(weights, scenarios, 1)]
    np.testing.assert_allclose(per_replicate(values, weights, kept), weighted, rtol=1e-14)
    for mp, own in enumerate(weighted):
        each = [figures(in_worst_year(scenario[mp])) for scenario in scenarios]
        expected = [figures(own), figures(own - weighted[REFERENCE]), *each]
        np.testing.assert_allclose(np.delete(found[..., mp], 2, 0), expected, 1e-12, 1e-15)
        np.testing.assert_allclose(found[2, :, mp], own.mean(), rtol=2e-7)  # held as float32
