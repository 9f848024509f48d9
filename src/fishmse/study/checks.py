"""Checks of a study that need its procedures, statistics or data, as well as its settings."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from fishmse.common import limits
from fishmse.common.errors import InputError
from fishmse.common.settings import SettingError, below, require_known
from fishmse.common.summary import SUFFIXES
from fishmse.common.usercode import UserCodeError
from fishmse.conditioning.draws import draw
from fishmse.decisions.report_settings import Objective, Report
from fishmse.decisions.tuning_settings import Search
from fishmse.models.criteria import Bounded
from fishmse.observation.data import NEEDS
from fishmse.procedures.base import Available
from fishmse.study import trial
from fishmse.study.doubts import outline_of
from fishmse.study.entries import Entry
from fishmse.study.parts import catalogue_of, closed_loop, measures
from fishmse.study.settings import Study
from fishmse.tables.tidy import Inputs

COORDINATES = (
    "scenario",
    "role",
    "weight",
    "conditioned_again",
    "replicate",
    "mp",
    "entry",
    "class",
    "data",
)

# What the cube's readers put beside the parameters.
DERIVED = (
    *("statistic", "year", "mean", "error", "difference", "difference_error", "scenario_mean"),
    *("scenario_error", "scenario_passes", "passes", "screened", "borderline", "rank", "pareto"),
    *("pareto_of_all", "runner_up", "gap", "gap_error", "separated", "replicates_needed"),
)


def check_names(study: Study, entries: list[Entry]) -> None:
    with_cpue = [
        region for region in study.model.regions if f"u_{region}" in study.model.measures()
    ]
    require_known(
        study.statistics.regions, with_cpue, "region with a CPUE", "statistics", "regions"
    )
    if (size := sum(map(len, entries))) > limits.PROCEDURES:
        raise SettingError(f"{size:,} is over the limit of {limits.PROCEDURES:,}", "procedures")
    for entry in entries:
        taken = [*COORDINATES, *DERIVED, *catalogue_of(study).names] if entry.code else []
        if clash := [name for name in entry.grid if name in taken]:
            message = f"the results have a {clash[0]} of their own; rename that parameter"
            raise SettingError(f"{message} in {entry.kind}", "procedures", entry.name)
        for other in entries:
            if entry.name.startswith(f"{other.name}(") and set(entry.labels()) & set(
                other.labels()
            ):
                raise SettingError(
                    f"has the label of an MP of {other.name}", "procedures", entry.name
                )
    # They share a cube, and the columns of summary.csv, with the coordinates.
    columns = [
        name + suffix for name in catalogue_of(study).names for suffix in (*SUFFIXES, "_difference")
    ]
    columns += [name + suffix for name in catalogue_of(study).yearly for suffix in SUFFIXES[:2]]
    columns += {*COORDINATES, *(parameter for entry in entries for parameter in entry.grid)}
    names = Counter(name.casefold() for name in columns)
    if twice := [name for name, count in names.items() if count > 1]:
        raise SettingError(f"two would be named {twice[0]}; rename one", "statistics")


def try_statistics(study: Study) -> None:
    """Runs the user's own on made-up series, so that a slip in one shows before the long work."""
    series = np.linspace(0.1, 1, study.years * 6, dtype=np.float32).reshape(study.years, 2, 3)
    block = dict.fromkeys(("b0", "msy", "b_msy", "f_msy", "b_target", "f_target"), np.ones(2))
    for name in study.statistics.custom:
        catalogue_of(study).compute(
            dict.fromkeys(measures(study), series), block | {"history_catch": np.ones((2, 1))}, name
        )


def try_procedures(study: Study, inputs: Inputs, entries: Sequence[Entry]) -> None:
    """Runs the user's own through the closed loop, on a few draws that are not conditioned."""
    loop, numbers = closed_loop(study, inputs), np.arange(3)
    samples = draw(study.model, inputs, loop.streams, numbers)
    block = loop.model.replicates(samples, numbers, loop.streams)
    for entry in entries:
        try:
            trial.evaluate(loop, block, entry, [*entry.mps(0, 1), *entry.mps(len(entry) - 1)])
        except UserCodeError as error:
            raise InputError(f"procedures.{entry.name} fails on trial: {error}") from error


def check_decisions(study: Study, entries: list[Entry]) -> None:
    directions = {name: s.direction for name, s in catalogue_of(study).statistics.items()}
    for name, goal in study.tuning.entries.items():
        with below("tuning", "entries", name):
            goal.check(list(directions))
    ratios = {n: s.description for n, s in catalogue_of(study).statistics.items() if s.units == "1"}
    for name, goal in study.tuning.entries.items():
        with below("tuning", "entries", name):
            if isinstance(goal, Search):
                _check_bounds(goal.subject_to, ratios, "subject_to")
            else:
                for target in goal.target:
                    _check_share(goal.statistic, target, ratios, "target")
    check_objectives(study.report, ratios)
    factors = [factor for one in study.scenarios.values() if one for factor in one.factors]
    for title, response in study.report.responses.items():
        with below("report", "responses", title):
            require_known([response.factor], factors, "factor", "factor")
            require_known(response.statistics, list(directions), "statistic", "statistics")
            known = [entry.name for entry in entries]
            require_known(response.entries, known, "entry", "entries")
            for name, members in response.groups.items():
                require_known(members, known, "entry", "groups", name)
    named = study.report.reference or study.report.show
    check_report(
        study.report, directions, [label for e in entries for label in e.labels()] if named else []
    )


