import errno

import numpy as np
import pytest
from numba.core import caching

from fishmse.compute.compiled import kernel


def first_doubled(values):
    return 2 * values[0]


first_doubled.__module__ = "fishmse.compute.compiled"  # the cache is named for a module's code


def hits_after_use():
    """As a new process would: compiles it afresh, or loads it, for two types of argument."""
    compiled = kernel(first_doubled)
    assert (compiled(np.array([1.5])), compiled(np.array([4]))) == (3, 8)
    return sum(compiled.stats.cache_hits.values())


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("FISHMSE_CACHE", str(tmp_path))
    return tmp_path


def test_each_cached_kernel_has_a_folder_to_itself(cache):
    assert (hits_after_use(), hits_after_use()) == (0, 2)
    entries = list(cache.rglob("*.nbc"))
    assert len(entries) == len({entry.parent for entry in entries}) == 2


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_torn_entry_is_compiled_again(cache, suffix, kept):
    hits_after_use()
    torn = next(cache.rglob(f"*.{suffix}"))
    torn.write_bytes(torn.read_bytes()[: int(kept * torn.stat().st_size)])
    assert (hits_after_use(), hits_after_use()) == (1, 2)


def test_a_full_cache_stops_nothing(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", refuse)
    assert hits_after_use() == 0
