"""Whether new data are outside what was simulated under the adopted MP."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from fishmse.api.evaluated import Evaluated, find_mp
from fishmse.api.real_data import assessed_history, named_files, read_tables
from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.common.streams import lognormal_factor
from fishmse.decisions.advice.tables import annual_indices, catch_gaps
from fishmse.decisions.advice.text import span
from fishmse.decisions.monitoring.alarms import Tail
from fishmse.decisions.monitoring.comparison import Comparison, Futures
from fishmse.decisions.monitoring.findings import CATCH, Monitoring
from fishmse.procedures.base import batches
from fishmse.stages.context import Workspace
from fishmse.stages.graph import Plan
from fishmse.stages.published.cube import ILLUSTRATIVE
from fishmse.stages.stores import Spec
from fishmse.store.chunks import Chunk, DamagedChunk
from fishmse.store.folder import Folder
from fishmse.store.keys import StoreKey
from fishmse.store.on_demand import MemoryShelf
from fishmse.study.experiment import Experiment, PathLike, Scenario
from fishmse.study.settings import Study
from fishmse.tables.files import download

CATCH_CV = 0.05  # given to simulated catches that have no error of their own
FORMATS = (".png", ".pdf", ".svg")


def monitor(
    study: PathLike,
    mp: str,
    *,
    catches: PathLike | None = None,
    indices: PathLike | None = None,
    alpha: float = 0.05,
    tail: Tail = "both",
    period: int = 6,
    original: bool = False,
    figure: PathLike | None = None,
    out: PathLike | None = None,
    data: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Monitoring:
    """Tests the catches and index values since the first decision against those simulated under an MP.

    They come from the study's tables, or from those named. `alpha` is the false-alarm rate, and
    `tail` the side on which an index is unusual. Later power is given every `period` years. With
    `original`, the figures of ECP and SAMtool are given too. A `figure` is saved at that path.
    """
    experiment = Experiment.load(study, data=data, overrides=overrides)
    settings, drawn = experiment.study, None if figure is None else Path(figure).expanduser()
    _check_options(settings, alpha, tail, period, drawn)
    entry, label, parameters = find_mp(experiment.entries, mp)
    folder = experiment.results_folder(out)
    evaluated = Evaluated(folder, entry, label, required=out is not None)
    parameters = evaluated.parameters(parameters)
    real = _Real(experiment, named_files(catches, indices))

    download(experiment.files)
    work = Workspace(Plan(experiment), _Borrowed(Folder(folder)))
    specs = {
        scenario.name: work.plan.specs["evaluate"][scenario.name, entry.name]
        for scenario in experiment.scenarios
        if scenario.name not in evaluated.infeasible
    }
    futures = {
        name: real.on_its_scale(spec.scenario, _observed(work, spec, parameters))
        for name, spec in specs.items()
    }
    comparison = Comparison(futures, settings.projection, alpha)
    notes = [
        *evaluated.notes,
        *evaluated.study_changes(spec.name for spec in specs.values()),
        *real.notes,
    ]
    if any(_has_exact_catches(spec.scenario.study, parameters) for spec in specs.values()):
        notes.append(
            "The study simulates catches without error, which real ones never match. They were "
            f"given an error of {CATCH_CV:.0%} here."
        )
    found = replace(
        comparison.judge(label, real.new, tail, period, original),
        notes=notes,
        heading=[
            *[ILLUSTRATIVE] * experiment.illustrative,
            f"{label}, of the study {settings.name}, on {settings.replicates:,} replicates",
            *(f"{role.capitalize()}: {path}" for role, path in real.files.items()),
        ],
        figure=drawn,
    )
    if drawn:
        from fishmse.report.monitoring_figure import save

        save(found, drawn, experiment.illustrative)
    return found


def _check_options(study: Study, alpha: float, tail: str, period: int, figure: Path | None) -> None:
    if not 0 < alpha < 0.5:
        raise InputError(f"--alpha {alpha}: should be a share below 0.5, such as 0.05")
    if study.replicates < 2 / alpha:
        raise InputError(
            f"replicates: a false-alarm rate of {alpha:g} needs {np.ceil(2 / alpha):.0f} or more, "
            f"and the study has {study.replicates}"
        )
    if tail not in get_args(Tail):
        raise InputError(f"--tail {tail}: should be one of {', '.join(get_args(Tail))}")
    if period < 2:
        raise InputError(f"--period {period}: a trend needs at least 2 years")
    if figure and (figure.suffix.lower() not in FORMATS or not figure.parent.is_dir()):
        raise InputError(
            f"--figure {figure}: should end in {', '.join(FORMATS)}, in a folder that exists"
        )


class _Real:
    """The real series. `new` has them over the projection's years, with NaN where there is no value."""

    def __init__(self, experiment: Experiment, instead: Mapping[str, Path]) -> None:
        study, files = experiment.study, experiment.scenarios[0].files
        years, before = study.projection, study.projection[0] - study.model.history[0]
        if "indices" in instead and not study.observation.indices:
            raise InputError("--indices: the study simulates no index; see observation.indices")
        tables = read_tables(study, files, instead, True)
        self.files, self.notes = {role: table.path for role, table in tables.items()}, list[str]()
        self.new, self._past = {CATCH: np.full(len(years), np.nan)}, dict[str, Array]()
        if later := [r["year"] for t in tables.values() for r in t.rows if r["year"] > years[-1]]:
            self.notes.append(
                f"Data from {min(later)} on are not tested: the projection ends in {years[-1]}."
            )
        if table := tables.get("catches"):
            table.require_unique("year", "quarter", "region", "gear")
            for year in sorted(table.unfilled.keys() & set(years)):
                raise table.unfilled[year]
            for year in {row["year"] for row in table.rows} & set(years):
                self.new[CATCH][year - years[0]] = sum(
                    r["catch"] for r in table.rows if r["year"] == year
                )
            self.notes += [
                f"The catch of {year} may be incomplete: it has no row for {lost}."
                for year, lost in catch_gaps(table).items()
                if year in years
            ]
        if table := tables.get("indices"):
            whole = range(study.model.history[0], years.stop)
            for name, series in annual_indices(
                study.model, study.observation, table, whole
            ).items():
                if np.isnan(series[before:]).all():
                    continue
                if lacking := [
                    s.name for s in experiment.scenarios if name not in s.study.observation.indices
                ]:
                    raise InputError(
                        f"{table.path}: scenario {lacking[0]} does not simulate {name}"
                    )
                self.new[name], self._past[name] = series[before:], series[:before]
                if np.isnan(series[:before]).all():
                    self._past[name] = self._own_past(experiment, name, whole[:before])
        self.notes += [note for table in tables.values() for note in table.notes]
        self.notes += self._missing(study)

    def _own_past(self, experiment: Experiment, name: str, years: range) -> Array:
        study, past = experiment.study, {}
        if known := assessed_history(experiment):
            spare = (0, len(years) - len(known.catch))
            past = {n: np.pad(v, spare, constant_values=np.nan) for n, v in known.indices.items()}
        if own := read_tables(study, experiment.scenarios[0].files, {}, True).get("indices"):
            found = annual_indices(study.model, study.observation, own, years)
            past = {n: v for n, v in found.items() if not np.isnan(v).all()} | past
        if name not in past:
            raise InputError(
                f"{self.files['indices']}: {name} needs some values from {span(years)} too, by which "
                "to put it on the scale of the simulated index"
            )
        self.notes.append(
            f"{name} has only new years, so it is taken to be on the scale of the study's own."
        )
        return past[name]

    def _missing(self, study: Study) -> Iterator[str]:
        years = np.array(study.projection)
        filled = {name: years[~np.isnan(values)].tolist() for name, values in self.new.items()}
        if not any(filled.values()):
            raise InputError(
                f"no catch or index value lies in {span(study.projection)}, the years under the MP. "
                "Name tables that have some with --catches and --indices"
            )
        last = max(year for one in filled.values() for year in one)
        for name in (CATCH, *study.observation.indices):
            if gaps := [str(y) for y in range(years[0], last + 1) if y not in filled.get(name, ())]:
                yield f"{name} has no value for {', '.join(gaps)}. Missing data may be a ground of their own."

    def on_its_scale(self, scenario: Scenario, observed: Mapping[str, Array]) -> Futures:
        """A simulated index is scaled to the real one's mean, over the earlier years that both have."""
        count = scenario.study.years
        series = {CATCH: observed[CATCH][:, -count:]}
        for name, real in self._past.items():
            shared = min(len(real), observed[name].shape[1] - count)
            past, real = observed[name][:, -count - shared : -count], real[-shared:]
            if not (common := ~np.isnan(past[0] + real)).any():
                raise InputError(f"{self.files['indices']}: {name} shares no year with the study's")
            scale = real[common].mean() / past[:, common].mean(axis=1, keepdims=True)
            series[name] = observed[name][:, -count:] * scale
        return Futures(scenario.variant.weight, series)


