"""What is needed to judge a scenario's conditioning: priors, rejections, convergence and fits."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.conditioning.likelihood import Likelihood
from fishmse.conditioning.mcmc import Schedule
from fishmse.decisions.summary import quantiles
from fishmse.models.quarterly.settings import QuarterlyModel
from fishmse.models.sizes import BASES, SPR_LEVELS
from fishmse.observation.observer import Observer
from fishmse.pipeline.cube import text

if TYPE_CHECKING:
    from fishmse.models.age_sex_area.model import Model as AgeSexArea
    from fishmse.pipeline.spec import Spec
    from fishmse.pipeline.workspace import Workspace

PERCENTS = (5, 25, 50, 75, 95)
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
SPR40 = ("f_spr40", "spr40_on_bound")
CURVES = ("curve_rate", "curve_catch", "curve_status", "curve_yield_per_recruit")


def diagnose(work: "Workspace", scenario: str) -> xr.Dataset:
    spec = work.plan.specs["replicates"][scenario, ""]
    study, count = spec.scenario.study, work.plan.replicates
    loop, priors = work.loop(spec), study.model.parameters()
    names = (
        *PER_REPLICATE,
        *FLAGS,
        *({"trigger_on_bound"} & set(loop.model.dimensions())),
        *CURVES,
        "parameters",
        "history_biomass",
        "history_f",
        "history_catch",
        "recruitment",
    )
    blocks = [work.read(spec, chunk, names) for chunk in spec.chunks()]
    values = {name: np.concatenate([block[name] for block in blocks])[:count] for name in names}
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
    if isinstance(study.model, QuarterlyModel):
        variables |= _fits(work, spec, count, study.model)
    else:
        variables |= _measured(work, spec, count)
    coords = {
        "replicate": np.arange(count),
        "parameter": text(list(priors)),
        "probability": probability,
        "year": list(study.model.years),
        "percent": list(PERCENTS),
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


def _fits(work: "Workspace", spec: "Spec", count: int, settings: QuarterlyModel) -> dict[str, Any]:
    """Observations beside percentiles of their predictions, over the first block of replicates."""
    loop = work.loop(spec, ["indices", "compositions", "mortality"])
    inputs, model = loop.inputs, work.conditioned_model(spec)
    likelihood = Likelihood(loop.study, inputs, model)
    history = likelihood.run({n: v[:count] for n, v in model.samples(work.block(spec, 0)).items()})
    fits: dict[str, Any] = {}

    def add(kind: str, table: Any, predicted: Array, **columns: Any) -> None:
        middle = np.where(table.quarter < 0, 0.5, (table.quarter + 0.5) / 4)
        columns["time"] = settings.history[0] + table.year + middle
        columns["predicted"] = quantiles(predicted.T, PERCENTS)
        for name, values in columns.items():
            key = f"{kind}_{name}"
            dims = (f"{kind}_observation", "percent")[: np.ndim(values)]
            fits[key] = (dims, np.concatenate([fits[key][1], values]) if key in fits else values)

    for name, series in inputs.indices.items():
        named = text([name] * len(series.value))
        add(
            "index",
            series,
            likelihood.index(history, name),
            name=named,
            observed=series.value,
            sd=series.sd,
        )
    if (estimates := inputs.mortality) is not None:
        covered = [settings.bins.lengths[bins] for bins in estimates.bins]
        groups = [
            f"{settings.regions[r]} {c[0]:g}-{c[-1]:g} cm"
            for r, c in zip(estimates.region, covered, strict=True)
        ]
        predicted = likelihood.mortality(history)
        add(
            "mortality",
            estimates,
            predicted,
            name=text(groups),
            observed=estimates.z,
            sd=estimates.sd,
        )
    if (table := inputs.compositions) is not None:
        fishery = table.region * len(settings.gears) + table.gear
        sampled, predicted = np.unique(fishery), likelihood.compositions(history)
        means = np.stack([predicted[:, fishery == f].mean(axis=1) for f in sampled], axis=1)
        observed = [np.nan_to_num(table.proportion[fishery == f]).mean(axis=0) for f in sampled]
        fits["fishery"] = ("fishery", text([settings.fisheries[f] for f in sampled]))
        fits["length"] = ("length", settings.bins.lengths)
        fits["composition_observed"] = (("fishery", "length"), observed)
        spread = quantiles(np.moveaxis(means, 0, -1), PERCENTS)
        fits["composition_predicted"] = (("fishery", "length", "percent"), spread)
    return fits


def _measured(work: "Workspace", spec: "Spec", count: int) -> dict[str, Any]:
    """Percentiles of the model's own measures in history, and the catch that it could not take."""
    loop, key = work.loop(spec), "history_measures"
    settings, model = loop.study.model, cast("AgeSexArea", loop.model)
    assert settings.kind == "age_sex_area"
    names = list(settings.measures())
    blocks = [work.read(spec, c, [key, "replicate", *SPR40]) for c in spec.chunks()]
    values = np.concatenate([block[key] for block in blocks])[:count]
    found: dict[str, Any] = {
        name: ("replicate", np.concatenate([block[name] for block in blocks])[:count])
        for name in SPR40
    }
    if settings.sampling:
        flags = [
            np.broadcast_to(
                model.triggers(block, loop.streams).on_bound(), (len(block[key]), len(BASES))
            )
            for block in blocks
        ]
        found["trigger_on_bound"] = (("replicate", "basis"), np.concatenate(flags)[:count])
    if settings.fishing:
        capped = values[..., names.index("f_fleet")] > settings.fleet.max_f * (1 - 1e-9)
        found["history_on_bound"] = ("replicate", capped.any(axis=1) | model.fishing_on_bound())
    return found | {
        "measure": ("measure", text(names)),
        "history_measure": (("measure", "year", "percent"), quantiles(values.T, PERCENTS)),
        "history_shortfall": ("replicate", values[..., names.index("shortfall")].sum(axis=1)),
    }


