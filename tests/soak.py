"""Kills runs at seeded random moments in every stage, and checks what they resume to.

python tests/soak.py [--kills 100] [--seed 1]
"""

import argparse
import json
import os
import random
import signal
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Collection
from pathlib import Path

from runs import assert_same_bits, cli, command, commits, cube, edit, record, tiny_study, wait_for


def at_work(out: Path, since: float) -> str | None:
    """The stage that the run begun at `since` is in."""
    path = out / ".run" / "progress.json"
    try:
        return json.loads(path.read_text())["stage"] if path.stat().st_mtime > since else None
    except FileNotFoundError:
        return None


def run_with_kills(
    study: Path, out: Path, seed: int, each: int, window: float, spared: Collection[str] = ()
) -> list[str]:
    """Runs to the end, aiming SIGKILL at the process group up to `each` times in every stage.

    A kill comes at a random time within `window` seconds of the stage's first sign of work, so it
    may miss a shorter stage. None is aimed at the `spared`. Returns the stages in which kills fell.
    """
    generator, killed, kept = random.Random(seed), [], {}
    while True:
        began = time.time()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        process = subprocess.Popen(
            command("run", study, "--out", out), start_new_session=True, **quiet
        )

        def due(process=process, began=began):
            stage = at_work(out, began)
            aimed_at = stage and stage not in spared and killed.count(stage) < each
            return process.poll() is not None or aimed_at

        wait_for(due, 600, pause=0.002)
        time.sleep(generator.uniform(0, window))
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            killed.append(at_work(out, began))
        said = process.communicate()[1]
        assert process.returncode in (0, -signal.SIGKILL), said
        assert kept.items() <= commits(out).items(), "a finished chunk was computed again"
        kept = commits(out)
        if process.returncode == 0:
            assert record(out)["complete"]
            return killed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        study = tiny_study(Path(scratch))
        edit(study, "replicates: 60", "replicates: 500")
        cli("run", study, "--out", study.parent / "undisturbed")
        expected, killed, runs = cube(study.parent / "undisturbed"), [], 0
        while len(killed) < arguments.kills:
            out = study.parent / f"run-{runs}"
            killed += run_with_kills(study, out, arguments.seed + runs, each=5, window=1)
            assert_same_bits(cube(out), expected)
            cli("status", out, "--verify")
            runs += 1
            print(
                f"{len(killed)} kills in {runs} runs, all with the same bits: {dict(Counter(killed))}",
                flush=True,
            )


if __name__ == "__main__":
    main()