def _observed(work: Workspace, spec: Spec, mp: Mapping[str, Any]) -> dict[str, Array]:
    """Runs the evaluation again, for the observations that it does not store: (replicate, year)."""
    assert spec.entry is not None
    study, source, loop = (
        spec.scenario.study,
        spec.upstream["replicates"],
        work.loop(spec, ["indices"]),
    )
    needs = tuple(dict.fromkeys([*spec.entry.procedure.needs, "indices"]))
    procedure, parts = replace(spec.entry.procedure, needs=needs), []
    for (number,) in source.chunks():
        block = work.block(source, number)
        out = np.empty((len(loop.measures), study.years, len(block["replicate"]), 1), np.float32)
        seen = loop.run(block, procedure, next(batches([mp]))[1], out)
        series = {
            name: values[..., 0].T for name, values in {CATCH: seen.catch, **seen.indices}.items()
        }
        if _has_exact_catches(study, mp):
            normals = loop.streams.normal("monitoring/catch", block["replicate"], len(seen.catch))
            series[CATCH] = series[CATCH] * lognormal_factor(normals.T, CATCH_CV)
        parts.append(series)
    return {
        name: np.concatenate([part[name] for part in parts])[: study.replicates]
        for name in parts[0]
    }


def _has_exact_catches(study: Study, mp: Mapping[str, Any]) -> bool:
    return not (mp["implementation_error"] or study.observation.errors.catch_error[1])


class _Borrowed(MemoryShelf):
    """Reads what a results folder has, and keeps in memory whatever else is needed."""

    def __init__(self, folder: Folder) -> None:
        super().__init__()
        self._folder = folder

    def read(self, key: StoreKey, chunk: Chunk, names: Collection[str] | None) -> dict[str, Array]:
        try:
            return self._folder.store(key.name).read(chunk, names)
        except DamagedChunk:
            return super().read(key, chunk, names)
