"""The text of `fishmse list`."""

import sys
import textwrap
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from fishmse.common.errors import InputError, suggest
from fishmse.common.resources import built_in_studies
from fishmse.common.settings import SettingError
from fishmse.common.text import show
from fishmse.decisions.statistic_sets import SETS as STATISTIC_SETS
from fishmse.decisions.statistic_sets import by_region
from fishmse.decisions.statistics import STATISTICS, gear_catch, group_abundance
from fishmse.decisions.window import Statistic
from fishmse.models.base import Control
from fishmse.observation.data import NEEDS
from fishmse.procedures.base import COMMON, OF_CATCH, Procedure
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
    lines += ["", procedures()]
    for heading, statistics in statistic_groups().items():
        lines += ["", heading]
        lines += [f"  {n:<20}{s.direction:<9}{s.description}" for n, s in statistics.items()]
    return "\n".join(lines)


def statistic_groups() -> dict[str, dict[str, Statistic]]:
    each = {"mean_catch_GEAR": gear_catch("GEAR"), "abundance_GROUP": group_abundance("GROUP")}
    model = Experiment.load("swordfish").study.model  # it has every measure
    return {
        "Statistics, with the direction that is better": STATISTICS | each,
        **{f"With `statistics.sets: [{name}]`": add(model) for name, add in STATISTIC_SETS.items()},
        "With `statistics.regions: [REGION]`": by_region(model, ["REGION"]),
    }


def families() -> dict[str, dict[str, Procedure]]:
    """The built-in procedures under the headings of their files, with those in use first."""
    found: dict[str, dict[str, Procedure]] = defaultdict(dict)
    for name, procedure in built_in().items():
        module = procedure.advise.__module__
        heading = (sys.modules[module].__doc__ or module).splitlines()[0].split(". ")[0]
        found[heading.removesuffix(".")][name] = procedure
    return dict(sorted(found.items(), key=lambda item: not _is_in_use(item[1])))


def procedures(data: Collection[str] | None = None, used_by: str | None = None) -> str:
    """Those that need no more than `data` and catches, and whose description names `used_by`."""
    for kind in data or ():
        if kind not in (known := ["catches", *NEEDS]):
            raise InputError(f"--with {kind}: unknown kind of data; {suggest(kind, known)}")
    lines = ["Procedures, with what each sets and the data that it needs besides catches"]
    for heading, family in families().items():
        matching = {
            name: procedure
            for name, procedure in family.items()
            if (used_by or "").casefold() in f"{heading} {procedure.standing}".casefold()
            and (data is None or set(procedure.needs) <= set(data))
        }
        if matching:
            lines += [f"  {heading}", *_rows(matching, data is not None or used_by is not None)]
    if len(lines) == 1:
        return "No built-in procedure matches. `fishmse list` shows them all."
    hints = [
        "  `fishmse list NAME` describes one, with its parameters.",
        "  `--with indices lengths` keeps those that your data allow, and `--used-by ICES` one body's.",
    ]
    return "\n".join(lines + hints)


def _is_in_use(family: Mapping[str, Procedure]) -> bool:
    return any(procedure.standing for procedure in family.values())


def _rows(family: Mapping[str, Procedure], in_full: bool) -> Iterator[str]:
    """A preset goes under its general rule, unless somebody sets real limits with it."""
    for name, procedure in family.items():
        if procedure.preset_of and not procedure.standing:
            continue
        yield f"    {name:<24} {SETS[procedure.control]:<8}{', '.join(procedure.needs) or 'nothing'}"
        presets = [n for n, p in family.items() if p.preset_of is procedure and not p.standing]
        notes = [procedure.summary * in_full, procedure.standing]
        notes.append(f"Also with other defaults: {', '.join(presets)}" * bool(presets))
        for note in filter(None, notes):
            yield textwrap.fill(note, WIDTH, initial_indent=" " * 8, subsequent_indent=" " * 8)


def describe(name: str) -> str:
    """One procedure, with its parameters' defaults."""
    try:
        procedure = find_class(name, {"class": name}, Path()).procedure
    except SettingError as error:
        raise InputError(str(error)) from None
    *others, last = ["catches", *(NEEDS.get(need, need) for need in procedure.needs)]
    needs = f"{', '.join(others)} and {last}" if others else last
    own = [key for key in procedure.settings.model_fields if key not in procedure.options]
    options = [
        k for k in procedure.options if procedure.control == Control.CATCH or k not in OF_CATCH
    ]
    return "\n".join(
        [
            textwrap.fill(f"{name}: {procedure.summary}", WIDTH),
            textwrap.fill(f"It sets {SETS[procedure.control]}, from {needs}.", WIDTH),
            *([textwrap.fill(f"{procedure.standing}.", WIDTH)] if procedure.standing else []),
            *(["", "Parameters", *(_default(procedure, key) for key in own)] if own else []),
            "",
            "Options of every procedure",
            *(f"{_default(procedure, key):<32}{COMMON[key][2]}" for key in options),
        ]
    )


def _default(procedure: Procedure, key: str) -> str:
    field = procedure.settings.model_fields[key]
    return f"  {key:<22} {'required' if field.is_required() else show(field.default)}"
