"""The page's fixed tables, and the CSV files."""

from pathlib import Path
from typing import Any

import numpy as np

from fishmse.common.spreadsheets import write_csv
from fishmse.report.source import Results, View
from fishmse.report.specs import Table, number, with_error

ROWS = 200  # of a table on the page that is not the table of all MPs


def scenario_table(results: Results) -> Table:
    cube, rows = results.cube, []
    for name in results.scenarios:
        at, passes = (
            results.choice.sel(scenario=name),
            results.choice.scenario_passes.sel(scenario=name),
        )
        changes = "; ".join(
            f"{k} = {v}" for k, v in cube.attrs["scenarios"][name]["overrides"].items()
        )
        failing = ", ".join(mp.letter for mp in results.featured if not passes.sel(mp=mp.label))
        role = f"reference, weight {at.weight.item():.3g}" if at.weight else "robustness"
        again = "yes" if at.conditioned_again else "no"
        rows.append(
            [name, changes or "none", role, again, failing or "none", f"{int(passes.sum()):,}"]
        )
    return Table(
        [
            "Scenario",
            "Changes",
            "Set",
            "Conditioned again",
            "Featured procedures that miss an objective",
            "Procedures that meet all",
        ],
        rows,
        5,
    )


def tuning_table(results: Results) -> Table:
    choice, rows = results.choice, []
    tuned: Any = (
        np.flatnonzero(choice.tuning_parameter.values)
        if "tuning_parameter" in choice.coords
        else []
    )
    for position in tuned[:ROWS]:
        one = choice.isel(mp=position)
        parameter, at = one.tuning_parameter.item(), one.sel(statistic=one.tuning_statistic.item())
        span = f"no: it runs from {number(one.tuning_lowest.item())} to {number(one.tuning_highest.item())}"
        checked = with_error(at["mean"].item(), at.error.item())
        value = f"{parameter} = {one[parameter].item():,.6g}"
        rows.append(
            [
                one.mp.item(),
                "yes" if one.tuning_reached else span,
                value,
                number(one.tuning_achieved.item()),
                checked,
            ]
        )
    return Table(["MP", "target reached", "tuned value", "in tuning", "in the cube"], rows, 3)


def failure_table(results: Results) -> Table:
    shares = results.choice.scenario_mean.sel(statistic="failed_share")
    worst, where = shares.max("scenario").values, shares.idxmax("scenario").values
    order = [i for i in np.argsort(-worst, kind="stable")[:ROWS] if worst[i] > 0]
    rows = [[shares.mp.values[i], where[i], f"{worst[i]:.2%}"] for i in order]
    table = Table(["MP", "worst scenario", "decisions that failed"], rows, 2)
    if results.settings.max_failed_share is not None:
        table.header += ["over the reference set", "screened out"]
        overall = results.choice["mean"].sel(statistic="failed_share").values
        for row, i in zip(rows, order, strict=True):
            row += [f"{overall[i]:.2%}", "yes" if results.choice.screened.values[i] else "no"]
    return table


def write_decisions(results: Results, path: Path) -> None:
    """Every MP in rank order, over the reference set."""
    choice = results.choice
    flags = {
        name: choice[name].values
        for name in ("passes", "screened", "borderline", "pareto", "pareto_of_all")
    }
    columns: dict[str, Any] = {
        name: choice[name].values for name in ("rank", "mp", "entry", "class")
    }
    columns |= flags | {"scenarios_passed": choice.scenario_passes.sum("scenario").values}
    listed = ["; ".join(results.shortlist.get(label, ())) for label in choice.mp.values]
    last = list(zip(choice.compared.values.tolist(), listed, strict=True))
    suffixes = {
        "mean": "",
        "error": "_se",
        "difference": "_difference",
        "difference_error": "_difference_se",
    }
    names = [name + suffix for name in choice.statistic.values for suffix in suffixes.values()]
    figures = np.stack([choice[figure].values for figure in suffixes], axis=-1)
    flag = ["illustrative"] * results.illustrative
    described = list(zip(*(values.tolist() for values in columns.values()), strict=True))
    rows = (
        [*described[i], figures[i].ravel(), *last[i], *flag]
        for i in np.argsort(choice["rank"].values)
    )
    write_csv(path, [*columns, *names, "compared", "shortlisted", *["data"] * len(flag)], rows)


def write_drivers(view: View, path: Path) -> None:
    names = list(map(str, view.results.featured_cube.data_vars))
    rows = (
        [view.scenario, mp.label, parameter, *values.tolist()]
        for mp in view.results.featured
        for found in [view.drivers(mp.label, names)]
        for parameter, values in zip(found.parameter.values.tolist(), found.values, strict=True)
    )
    write_csv(path, ["scenario", "mp", "parameter", *names], rows)
