"""What must wait for SLURM's clocks: a walltime, a pre-emption, a suspension and a requeueing.

    bash tests/slurm-test-cluster.sh start      # then source the file that it names
    python tests/soak_slurm.py

It takes about ten minutes. Never run it on a site's own SLURM: it suspends and pre-empts jobs.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from runs import assert_same_bits, cli, commits, cube, edit, record, tiny_study, wait_for

PROFILE = "kind: slurm\ninterface: lo\nworkers: 1\ncores: 1\nmemory: 500MB\npartition: test\n"
SLOW = """
import time
import fishmse

@fishmse.procedure("effort")
def slow(data):
    time.sleep(0.25)
    return 1.0
"""


def slurm(*words: str) -> str:
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def jobs(out: Path) -> dict[str, str]:
    """The id of the driver, and of a worker."""
    rows = (line.split("|") for line in slurm("squeue", "-h", "-o", "%i|%j|%Z").splitlines())
    return {"driver" if "driver" in n else "worker": i for i, n, at in rows if at == str(out)}


def pre_empt(out: Path) -> None:
    urgent = ["--partition=urgent", "--nodes=2", "--exclusive", "--output=/dev/null"]
    slurm("sbatch", *urgent, "--wrap=sleep 5")


# What is done in mid-stage, the driver's walltime, and the least numbers of drivers and workers.
CASES = {
    "walltime": (lambda out: None, "00:01:00", 2, 2),
    "pre-emption": (pre_empt, "01:00:00", 2, 2),
    "suspension": (lambda out: slurm("scontrol", "suspend", jobs(out)["worker"]), "01:00:00", 1, 2),
    "requeueing": (lambda out: slurm("scontrol", "requeue", jobs(out)["driver"]), "01:00:00", 1, 2),
}


def main(names: list[str]) -> None:
    if "urgent" not in slurm("sinfo", "-h", "-o", "%P") or "SLURM_CONF" not in os.environ:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        study = tiny_study(Path(scratch))
        (study.parent / "slow.py").write_text(SLOW)
        edit(study, "procedures:\n", "procedures:\n  slow: {class: slow.py:slow}\n")
        edit(study, "replicates: 60", "replicates: 500")
        cli("run", study, "--out", expected := study.parent / "undisturbed")
        for name in names or CASES:
            (disturb, walltime, drivers, workers), out = CASES[name], study.parent / name
            driver = f'driver: {{memory: 500MB, walltime: "{walltime}"}}\n'
            (study.parent / "profiles/slurm/cluster.yaml").write_text(PROFILE + driver)
            cli("submit", study, "--out", out)
            wait_for(lambda out=out: commits(out, "evaluate"), 300)
            kept = commits(out)
            disturb(out)
            wait_for(lambda out=out: not jobs(out), 900)
            logs = sorted(out.glob("logs/driver-*.log"))
            assert record(out)["complete"], logs[-1].read_text()
            assert kept.items() <= commits(out).items(), "a finished chunk was computed again"
            assert_same_bits(cube(out), cube(expected))
            used = len(logs), len(list(out.glob("logs/workers/*.log")))
            assert used[0] >= drivers and used[1] >= workers, f"{name} did not happen: {used}"
            print(
                f"{name}: the same bits, from {used[0]} drivers and {used[1]} workers", flush=True
            )


if __name__ == "__main__":
    main(sys.argv[1:])
