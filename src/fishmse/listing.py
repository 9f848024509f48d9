"""The text of `fishmse list`."""

from fishmse.analysis.statistics import STATISTICS, gear_catch, group_abundance
from fishmse.procedures.entries import show
from fishmse.procedures.registry import built_in
from fishmse.resources import built_in_studies


def listing() -> str:
    lines = ["Studies"]
    for name, path in built_in_studies().items():
        lines.append(f"  {name:<20}{path.read_text().splitlines()[0].removeprefix('# ')}")
    lines += ["", "Procedures, with their parameters' defaults"]
    for name, procedure in built_in().items():
        fields = procedure.settings.model_fields.items()
        defaults = [key if f.is_required() else f"{key}={show(f.default)}" for key, f in fields]
        lines += [f"  {name:<20}{procedure.summary}", f"  {'':<20}{', '.join(defaults)}"]
    lines += ["", "Statistics, with the direction that is better"]
    each = {"mean_catch_GEAR": gear_catch("GEAR"), "abundance_GROUP": group_abundance("GROUP")}
    for name, statistic in (STATISTICS | each).items():
        lines.append(f"  {name:<20}{statistic.direction:<9}{statistic.description}")
    return "\n".join(lines)
