"""What is needed to judge a scenario's conditioning: priors, rejections, convergence and fits."""

from typing import Any

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array, text
from fishmse.common.summary import BANDS
from fishmse.conditioning.diagnostics import trust
from fishmse.conditioning.fits import fits
from fishmse.models.sizes import BASES
from fishmse.observation.observer import Observer
from fishmse.stages import assessments, condition, populations
from fishmse.stages.context import Workspace
from fishmse.stages.published import yardsticks
from fishmse.stages.stores import Spec

PRIOR_POINTS = 200
PER_REPLICATE = (
    "b0",
    "msy",
    "b_msy",
    "u_msy",
    "f_msy",
    "b_level",
    "u_level",
    "catch_level",
    "b_target",
    "f_target",
)
FLAGS = ("msy_on_bound", "level_on_bound")
CURVES = ("curve_rate", "curve_catch", "curve_status", "curve_yield_per_recruit")


def diagnose(work: Workspace, scenario: str) -> xr.Dataset:
    spec = work.plan.specs["replicates"][scenario, ""]
    study, count = spec.scenario.study, work.plan.replicates
    loop, priors = work.loop(spec), study.model.parameters()

    def read(*names: str) -> dict[str, Array]:
        blocks = [work.read(spec, chunk, names) for chunk in spec.chunks()]
        return {name: np.concatenate([block[name] for block in blocks])[:count] for name in names}

    series: tuple[str, ...] = ("history_biomass", "history_f", "history_catch", "recruitment")
    series += ("interim_status", "interim_f", "interim_catch") * bool(loop.given)
    values = read(*PER_REPLICATE, *FLAGS, *CURVES, "parameters", *series)
    values["history_status"] = values.pop("history_biomass") / values["b0"][:, None]
    values["mean_recruitment"] = values.pop("recruitment").mean(axis=1)
    dims = loop.model.dimensions() | {"history_status": ("year",)}
    probability = (np.arange(PRIOR_POINTS) + 0.5) / PRIOR_POINTS
    variables: dict[str, Any] = {n: (("replicate", *dims.get(n, ())), v) for n, v in values.items()}
    variables["prior"] = (
        ("parameter", "probability"),
        np.reshape([p.quantile(probability) for p in priors.values()], (len(priors), PRIOR_POINTS)),
    )
    prescribed = not study.model.needs_catches
    variables["reported_catch"] = ("year", np.where(prescribed, np.nan, loop.model.reported_catch))
    variables |= condition.diagnose(work, spec.upstream["condition"], count)
    if loop.given:
        variables["interim_year"] = ("interim_year", list(study.interim.years(study.model)))
        variables["interim_given"] = ("interim_year", [one.total for one in loop.given.catches])
    variables |= _indices_seen(work, spec) | yardsticks.evaluate(work, spec)
    if {"smc", "mcmc"} & set(study.model.methods):  # over the first block of replicates
        inputs = work.loop(spec, condition.FITTED).inputs
        likelihood = populations.weighted(work, spec.upstream["condition"], inputs)
        samples = {n: v[:count] for n, v in loop.model.samples(work.block(spec, 0)).items()}
        variables |= fits(likelihood, samples)
    variables |= loop.model.diagnose(read, loop.streams)
    coords = {
        "replicate": np.arange(count),
        "parameter": text(list(priors)),
        "probability": probability,
        "year": list(study.model.years),
        "percent": list(BANDS),
        **({"basis": text(list(BASES))} if "trigger_on_bound" in variables else {}),
    }
    found = xr.Dataset(
        variables,
        coords,
        {
            "scenario": scenario,
            "method": study.conditioning.method,
            "steps_per_year": loop.model.steps_per_year,
        },
    )
    found.attrs |= assessments.said(work, spec)
    return found.assign_attrs(trust=trust(found)) if study.conditioning.fits else found


def _indices_seen(work: Workspace, spec: Spec) -> dict[str, Any]:
    """History's indices as a procedure is given them, in the first replicate."""
    loop = work.loop(spec, ["indices"])
    if not loop.observation.indices:
        return {}
    first = {name: values[:1] for name, values in work.block(spec, 0).items()}
    observer = Observer(
        loop.observation, loop.model, loop.inputs.indices, first, loop.streams, ["indices"], 1
    )
    data = observer.data()
    return {
        "index": ("index", text(list(data.indices))),
        "index_seen": (("index", "year"), [series[:, 0, 0] for series in data.indices.values()]),
        "index_simulated": ("index", [name not in loop.inputs.indices for name in data.indices]),
        "reference_year": (
            "year",
            np.isin(range(data.history_years), range(data.history_years)[data.reference]),
        ),
    }
