"""The text of `fishmse list`."""

import sys
import textwrap
from collections import defaultdict
from pathlib import Path

from fishmse.common.errors import InputError
from fishmse.common.resources import built_in_studies
from fishmse.common.settings import SettingError
from fishmse.common.text import show
from fishmse.decisions.statistic_sets import SETS as STATISTIC_SETS
from fishmse.decisions.statistic_sets import by_region
from fishmse.decisions.statistics import STATISTICS, gear_catch, group_abundance
from fishmse.decisions.window import Statistic
from fishmse.models.base import Control
from fishmse.observation.data import NEEDS
from fishmse.procedures.base import COMMON, Procedure
from fishmse.study.entries import find_class
from fishmse.study.experiment import Experiment
from fishmse.study.procedure_registry import built_in

WIDTH = 100
SETS = {
    Control.CATCH: "catch",
    Control.EFFORT: "effort",
    Control.F: "F",
    Control.LAST_CATCH: "catch",
}


def listing() -> str:
    lines = ["Studies"]
    for name, path in built_in_studies().items():
        lines.append(f"  {name:<20}{path.read_text().splitlines()[0].removeprefix('# ')}")
    lines += ["", "Procedures, with what each sets and the data that it needs besides catches"]
    families = defaultdict(list)
    for name, procedure in built_in().items():
        needs = ", ".join(procedure.needs) or "nothing"
        families[procedure.advise.__module__].append(
            f"    {name:<24} {SETS[procedure.control]:<8}{needs}"
        )
    for module, rows in families.items():
        heading = (sys.modules[module].__doc__ or module).splitlines()[0].split(". ")[0]
        lines += [f"  {heading.removesuffix('.')}", *rows]
    lines += ["  `fishmse list NAME` describes one, with its parameters."]
    lines += ["", "Statistics, with the direction that is better"]
    each = {"mean_catch_GEAR": gear_catch("GEAR"), "abundance_GROUP": group_abundance("GROUP")}
    lines += _statistics(STATISTICS | each)
    model = Experiment.load("swordfish").study.model  # it has every measure
    for name, add in STATISTIC_SETS.items():
        lines += ["", f"With `statistics.sets: [{name}]`", *_statistics(add(model))]
    regional = by_region(model, ["REGION"])
    lines += ["", "With `statistics.regions: [REGION]`", *_statistics(regional)]
    return "\n".join(lines)


def _statistics(statistics: dict[str, Statistic]) -> list[str]:
    return [f"  {name:<20}{s.direction:<9}{s.description}" for name, s in statistics.items()]


def describe(name: str) -> str:
    """One procedure, with its parameters' defaults."""
    try:
        procedure = find_class(name, {"class": name}, Path()).procedure
    except SettingError as error:
        raise InputError(str(error)) from None
    *others, last = ["catches", *(NEEDS.get(need, need) for need in procedure.needs)]
    needs = f"{', '.join(others)} and {last}" if others else last
    own = [key for key in procedure.settings.model_fields if key not in COMMON]
    return "\n".join(
        [
            textwrap.fill(f"{name}: {procedure.summary}", WIDTH),
            textwrap.fill(f"It sets {SETS[procedure.control]}, from {needs}.", WIDTH),
            *(["", "Parameters", *(_default(procedure, key) for key in own)] if own else []),
            "",
            "Options of every procedure",
            *(f"{_default(procedure, key):<32}{COMMON[key][2]}" for key in COMMON),
        ]
    )


def _default(procedure: Procedure, key: str) -> str:
    field = procedure.settings.model_fields[key]
    return f"  {key:<22} {'required' if field.is_required() else show(field.default)}"
