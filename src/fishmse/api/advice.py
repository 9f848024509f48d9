"""An MP's advice on a study's real data."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fishmse.api.evaluated import Evaluated, find_mp
from fishmse.api.real_data import assessed_history, named_files, read_tables
from fishmse.common.errors import FishmseError, InputError
from fishmse.decisions.advice.decision import Decision
from fishmse.decisions.advice.given import SUPPLIED, Given
from fishmse.decisions.advice.tables import to_actual
from fishmse.decisions.advice.text import Advice, figure
from fishmse.models.base import Control, build
from fishmse.observation.interim import Interim
from fishmse.stages.published.cube import ILLUSTRATIVE
from fishmse.study import doubts
from fishmse.study.experiment import Experiment, PathLike, find_study
from fishmse.study.inputs import find_files, read_inputs
from fishmse.study.settings import Study
from fishmse.tables.files import InputFile, download
from fishmse.tables.reader import Table


def advise(
    study: PathLike,
    mp: str,
    *,
    catches: PathLike | None = None,
    indices: PathLike | None = None,
    year: int | None = None,
    start: int | None = None,
    previous: float | None = None,
    given: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    data: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Advice:
    """Applies the MP with that label to the study's catch and index tables, or to those named.

    It decides at the start of `year`, by default the one after the last catch. Its first decision
    was in `start`, by default the study's first under an MP, and its latest was `previous`.
    `given` holds what no table does, such as life history. Tuned values come from the results in
    `out`. A decision that fails raises FishmseError, with the working.
    """
    experiment = Experiment.load(study, data=data, overrides=overrides, simulated=False)
    settings, values = experiment.study, Given(given or {})
    entry, label, parameters = find_mp(experiment.entries, mp)
    if others := set(entry.procedure.needs) - {"indices", *SUPPLIED}:
        raise InputError(f"{label} needs {others.pop()}, which only a simulation can supply")
    if previous is not None and not 0 <= previous < math.inf:
        raise InputError(f"--previous {previous}: should be finite and not negative")
    folder = experiment.results_folder(out)
    evaluated = Evaluated(folder, entry, label, required=out is not None)
    parameters, procedure = evaluated.parameters(parameters), entry.procedure

    where = None if data is None else Path(data).expanduser()
    files = find_files(settings, find_study(study).parent, where)
    instead = named_files(catches, indices)
    tables = read_tables(settings, files, instead, "indices" in procedure.needs)
    by_age = "ages" in procedure.needs and "at_age" not in values.values
    known = assessed_history(experiment, by_age)
    if "catches" not in tables and not known:
        raise InputError("this study has no real catches; give a table of them with --catches")
    real, notes = settings, []
    if known and known.at_age:
        values = Given({**(given or {}), "at_age": known.at_age})
    if not (settings.model.needs_catches or known):
        real, note = with_real_history(settings, tables["catches"], start)
        notes.append(note)
    elif start is None:
        start = settings.projection[0]
    if settings.data.illustrative and instead:
        notes.append("The study that evaluates this MP is illustrative: its data are made up.")
    actual = to_actual(real.model, real.observation, real.interim, tables, known)
    decision = Decision(
        real.model, real.observation, real.seed, actual, values, procedure, parameters, year, start
    )
    if previous is None and decision.is_first and procedure.control == Control.CATCH:
        previous = settings.interim.limit
    steps = cache(lambda: _steps_per_year(settings, files))
    decision.data.on_demand["steps_per_year"] = steps
    value, failed = decision.make(label, previous)

    control, unit = "catch", "t a year"
    if procedure.control == Control.LAST_CATCH:
        value *= actual.catch[len(real.model.years) - 1]
    elif procedure.control == Control.EFFORT:
        control, unit = "effort", "times that of the model's recent years"
    elif procedure.control == Control.F:
        control, unit = "f", {1: "a year", 4: "a quarter"}.get(steps(), "a step")
    first = decision.year + parameters["delay"]
    advice = Advice(
        mp=label,
        control=control,
        value=float(value),
        year=decision.year,
        years=range(first, first + parameters["frequency"]),
        previous=None if previous is None else float(previous),
        parameters={n: v for n, v in parameters.items() if n != "implementation_error"},
        seen=decision.seen,
        series=decision.series(),
        given={key: v for key in values.read if isinstance(v := values.values[key], float)},
        working={name: _plain(v) for name, v in (decision.data.working or {}).items()},
        notes=[
            *evaluated.notes,
            *evaluated.data_changes(settings, decision.indices),
            *notes,
            *actual.notes,
            *doubts.of_studies([settings], [entry]),
            *decision.notes(previous),
        ],
        heading=[
            *[ILLUSTRATIVE]
            * (settings.data.illustrative and bool(actual.files.keys() - instead.keys())),
            f"{label}, of the study {settings.name}",
            f"{entry.kind}: {procedure.summary}".removesuffix(": "),
            *(f"{role.capitalize()}: {path}" for role, path in actual.files.items()),
        ],
        unit=unit,
    )
    if failed:
        kept = "the previous advice" if math.isnan(value) else f"{figure(float(value))} {unit}"
        raise FishmseError(
            f"{label} gives no advice on these data.\n\n{advice.explanation()}\n\n"
            "The decision failed: a fit did not succeed, data are lacking, or the rule's result is "
            f"negative or not finite.\nIn the evaluation, such a failure keeps {kept}."
        )
    return advice


def _steps_per_year(study: Study, files: Sequence[InputFile]) -> int:
    download([file for file in files if file.role == "catches"])
    return build(study.model, read_inputs(study, files, ()), study.years).steps_per_year


def _plain(value: Any) -> Any:
    values = np.ravel(value).tolist()
    return values[0] if len(values) == 1 else values


def with_real_history(study: Study, catches: Table, start: int | None) -> tuple[Study, str]:
    """For a study whose history is prescribed, and whose years therefore mean nothing."""
    years = [row["year"] for row in catches.rows]
    first, last = min(years), max(years) if start is None else min(start - 1, max(years))
    if last < first:
        raise InputError(f"--start {start}: leaves no year of catch, since they begin in {first}")
    reference = study.observation.reference_years
    if not reference or reference[0] < first or reference[1] > last:
        reference = (first, last)
    parts = {
        "model": study.model.model_copy(update={"history": (first, last)}),
        "interim": Interim(),
        "observation": study.observation.model_copy(update={"reference_years": reference}),
    }
    return study.model_copy(update=parts), (
        f"The study's history is simulated, so {first}-{last} stands for it, with "
        f"{reference[0]}-{reference[1]} as the reference years. In later years, give --start {last + 1}."
    )
