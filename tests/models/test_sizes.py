"""Size indicators against the same measures of a list of single fish."""

import numpy as np
import pytest

from fishmse.models.sizes import CPUE, SIZE, Cutoffs, Sizes, base_name, healthy_sign

A, B, U = 2e-5, 2.9, 3.7
EDGES = np.arange(40.0, 121)


def obvious(counts, edges, cut, parts=100):
    """Each fish becomes `parts` fish, spread evenly over its bin. Means take the bin's middle."""
    spread, middle = [], []
    for count, low, high in zip(counts, edges, edges[1:], strict=False):
        many = int(count) * parts
        spread += [low + (high - low) * (i + 0.5) / many for i in range(many)]
        middle += [(low + high) / 2] * many
    length, middle = np.array(spread), np.array(middle)
    weight, big, mature = A * middle**B, length >= cut.big, length >= cut.mature
    found = {"mL": middle.mean(), "mW": weight.mean(), "u": U}
    for name, share in (("md{}", 0.5), ("{}90", 0.9), ("{}95", 0.95)):
        found[name.format("L")] = np.quantile(length, share, method="inverted_cdf")
        found[name.format("W")] = np.quantile(A * length**B, share, method="inverted_cdf")
    found |= {"ps": np.mean(length <= cut.small), "pb": big.mean(), "pm": mature.mean()}
    found |= {"mLbig": middle[big].mean(), "mWbig": weight[big].mean()}
    found |= {"p_old": np.mean(length >= cut.old), "u_rec": U * np.mean(length < cut.prime)}
    found |= {"us": U * found["ps"], "ub": U * found["pb"], "uw": U * found["mW"]}
    found["uSB"] = U * found["pm"] * weight[mature].mean()
    found["u_prime"] = U * np.mean((length >= cut.prime) & (length < cut.old))
    return found | {"u_old": U * found["p_old"]}


@pytest.mark.parametrize("seed", range(6))
def test_every_indicator_against_single_fish(seed):
    random = np.random.default_rng(seed)
    edges = EDGES if seed % 2 else 40 + np.cumsum([0, *random.choice([1, 2], 80)])
    counts = random.poisson(random.choice([0, 1, 6], 80)).astype(float)
    small, prime, mature, big, old = np.sort(random.uniform(45, 110, 5)).round(1)
    cut = Cutoffs(small, big, mature, prime, old, A, B)
    expected = obvious(counts, edges, cut)
    found = Sizes(edges, cut).indicators(counts[None, None], U)
    assert set(expected) == set(found) == {*SIZE, *CPUE}
    for name, value in expected.items():
        # A percentile is known only to the spacing of the single fish.
        tolerance = 1e-3 if name[-2:] in ("dL", "dW", "90", "95") else 1e-9
        assert found[name].item() == pytest.approx(value, tolerance), name


def test_samples_in_a_batch_keep_their_own_cutoffs_and_their_bits():
    random = np.random.default_rng(1)
    counts = random.gamma(0.5, 3, (3, 4, 80))
    counts[1, 2] = 0
    cuts = [
        *np.sort(random.uniform(30, 130, (5, 3, 1)), axis=0),
        np.full((3, 1), A),
        np.full((3, 1), B),
    ]
    together = Sizes(EDGES, Cutoffs(*cuts), 3).indicators(counts, U)
    assert [name for name, values in together.items() if not np.isnan(values[1, 2])] == ["u"]
    for r, m in np.ndindex(3, 4):
        own = Sizes(EDGES, Cutoffs(*(c[r : r + 1] for c in cuts)))
        for name, alone in own.indicators(counts[r : r + 1, m : m + 1], U).items():
            np.testing.assert_array_equal(alone, together[name][r, m], name)


def test_cutoffs_beyond_the_bins():
    found = Sizes(EDGES, Cutoffs(10, 500, 10, 10, 500, A, B)).indicators(np.ones((1, 1, 80)), 1)
    assert [found[name] for name in ("ps", "pb", "pm", "u_prime")] == [0, 0, 1, 1]
    assert np.isnan(found["mLbig"])


def test_names_with_a_sex_or_an_area():
    names = ("mL_female", "mLbig_male", "u_inshore", "u_old", "ps_male")
    assert [base_name(name) for name in names] == ["mL", "mLbig", "u", "u_old", "ps"]
    assert [healthy_sign(name) for name in names] == [1, 1, 1, 1, -1]
