import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from fishmse.common import seeding

WORDS = st.integers(0, 2**32 - 1)


def drawn(generators):
    return [generator.random(3).tolist() for generator in generators]


def numpys(seed, key):
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


@settings(max_examples=60, derandomize=True)
@given(st.integers(0, 2**200), st.lists(WORDS, max_size=5), st.lists(WORDS, min_size=1, max_size=4))
def test_one_seed_with_many_keys_gives_numpys_streams(seed, start, ends):
    expected = drawn(numpys(seed, (*start, end, 7)) for end in ends)
    assert drawn(seeding.generators(seed, (*start, ends, 7))) == expected


def test_many_seeds_with_one_key_give_numpys_streams():
    seeds = [0, 1, 2**32 - 1, 2**32, 2**52 - 1]
    expected = drawn(numpys(seed, (5, 0)) for seed in seeds)
    assert drawn(seeding.generators(np.array(seeds), (5, 0))) == expected
