"""Settings that are valid but change nothing, of which a user should be told."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from fishmse.common.notes import listed
from fishmse.models.settings import Use
from fishmse.study.entries import Entry
from fishmse.study.settings import Study

FITTING = ("smc", "mcmc")  # the methods that fit data, the usual one first


def notes(
    scenarios: Iterable[tuple[Study, Collection[str]]], entries: Sequence[Entry] = ()
) -> list[str]:
    """Each study comes with the names of its indices that have observations.

    A value that any one scenario reads is left alone, since the others only inherit it.
    """
    needs = {need for entry in entries for need in entry.procedure.needs}
    idle: dict[tuple[str, str], str] = {}
    read: set[tuple[str, str]] = set()
    found: list[str] = []
    for study, observed in scenarios:
        found += _unfitted(study, observed, needs)
        for key, value, used, reader in (*_uses(study, observed), *_errors(study, needs)):
            idle.setdefault((key, repr(value)), f"{key} has no effect: it applies only {reader}")
            if used:
                read.add((key, repr(value)))
        found += study.model.notes()
    return list(dict.fromkeys(found + [note for one, note in idle.items() if one not in read]))


def _unfitted(study: Study, observed: Collection[str], needs: Collection[str]) -> Iterator[str]:
    """Data that seem to shape the stock, and do not."""
    method, data = study.conditioning.method, study.data
    # A study that is not conditioned at all gives its indices for its procedures to read.
    for_procedures = method == "priors" and "indices" in needs
    names = list(observed) if (data.indices or data.source) and not for_procedures else []
    unfitted = [f"the {'indices' if len(names) > 1 else 'index'} {listed(names)}"] * bool(names)
    unfitted += [f"data.{role}" for role in ("compositions", "mortality") if getattr(data, role)]
    if unfitted and method not in FITTING:
        able = [one for one in FITTING if one in study.model.methods and study.model.needs_catches]
        yield (
            f"conditioning by `{method}` does not fit {', or '.join(unfitted)}, so the stock's "
            "size and status owe nothing to those data"
            + (f". To fit them, set conditioning.method: {able[0]}" if able else "")
        )


def _errors(study: Study, needs: Collection[str]) -> Iterator[Use]:
    """The errors of what no procedure looks at."""
    observation = study.observation
    seen = observation.seen_by(needs)
    plain = type(observation.errors).model_validate({"preset": observation.errors.preset})
    fitted = study.conditioning.method in FITTING
    reader = "to data that a procedure reads, and none here reads those"
    for key, value in observation.errors:
        if value != getattr(plain, key):
            used = key in seen["errors"] or (fitted and key == "index_error")
            yield Use(f"observation.errors.{key}", value, used, reader)
    if (bias := observation.assessment_bias) != type(bias)():
        reader = "to procedures that use the emulated assessment"
        yield Use("observation.assessment_bias", bias, "assessment_bias" in seen, reader)


def _uses(study: Study, observed: Collection[str]) -> Iterator[Use]:
    """Only values that differ from what the defaults and presets would give."""
    method = study.conditioning.method
    if criteria := study.conditioning.criteria:
        judging = [f"`{one}`" for one in study.model.methods if one not in ("priors", "mcmc")]
        reader = f"if conditioning.method is {', '.join(judging[:-1])} or {judging[-1]}"
        yield Use("conditioning.criteria", criteria, study.conditioning.criteria_in_force, reader)
    for key in FITTING:
        own = getattr(study.conditioning, key, None)
        if own is not None and own != type(own)():
            yield Use(
                f"conditioning.{key}", own, method == key, f"if conditioning.method is `{key}`"
            )
    if (count := study.tuning.replicates) != type(study.tuning)().replicates:
        yield Use("tuning.replicates", count, study.tuning.entries, "to tuning.entries")
    if grid := study.data.grid:
        yield Use("data.grid", grid, method == "grid", "if conditioning.method is `grid`")
    for number, regime in enumerate(study.model.future.recruitment):
        reader = f"to years of the projection, which ends in {study.projection[-1]}"
        yield Use(
            f"model.future.recruitment.{number}",
            regime,
            regime.years[0] < study.projection.stop,
            reader,
        )
    for name, index in study.observation.indices.items():
        real = name in observed
        for key, used, reader in (
            ("continuation", real, "to an index with observations in data.indices"),
            ("first_year", not real, "to a simulated index"),
            ("mean", not real or index.units == "relative", "to an index that is scaled"),
            ("units", real, "to an index with observations in data.indices"),
            ("centre", real, "to an index with observations in data.indices"),
        ):
            if (value := getattr(index, key)) != type(index).model_fields[key].default:
                yield Use(f"observation.indices.{name}.{key}", value, used, reader)
    yield from study.model.uses()
