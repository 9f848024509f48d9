import gc
import os
import shutil

import pytest
import runs
from support import SHARED

from fishmse.execution.environment import ONE_THREAD

os.environ.update(ONE_THREAD)  # for xdist's workers, which already fill the cores
gc.set_threshold(50_000)
# These files have the longest tests. Begun last, they would leave the other workers idle.
FIRST = ("test_tutorials", "test_benchmarks", "test_slurm", "test_faults", "test_hosts")
FIRST += ("test_docs", "test_page", "test_studies", "test_duplicates", "test_assessments")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem not in FIRST)
    absent = {
        "reference": None if SHARED.is_dir() else f"no reference data in {SHARED} (FISHMSE_SHARED)",
        "browser": None if shutil.which("chromium") else "chromium is not on the PATH",
        "slurm": None if shutil.which("sbatch") else "sbatch is not on the PATH",
    }
    required = os.environ.get("FISHMSE_REQUIRE", "").split()
    for item in items:
        for marker, reason in absent.items():
            if reason and item.get_closest_marker(marker):
                if marker in required:
                    raise pytest.UsageError(f"{marker} tests are required, but: {reason}")
                item.add_marker(pytest.mark.skip(reason=reason))


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """A tiny study and, in `out` beside it, its results."""
    study = runs.tiny_study(tmp_path_factory.mktemp("undisturbed"))
    runs.run_here(study, study.parent / "out", until=None)
    return study


@pytest.fixture(scope="session")
def expected(undisturbed):
    return runs.cube(undisturbed.parent / "out")


@pytest.fixture
def finished(undisturbed, tmp_path):
    """A copy of both, to change: (study, out)."""
    shutil.copytree(undisturbed.parent, tmp_path / "copy")
    study, out = tmp_path / "copy" / "study.yaml", tmp_path / "copy" / "out"
    assert runs.run_here(study, out) == {}
    return study, out


@pytest.fixture
def study(tmp_path):
    """The tiny study, not yet run, at a path that needs quoting."""
    return runs.tiny_study(tmp_path / "my study's folder")