def _indices_seen(work: "Workspace", spec: "Spec") -> dict[str, Any]:
    """History's indices as a procedure is given them, in the first replicate."""
    loop = work.loop(spec, ["indices"])
    if not loop.study.observation.indices:
        return {}
    first = {name: values[:1] for name, values in work.block(spec, 0).items()}
    observer = Observer(
        loop.study, loop.model, loop.inputs.indices, first, loop.streams, ["indices"], 1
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
    found = []
    if "r_hat" in diagnostics:
        from fishmse.conditioning.convergence import POOR_R_HAT, POOR_SAMPLE_SIZE

        poor = (diagnostics.r_hat > POOR_R_HAT) | (
            diagnostics.effective_sample_size < POOR_SAMPLE_SIZE
        )
        if poor.any():
            found.append(
                f"the MCMC has NOT converged for {int(poor.sum())} of {poor.size} parameters "
                f"(R-hat should be under {POOR_R_HAT}, and effective sample size over "
                f"{POOR_SAMPLE_SIZE}). Do not rely on these results: raise conditioning.mcmc.length, "
                "which continues the same chains"
            )
    if "history_shortfall" in diagnostics and (
        short := int((diagnostics.history_shortfall > 0).sum())
    ):
        found.append(
            f"in {short:,} of {diagnostics.sizes['replicate']:,} replicates the stock could not yield "
            "the catches of history within model.fleet.max_f; a `catch_taken` criterion rejects those"
        )
    if "history_on_bound" in diagnostics and (held := int(diagnostics.history_on_bound.sum())):
        found.append(
            f"in {held:,} of {diagnostics.sizes['replicate']:,} replicates history is not fished as "
            "model.fishing says, because its F, or the reference point that it is a multiple of, "
            "is held at model.fleet.max_f"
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


def convergence_line(diagnostics: xr.Dataset) -> str:
    names, r_hat, size = (
        diagnostics.free_parameter.values,
        diagnostics.r_hat,
        diagnostics.effective_sample_size,
    )
    return (
        f"highest R-hat {float(r_hat.max()):.3f} ({names[np.argmax(r_hat.values)]}), lowest effective "
        f"sample size {float(size.min()):,.0f} ({names[np.argmin(size.values)]})"
    )
