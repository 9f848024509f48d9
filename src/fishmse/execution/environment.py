"""What the processes of a run are told through their environment."""

import atexit
import gc
import os

RUN_VARIABLE = "FISHMSE_RUN"  # in the environment of all the processes of a run: its id
# Dask uses the cores, but each of these libraries would take all of them too.
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "MKL", "OMP")}
ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"
# With -m or -c, Python would first look for modules in the current folder, which may be a user's.
FOR_STAGES = ONE_THREAD | {"PYTHONSAFEPATH": "1"}
ASSIGNMENTS = " ".join(map("=".join, FOR_STAGES.items()))  # the same, for a shell

_claimed = False


def claim() -> None:
    """Sets up a process that runs nothing but fishmse. Call it before NumPy is imported."""
    global _claimed
    _claimed = True
    os.environ.update(ONE_THREAD)
    gc.set_threshold(50_000)  # at the default of 700, collecting takes a fifth of start-up
    atexit.register(gc.freeze)  # and most of the exit


def is_claimed() -> bool:
    return _claimed


def of_run(run: str) -> dict[str, str]:
    """The stages run in the results folder, so a relative path to code would be lost."""
    paths = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    environment = os.environ | FOR_STAGES | {RUN_VARIABLE: run}
    environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(path) for path in paths if path)
    if "FISHMSE_CACHE" in environment:
        environment["FISHMSE_CACHE"] = os.path.abspath(environment["FISHMSE_CACHE"])
    environment.pop("SNAKEMAKE_PROFILE", None)
    return environment
