"""Times each assessment beside SciPy minimising the same objective in plain NumPy, on one core.

    python benchmarks/assessments.py [--years 50] [--baseline-fits 3]

fishmse's time is that of a whole decision, for a batch of 100 simulated fisheries. SciPy's BFGS, with
numerical gradients, fits the first few of them. The last column is how far above fishmse's objective
SciPy ends, at the least and at the most: below -1e-6, fishmse left a fit unfinished.
"""

import argparse
import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import plain_models as plain
from scipy.optimize import minimize

from fishmse.observation.data import Data
from fishmse.procedures.assessments import delay_difference, production
from fishmse.procedures.base import COMMON
from fishmse.study.procedure_registry import built_in

BATCH = 100
STOCK = {name: np.full((1, 1), float(value)) for name, value in plain.STOCK.items()}


def life(shift):
    return [value.item() for value in delay_difference.biology(STOCK, shift)]


def with_deviations(weight=None, floor=0.0):
    def objective(c, i):
        more = plain.STOCK["steepness"], plain.STOCK["sigma_r"], float(weight or len(c)), floor
        return delay_difference.fit_with_deviations(c, np.log(i), *life(0), *more)[-1]

    return (
        "DDSS",
        {"index_weight": weight, "min_sigma": floor},
        lambda c, i: plain.with_deviations(c, i, plain.STOCK, weight or len(c), floor),
        objective,
    )


def pella_tomlinson(c, i):
    start, free = np.array([0.2, 30 * c.mean(), 1, 1]), np.arange(4) < 2
    return production.fit_pella_tomlinson(c, np.log([i]), 0.5, start, np.zeros(4), free)[-1]


def by_effort(c, i):
    series = delay_difference.catch_and_effort(c, i, True)
    return delay_difference.fit_by_effort(*series, *life(-1))[-1]


# The class, its parameters, the plain objective, and the value at which fishmse ends.
CASES = {
    "SP": ("SP", {}, plain.schaefer, lambda c, i: production.fit_schaefer(c, np.log(i), 0)[-1]),
    "MPB": ("MPB", {}, lambda c, i: plain.pella_tomlinson(c, [i]), pella_tomlinson),
    "DD": ("DD", {}, lambda c, i: plain.by_effort(c, i, plain.STOCK), by_effort),
    "DDSS": with_deviations(),
    "DDSS, weight 1": with_deviations(1.0, 0.05),
    "SSS": ("SSS", {}, lambda c, i: plain.catch_only(c, plain.STOCK), lambda c, i: 0.0),  # a root
}


def decide(kind, given, fisheries):
    """Seconds for each evaluation, and the share that failed."""
    data, procedure = Data(), built_in()[kind]
    data.catch, index = np.transpose(fisheries, (1, 2, 0))[..., None]
    data.indices, data.stock = {"index": index}, STOCK
    parameters = procedure.settings(**given).model_dump(exclude=set(COMMON))
    times = []
    for _ in range(4):  # the first compiles
        start = time.process_time()
        advice = procedure.advise(data, **parameters)
        times.append(time.process_time() - start)
    return min(times) / len(fisheries), np.isnan(advice).mean()


def by_scipy(objective, start):
    return minimize(lambda x: np.fmin(objective(x), 1e10), start, method="BFGS").fun


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--years", type=int, default=50)
    parser.add_argument("--baseline-fits", type=int, default=3)
    arguments = parser.parse_args()
    fisheries = [plain.fishery(seed, arguments.years) for seed in range(BATCH)]
    print(
        f"{'':<16}{'fishmse, ms':>12}{'failed':>8}{'SciPy, ms':>11}{'ratio':>8}  SciPy ends above by"
    )
    for name, (kind, given, baseline, objective) in CASES.items():
        ours, failed = decide(kind, given, fisheries)
        fitted = [one for one in fisheries if np.isfinite(objective(*one))][
            : arguments.baseline_fits
        ]
        start = time.process_time()
        ends = [by_scipy(*baseline(*one)) for one in fitted]
        theirs = (time.process_time() - start) / len(fitted)
        gaps = [end - objective(*one) for end, one in zip(ends, fitted, strict=True)]
        print(
            f"{name:<16}{ours * 1e3:>12.3f}{failed:>8.0%}{theirs * 1e3:>11.0f}{theirs / ours:>8.0f}"
            f"  {min(gaps):.1e} to {max(gaps):.1e}"
        )


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        main()
