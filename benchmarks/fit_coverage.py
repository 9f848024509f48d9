"""How often a fit's 90% intervals hold the truth, over data sets simulated from small stocks.

Each true stock is drawn from the priors, among those that can yield the catches. Its index comes
from the closed loop's own record of history. Every setting of the fit is the default.
The exit status is 1 if a share is outside 83-96%, which is meant for 100 data sets.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy import stats

from fishmse.common.streams import Streams
from fishmse.conditioning import smc
from fishmse.conditioning.convergence import POOR_R_HAT, r_hat
from fishmse.conditioning.draws import draw
from fishmse.conditioning.likelihood import Likelihood
from fishmse.conditioning.scores import Scores
from fishmse.models.base import build
from fishmse.models.settings import Group
from fishmse.study.experiment import Experiment
from fishmse.study.inputs import read_inputs
from fishmse.tables.tidy import Compositions, Series

YEARS, INDEX_SD, REPLICATES = 20, 0.15, 200
CATCHES = np.interp(range(YEARS), [0, 8, 12, YEARS - 1], [200, 1800, 1800, 700])
PRIORS = {
    "b0": {"log_uniform": [4e3, 4e4]},
    "steepness": {"uniform": [0.6, 0.9]},
    "mortality": {"lognormal": [0.45, 0.07]},
    "recruit_sd": 0.3,
    "growth_linf": 70,
    "maturity_length": 38,
    "weight_a": 1e-5,
    "weight_b": 3,
}
STOCKS = {
    "age_structured": {
        "priors": PRIORS | {"growth_k": 0.35, "capture_length": {"uniform": [25, 40]}},
    },
    "size": {
        "regions": ["all"],
        "gears": ["fleet"],
        "main_fisheries": ["all-fleet"],
        "bins": {"start": 10, "width": 7, "count": 10},
        "selectivity_knots": [20, 35, 50],
        "deviation_years": [1, YEARS],
        "priors": PRIORS
        | {"growth_k": 0.35, "growth_sd": 2, "growth_cv": 0.2, "maturity_width": 6}
        | {"recruit_length": 15, "recruit_length_sd": 2, "recruit_deviations": {"normal": [0, 0.3]}}
        | {"selectivity": [0, {"uniform": [0.2, 1]}, 1]},
    },
    "age_sex_area": {
        "max_age": 10,
        "maturity": "logistic",
        "priors": PRIORS
        | {"growth_k": 0.35, "growth_t0": 0, "maturity_width": 6, "capture_age": 2}
        | {"length_sd": 4, "length_sd_slope": 0},
    },
}
QUANTITIES = ("B/Bmsy", "MSY", "b0")


def likelihood_of(kind, years=YEARS, **settings):
    """Of the stock of that model, with its catches and no other data. A longer history repeats them."""
    model = {"class": kind, "history": [1, years], **STOCKS[kind], **settings}
    fishery = "fleet" if kind == "age_structured" else "all-fleet"
    study = {
        "model": model,
        "years": 1,
        "data": {"catches": "catches.csv"},
        "observation": {"indices": {"cpue": {"fisheries": [fishery], "sd": INDEX_SD}}},
        "procedures": {"same": {"class": "constant_effort"}},
    }
    with tempfile.TemporaryDirectory() as folder:
        rows = [f"{year + 1},{catch}" for year, catch in enumerate(np.resize(CATCHES, years))]
        Path(folder, "catches.csv").write_text("\n".join(["year,catch", *rows]))
        Path(folder, "study.yaml").write_text(json.dumps(study))
        scenario = Experiment.load(Path(folder, "study.yaml")).scenarios[0]
        study, inputs = scenario.study, read_inputs(scenario.study, scenario.files)
    conditioning = study.conditioning.model_copy(update={"method": "smc"})
    return Likelihood(
        conditioning, study.observation.indices, inputs, build(study.model, inputs, 1)
    )


def simulate(plain, seed, ages=0):
    """A likelihood with data, and the true values. It ages that many fish a year."""
    model, streams = plain.model, Streams(seed, "truth")
    samples = draw(model.settings, plain.inputs, streams, np.arange(64))
    first = np.flatnonzero(plain(samples) == 0)[:1]
    true = {name: values[first] for name, values in samples.items()}
    block, generator = model.replicates(true, first, streams), streams.generator("data")
    abundance = model.past(block, [Group(model.settings.fisheries)]).abundance[0, :, 0]
    years, sd = np.arange(len(abundance)), np.full(len(abundance), INDEX_SD)
    index = Series(years, 0 * years - 1, abundance * generator.lognormal(0, sd), sd)
    found = replace(plain, inputs=replace(plain.inputs, indices={"cpue": index}))
    if ages:
        classes = np.arange(model.settings.oldest + 1)
        even = np.full((len(years), len(classes)), 1 / len(classes))
        table = Compositions(
            years, index.quarter, 0 * years, 0 * years, 0 * years + ages, even, classes
        )
        caught = plain.run(true).ages(table)[0]
        counts = generator.multinomial(ages, caught / caught.sum(axis=1, keepdims=True))
        found.inputs.age_compositions = replace(table, proportion=counts / ages)
    status = block["history_biomass"][:, -1] / block["b_msy"]
    return found, np.concatenate([status, block["msy"], block["b0"]])


def fit(likelihood, seed):
    """The quantities (quantity, replicate), and the highest R-hat."""
    streams, plan = Streams(seed), smc.Plan.of(likelihood.settings, likelihood.model.settings)
    if likelihood.tables:
        likelihood = smc.with_sizes(likelihood, smc.run_pilot(likelihood, streams)["sample_sizes"])
    found = [smc.run_population(likelihood, streams, number) for number in range(plan.populations)]
    scores = np.stack([population["scores"] for population in found])
    picked = scores[plan.picks(np.arange(REPLICATES))]
    run = likelihood.run(Scores(likelihood.model.settings).samples(picked))
    values = [run.spawners()[:, -1] / run.reference("b_msy"), *map(run.reference, ("msy", "b0"))]
    return np.array(values), max(map(r_hat, np.moveaxis(scores, 2, 0)))


def ranks(kind, sets, ages=0):
    """The share of each posterior below the truth (set, quantity), its sd of logs, and R-hat."""
    plain, rows = likelihood_of(kind), []
    for seed in range(sets):
        likelihood, truth = simulate(plain, seed, ages)
        values, worst = fit(likelihood, seed)
        rows.append(((values < truth[:, None]).mean(axis=1), np.log(values).std(axis=1), worst))
    return tuple(map(np.array, zip(*rows, strict=True)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["age_structured", "size"])
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--ages", type=int, default=0, help="fish aged a year, in age_structured")
    arguments, missed = parser.parse_args(), False
    print(
        "| Model | Quantity | Held | Mean sd of its log | Uniform ranks, p |\n|---|---|---|---|---|"
    )
    for kind in arguments.models:
        began = time.process_time()
        below, spread, worst = ranks(kind, arguments.sets, arguments.ages)
        for name, share, sd in zip(QUANTITIES, below.T, spread.mean(axis=0), strict=True):
            held, uniform = np.mean(abs(share - 0.5) <= 0.45), stats.kstest(share, "uniform").pvalue
            print(f"| {kind} | {name} | {held:.0%} | {sd:.2f} | {uniform:.2f} |", flush=True)
            missed |= not 0.83 <= held <= 0.96
        seconds = (time.process_time() - began) / arguments.sets
        print(
            f"{(worst > POOR_R_HAT).sum()} not converged; {seconds:.1f} CPU s each", file=sys.stderr
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
