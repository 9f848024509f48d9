import subprocess
import sys
from pathlib import Path

import pytest

RUN = [sys.executable, str(Path(__file__).parents[1] / "benchmarks" / "run.py")]


@pytest.mark.slow
def test_a_benchmark_of_each_kind_gives_its_rows(tmp_path):
    words = [*RUN, "loops", "kernels", "whole", "wait", "--tiny", f"--scratch={tmp_path}"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = [line.split("|")[1:-1] for line in done.stdout.splitlines()[2:]]
    assert {len(row) for row in rows} == {3}
    assert sum(bool(target.strip()) for _, _, target in rows) == 5
    assert "16 chunks in 16 tasks" in done.stdout
    assert not list(tmp_path.iterdir())
