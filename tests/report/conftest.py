import shutil

import pytest
from report_support import ENTRY, OVERRIDES
from runs import run_here


@pytest.fixture(scope="session")
def out(undisturbed, tmp_path_factory):
    out = tmp_path_factory.mktemp("report") / "out"
    shutil.copytree(undisturbed.parent / "out", out)
    run_here(
        undisturbed,
        out,
        overrides=OVERRIDES | {f"procedures.{ENTRY}": {"class": "last_catch"}},
        until=None,
    )
    return out
