"""Stands in for SLURM's commands, and starts each job on the next of some network namespaces.

It is called through scripts named for the commands. Jobs are files in the folder `MOCK_JOBS`.
"""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

name, *arguments = sys.argv[1:]
jobs, hosts = (
    Path(os.environ["MOCK_JOBS"]),
    dict(h.split("=") for h in os.environ["MOCK_HOSTS"].split()),
)
running = {path.stem: path for path in jobs.glob("*.pid")}

if name == "sinfo":
    print("\n".join(hosts.values()))
elif name == "squeue":
    print("\n".join(f"{job}|RUNNING|test|N/A|N/A|1:00:00|node||None" for job in running))
elif name == "scancel":
    for job in running if arguments[0].startswith("--") else running.keys() & set(arguments):
        with suppress(ProcessLookupError):
            os.killpg(int(running[job].read_text()), signal.SIGKILL)
        running[job].unlink()
else:
    job = len(list(jobs.glob("*.sh")))
    (script := jobs / f"{job}.sh").write_text(sys.stdin.read())
    output = next(a for a in arguments if a.startswith("--output=")).partition("=")[2]
    with open(output.replace("%j", str(job)), "w") as log:
        process = subprocess.Popen(
            ["ip", "netns", "exec", list(hosts)[job], "bash", script],
            env=os.environ | {"SLURM_JOB_ID": str(job)},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    (jobs / f"{job}.pid").write_text(str(process.pid))
    print(job)