def check_objectives(report: Report, ratios: Mapping[str, str]) -> None:
    """`ratios` describes the statistics that have no unit."""
    _check_bounds(report.objectives, ratios, "report", "objectives")


def _check_bounds(bounds: Mapping[str, Objective], ratios: Mapping[str, str], *place: str) -> None:
    for name, objective in bounds.items():
        for end, value in (("min", objective.min), ("max", objective.max)):
            _check_share(name, value or 0, ratios, *place, name, end)


def _check_share(name: str, value: float, ratios: Mapping[str, str], *place: str) -> None:
    """A share cannot pass 1, nor a stock ten times Bmsy, so such a value is a percentage."""
    description = ratios.get(name, "")
    if value > 1 and re.match(r"Share|Whether|.*\bchance\b", description):
        raise SettingError(f"{name} is a share, from 0 to 1{_percent(value)}", *place)
    if value > 10 and "B/B" in description and place[-1] != "max":
        raise SettingError(f"{name} is a ratio{_percent(value)}", *place)


def _percent(value: float) -> str:
    return f"; for {value:g}%, write {value / 100:g}"


def check_stock(study: Study) -> None:
    """Refuses a stock that cannot exist, and a criterion that none could meet."""
    if outline := outline_of(study):
        with below("model"):
            outline.require_possible()
    for number, criterion in enumerate(study.conditioning.criteria_in_force):
        least = criterion.min or 0 if isinstance(criterion, Bounded) else 0
        if least > {"catch_taken": 1, "trend": math.inf}.get(criterion.name(), 5):
            place = ("conditioning", "criteria", number, "min")
            raise SettingError(f"no stock can reach {least:g}{_percent(least)}", *place)


def check_report(report: Report, directions: Mapping[str, str], labels: list[str]) -> None:
    for key in ("objectives", "rank_by", "trade_off"):
        names = [report.rank_by] if key == "rank_by" else getattr(report, key)
        require_known(names, list(directions), "statistic", "report", key)
        if key != "objectives" and (neutral := [n for n in names if directions[n] == "neither"]):
            raise SettingError(
                f"{neutral[0]} is neither better nor worse for being high", "report", key
            )
    with below("report", "information"):
        report.information.check(directions)
    require_known(filter(None, [report.reference]), labels, "MP", "report", "reference")
    require_known(report.show, labels, "MP", "report", "show")


def check_scenario(base: Study, study: Study, entries: list[Entry], simulated: bool) -> None:
    check_stock(study)
    if study.model.gears != base.model.gears:
        raise SettingError("must be the same in every scenario", "model", "gears")
    if study.statistics.sets and catalogue_of(study).names != catalogue_of(base).names:
        raise SettingError("has other statistics than the study's own model", "model", "class")
    if study.model.history[1] != base.model.history[1]:
        raise SettingError("must end in the same year in every scenario", "model", "history")
    for entry in entries:
        with below("procedures", entry.name):
            for need in entry.procedure.needs:
                if (simulated or need == "indices") and (reason := study.lacks(need)):
                    raise SettingError(f"{entry.kind} needs {NEEDS[need]}, and {reason}")
            check_lag(study, entry)
            if "trees" in entry.procedure.needs:
                check_trees(study, entry)
            if entry.procedure.check:
                names = Available(list(study.observation.indices), study.model.indicator_names())
                years = range(study.model.history[0], study.projection[0]) if simulated else None
                entry.procedure.check(
                    names._replace(years=years, measures=study.model.measures()), entry.grid
                )


def check_trees(study: Study, entry: Entry) -> None:
    if "tree" not in entry.grid:
        raise SettingError(f"{entry.kind} needs a fitted tree, but has no parameter `tree`")
    trees, measured = study.indicators.named_trees(), study.model.indicator_names()
    for name in entry.grid["tree"]:
        require_known([name], list(trees), "tree", "tree")
        if lacking := [one for one in trees[name].indicators if one not in measured]:
            raise SettingError(f"{name} may read {lacking[0]}, which this study lacks", "tree")


def check_lag(study: Study, entry: Entry) -> None:
    lag, (first, last) = max(entry.grid["lag"]), (study.model.history[0], study.projection[0] - 1)
    if lag > last - first:
        raise SettingError(f"{lag} leaves no year of history ({first}-{last}) to be seen", "lag")
    reference = study.observation.reference_years
    if reference and "indices" in entry.procedure.needs and reference[1] > last - lag:
        raise SettingError(
            f"{lag} ends the first decision's data in {last - lag}, but "
            f"observation.reference_years run to {reference[1]}",
            "lag",
        )


def check_grid(base: Study, name: str, study: Study, inputs: Inputs) -> None:
    before, after = base.model.parameters(), study.model.parameters()
    for parameter in inputs.grid:
        if before.get(parameter, after[parameter]) != after[parameter]:
            raise InputError(
                f"scenario {name} changes the prior of {parameter}, which would do nothing, "
                "because data.grid gives that parameter"
            )
