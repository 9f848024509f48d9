"""Settings that are valid but change nothing, of which a user should be told."""

from collections.abc import Collection, Iterable, Iterator

from fishmse.models.age_sex_area import presets
from fishmse.models.age_sex_area.settings import (
    MATURITY_PRIORS,
    SELECTIVITY_PRIORS,
    AgeSexAreaModel,
    AgeSexAreaPriors,
    Fleet,
    Triggers,
)
from fishmse.study.settings import Study

# A key, its value, whether anything reads it, and what would.
Use = tuple[str, object, object, str]
# Triggers come from a deterministic stock in one area.
NOT_IN_TRIGGERS = (
    *("recruit_sd", "recruit_autocorrelation", "resident_share", "creep"),
    *("composition_precision", "catch_sd", "cpue_sd", "sample_fraction"),
)


def notes(scenarios: Iterable[tuple[Study, Collection[str]]]) -> list[str]:
    """Each study comes with the names of its indices that have observations.

    A value that any one scenario reads is left alone, since the others only inherit it.
    """
    idle: dict[tuple[str, str], str] = {}
    read, found = set(), []
    for study, observed in scenarios:
        for key, value, used, reader in _uses(study, observed):
            idle.setdefault((key, repr(value)), f"{key} has no effect: it applies only {reader}")
            if used:
                read.add((key, repr(value)))
        if isinstance(model := study.model, AgeSexAreaModel) and _is_unscaled(model):
            found.append(
                "model.priors has no b0, so the catches are taken from a stock of arbitrary size: "
                f"one that yields {model.msy_fish:,.0f} fish at Fmsy"
            )
    return list(dict.fromkeys(found + [note for one, note in idle.items() if one not in read]))


def _is_unscaled(model: AgeSexAreaModel) -> bool:
    default = AgeSexAreaModel.model_fields["msy_fish"].default
    return model.needs_catches and model.priors.b0 is None and model.msy_fish == default


def _uses(study: Study, observed: Collection[str]) -> Iterator[Use]:
    """Only values that differ from what the defaults and presets would give."""
    method = study.conditioning.method
    if criteria := study.conditioning.criteria:
        reader = "if conditioning.method is `feasible` or `grid`"
        yield "conditioning.criteria", criteria, method != "priors", reader
    if grid := study.data.grid:
        yield "data.grid", grid, method == "grid", "if conditioning.method is `grid`"
    for number, regime in enumerate(study.model.future.recruitment):
        reader = f"to years of the projection, which ends in {study.projection[-1]}"
        yield (
            f"model.future.recruitment.{number}",
            regime,
            regime.years[0] in study.projection,
            reader,
        )
    for name, index in study.observation.indices.items():
        real = name in observed
        for key, used, reader in (
            ("continuation", real, "to an index with observations in data.indices"),
            ("first_year", not real, "to a simulated index"),
            ("mean", not real, "to a simulated index"),
        ):
            if (value := getattr(index, key)) != type(index).model_fields[key].default:
                yield f"observation.indices.{name}.{key}", value, used, reader
    if isinstance(study.model, AgeSexAreaModel):
        yield from _model_uses(study.model)


def _model_uses(model: AgeSexAreaModel) -> Iterator[Use]:
    preset, sampling = presets.apply({"preset": model.preset}), model.sampling
    fields = AgeSexAreaPriors.model_fields
    required = {name: prior for name, prior in model.priors if fields[name].is_required()}
    plain = AgeSexAreaPriors.model_validate(required | preset.get("priors", {}))
    for name, (used, reader) in _prior_readers(model).items():
        if (prior := getattr(model.priors, name)) not in (None, getattr(plain, name)):
            yield f"model.priors.{name}", prior, used, reader
    fleet, moving = Fleet.model_validate(preset.get("fleet", {})), model.fleet.allocation
    for name in ("move", "share", "cease"):
        if (value := getattr(model.fleet, name)) != getattr(fleet, name):
            yield f"model.fleet.{name}", value, moving == "move_on", "to the allocation `move_on`"
    if model.msy_fish != AgeSexAreaModel.model_fields["msy_fish"].default:
        yield "model.msy_fish", model.msy_fish, model.priors.b0 is None, "without a prior for b0"
    if model.triggers != Triggers():
        yield "model.triggers", model.triggers, sampling, "with model.sampling"
    for name in NOT_IN_TRIGGERS:
        if name in model.triggers.assumed:
            yield f"model.triggers.assumed.{name}", None, False, "to the true stock, as a prior"


def _prior_readers(model: AgeSexAreaModel) -> dict[str, tuple[object, str]]:
    sampling, areas = model.sampling, len(model.regions) + bool(model.fleet.foreign)
    readers: dict[str, tuple[object, str]] = {
        "female_share": (model.sexes == 2, "with two sexes"),
        "habitat": (areas > 1, "with more than one area"),
        "resident_share": (areas > 1, "with more than one area"),
        "cpue_sd": (sampling, "with model.sampling; an index has an `sd` of its own"),
        "sample_fraction": (sampling and not sampling.fish, "to model.sampling without `fish`"),
    }
    selectivity = {
        form: (*names, "capture_rise") if form in ("flat", "dome") else names
        for form, names in SELECTIVITY_PRIORS.items()
    }
    for key, by_form, chosen in (
        ("maturity", MATURITY_PRIORS, {model.maturity}),
        ("selectivity", selectivity, {model.selectivity, model.triggers.selectivity}),
    ):
        for name in dict.fromkeys(name for names in by_form.values() for name in names):
            forms = [form for form, names in by_form.items() if name in names]
            reader = f"if model.{key} is " + " or ".join(f"`{form}`" for form in forms)
            readers[name] = (any(form in chosen for form in forms), reader)
    if sampling and not (sampling.small_length and sampling.big_length):
        del readers["capture_age"]  # it defines small and big fish
    return readers
