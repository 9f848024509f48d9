"""Settings that are valid but change nothing, of which a user should be told."""

from collections.abc import Collection, Iterable, Iterator

from fishmse.models.settings import Use
from fishmse.study.settings import Study


def notes(scenarios: Iterable[tuple[Study, Collection[str]]]) -> list[str]:
    """Each study comes with the names of its indices that have observations.

    A value that any one scenario reads is left alone, since the others only inherit it.
    """
    idle: dict[tuple[str, str], str] = {}
    read: set[tuple[str, str]] = set()
    found: list[str] = []
    for study, observed in scenarios:
        for key, value, used, reader in _uses(study, observed):
            idle.setdefault((key, repr(value)), f"{key} has no effect: it applies only {reader}")
            if used:
                read.add((key, repr(value)))
        found += study.model.notes()
    return list(dict.fromkeys(found + [note for one, note in idle.items() if one not in read]))


def _uses(study: Study, observed: Collection[str]) -> Iterator[Use]:
    """Only values that differ from what the defaults and presets would give."""
    method = study.conditioning.method
    if criteria := study.conditioning.criteria:
        reader = "if conditioning.method is `feasible` or `grid`"
        yield Use("conditioning.criteria", criteria, method != "priors", reader)
    if grid := study.data.grid:
        yield Use("data.grid", grid, method == "grid", "if conditioning.method is `grid`")
    for number, regime in enumerate(study.model.future.recruitment):
        reader = f"to years of the projection, which ends in {study.projection[-1]}"
        yield Use(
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
                yield Use(f"observation.indices.{name}.{key}", value, used, reader)
    yield from study.model.uses()
