"""What is needed to judge a scenario's conditioning: priors, rejections, convergence and fits."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array, text
from fishmse.common.summary import BANDS
from fishmse.conditioning import diagnostics as conditioning
from fishmse.conditioning.likelihood import Likelihood
from fishmse.conditioning.mcmc import Schedule
from fishmse.models.registry import models
from fishmse.models.sizes import BASES, SPR_LEVELS
from fishmse.observation.observer import Observer

if TYPE_CHECKING:
    from fishmse.pipeline.spec import Spec
    from fishmse.pipeline.workspace import Workspace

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


def diagnose(work: "Workspace", scenario: str) -> xr.Dataset:
    spec = work.plan.specs["replicates"][scenario, ""]
    study, count = spec.scenario.study, work.plan.replicates
    loop, priors = work.loop(spec), study.model.parameters()

    def read(*names: str) -> dict[str, Array]:
        blocks = [work.read(spec, chunk, names) for chunk in spec.chunks()]
        return {name: np.concatenate([block[name] for block in blocks])[:count] for name in names}

    series = ("history_biomass", "history_f", "history_catch", "recruitment")
    values = read(*PER_REPLICATE, *FLAGS, *CURVES, "parameters", *series)
    values["history_status"] = values.pop("history_biomass") / values["b0"][:, None]
    values["mean_recruitment"] = values.pop("recruitment").mean(axis=1)
    dims = loop.model.dimensions() | {"history_status": ("year",)}
    probability = (np.arange(PRIOR_POINTS) + 0.5) / PRIOR_POINTS
    variables: dict[str, Any] = {n: (("replicate", *dims.get(n, ())), v) for n, v in values.items()}
    variables["prior"] = (
        ("parameter", "probability"),
        [p.quantile(probability) for p in priors.values()],
    )
    prescribed = not study.model.needs_catches
    variables["reported_catch"] = ("year", np.where(prescribed, np.nan, loop.model.reported_catch))
    chains = study.conditioning.method == "mcmc"
    variables |= _convergence(work, spec) if chains else _rejections(work, spec, count)
    variables |= _indices_seen(work, spec)
    if "mcmc" in study.model.methods:  # over the first block of replicates
        fitted = work.loop(spec, ["indices", "compositions", "mortality"])
        likelihood = Likelihood(
            study.conditioning.mcmc, study.observation.indices, fitted.inputs, loop.model
        )
        samples = {n: v[:count] for n, v in loop.model.samples(work.block(spec, 0)).items()}
        variables |= conditioning.fits(likelihood, study.model, samples)
    variables |= loop.model.diagnose(read, loop.streams)
    coords = {
        "replicate": np.arange(count),
        "parameter": text(list(priors)),
        "probability": probability,
        "year": list(study.model.years),
        "percent": list(BANDS),
        **({"basis": text(list(BASES))} if "trigger_on_bound" in variables else {}),
    }
    return xr.Dataset(
        variables,
        coords,
        {
            "scenario": scenario,
            "method": study.conditioning.method,
            "steps_per_year": loop.model.steps_per_year,
        },
    )


def _rejections(work: "Workspace", spec: "Spec", count: int) -> dict[str, Any]:
    criteria = spec.scenario.study.conditioning.criteria_in_force
    verdicts = work.tally(spec.upstream["condition"], count).used
    outcomes = ["accepted", *(f"{number}: {c}" for number, c in enumerate(criteria, start=1))]
    draws = np.bincount(verdicts, minlength=len(outcomes))
    return {"outcome": ("outcome", text(outcomes)), "draws": ("outcome", draws)}


def _convergence(work: "Workspace", spec: "Spec") -> dict[str, Any]:
    from fishmse.conditioning.convergence import effective_sample_size, r_hat

    study, source = spec.scenario.study, spec.upstream["condition"]
    schedule = Schedule(study.conditioning.mcmc)

    def chains(name: str) -> Array:
        """(chain, generation, ...), of all ensembles."""
        ensembles = [
            np.concatenate(
                [work.read(source, (e, s), [name])[name][0] for s in range(schedule.segments)]
            )
            for e in range(schedule.settings.ensembles)
        ]
        return np.concatenate(ensembles, axis=1)[: schedule.kept].swapaxes(0, 1)

    free = [name for name, prior in study.model.history_parameters().items() if prior.fixed is None]
    scores = np.moveaxis(chains("scores")[:, schedule.usable.start :], 2, 0)
    return {
        "free_parameter": ("free_parameter", text(free)),
        "r_hat": ("free_parameter", [r_hat(draws) for draws in scores]),
        "effective_sample_size": ("free_parameter", [effective_sample_size(d) for d in scores]),
        "generation": ("generation", schedule.settings.thin * np.arange(1, schedule.kept + 1)),
        "log_posterior": (("chain", "generation"), chains("log_posterior")),
        "acceptance": ((), chains("acceptance")[:, schedule.usable.start :].mean()),
    }


def _indices_seen(work: "Workspace", spec: "Spec") -> dict[str, Any]:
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


def concerns(diagnostics: xr.Dataset) -> list[str]:
    """What a user must be told before relying on this scenario."""
    found = [*conditioning.concerns(diagnostics)]
    found += dict.fromkeys(
        text for model in models().values() for text in model.concerns(diagnostics)
    )
    if "trigger_on_bound" in diagnostics:
        counts = dict(zip(BASES, diagnostics.trigger_on_bound.values.sum(axis=0), strict=True))
        if short_of := [f"{basis} in {counts[basis]:,}" for basis in SPR_LEVELS if counts[basis]]:
            found.append(
                f"no possible harvest rate reaches {', '.join(short_of)} of "
                f"{diagnostics.sizes['replicate']:,} replicates, so those triggers of indicator "
                "rules are taken at the bound, and stand for a larger stock than their name says"
            )
    if bound := int(diagnostics.msy_on_bound.sum()):
        found.append(
            f"in {bound:,} of {diagnostics.sizes['replicate']:,} replicates yield has no peak within "
            "the harvest rates that are possible, so their MSY is taken at the bound"
        )
    return found
