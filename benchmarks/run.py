"""Measures the table in docs/explanation/performance.md, and prints it as Markdown.

It takes about a quarter of an hour, 6 GB of disk, and two cores that are doing nothing else.
The exit status is 1 if a target is missed.
"""

import argparse
import os
import sys
import tempfile
import time
from itertools import chain
from pathlib import Path

# Before NumPy is imported.
os.environ |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")

import closed_loop
import commands
import fit_growth
import general_model
import imports
import real_fits
import release
import search
import timed_wait
from studies import size_study
from table import HEADER, Options

from fishmse.study.experiment import Experiment
from fishmse.tables.files import download

SECTIONS = {
    "loops": closed_loop.loops,
    "kernels": closed_loop.kernels,
    "general-kernels": general_model.kernels,
    "general-loop": general_model.loop,
    "whole": commands.whole,
    "workers": commands.workers,
    "tenfold": commands.tenfold,
    "rerun": commands.rerun,
    "search": search.search,
    "wait": timed_wait.wait,
}
ON_REQUEST = {
    "swordfish": imports.swordfish,
    "grid": imports.grid,
    "fit": lambda options: chain(fit_growth.growth(options), real_fits.speed(options)),
    "ordinary": release.ordinary,
    "example": release.example,
    "release-loops": release.loops,
    "statistics-only": commands.statistics_only,
    "studies": release.studies,
    "wait-full": timed_wait.full_size,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    known = SECTIONS | ON_REQUEST
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(known)} (default: up to wait)")
    parser.add_argument("--data", help="the folder of the IOTC files (default: download them)")
    parser.add_argument("--scratch", help="where to put results (default: the temporary folder)")
    parser.add_argument(
        "--tiny", action="store_true", help="only try the code: the figures mean nothing"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(known):
        parser.error(f"there is no section {unknown.pop()}; choose from {', '.join(known)}")

    began, missed = time.monotonic(), False
    with tempfile.TemporaryDirectory(prefix="fishmse-", dir=arguments.scratch) as scratch:
        data = arguments.data and os.path.abspath(arguments.data)
        options = Options(data, Path(scratch).absolute(), arguments.tiny)
        if not options.tiny:
            download(Experiment.load(**size_study(options)).files)
            download(Experiment.load("skipjack-2016", data=data).files)
        print(HEADER)
        for name in dict.fromkeys(arguments.sections or SECTIONS):
            for row in known[name](options):
                print(row, flush=True)
                missed |= not row.met
    print(f"\nMeasured in {time.monotonic() - began:.0f} s.", file=sys.stderr)
    return int(missed and not options.tiny)


if __name__ == "__main__":
    sys.exit(main())
