import os
import shutil

import pytest
from support import SHARED


def pytest_collection_modifyitems(items):
    absent = {
        "reference": None if SHARED.is_dir() else f"no reference data in {SHARED} (FISHMSE_SHARED)",
        "slurm": None if shutil.which("sbatch") else "sbatch is not on the PATH",
    }
    required = os.environ.get("FISHMSE_REQUIRE", "").split()
    for item in items:
        for marker, reason in absent.items():
            if reason and item.get_closest_marker(marker):
                if marker in required:
                    raise pytest.UsageError(f"{marker} tests are required, but: {reason}")
                item.add_marker(pytest.mark.skip(reason=reason))
