"""The answer in words and tables: for the page, the terminal and the CSV files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fishmse.common.spreadsheets import write_csv
from fishmse.report.source import Results, View
from fishmse.report.specs import Table, counted, number, with_error

ROWS = 200  # of a table on the page that is not the table of all MPs


def objectives(results: Results) -> list[str]:
    return [
        f"{name} {sign} {bound:g}"
        for name, objective in results.settings.objectives.items()
        for sign, bound in ((">=", objective.min), ("<=", objective.max))
        if bound is not None
    ]


def headline(results: Results) -> str:
    choice, bounds = results.choice, ", ".join(objectives(results))
    passing, screened = int(choice.passes.sum()), int(choice.screened.sum())
    every = choice.sizes["mp"] - screened
    mps = f"{every:,} MPs" + " that are not screened out" * bool(screened)
    if not every:
        return "Every MP is screened out for failed decisions, so none passes. The first in rank:"
    if not bounds:
        return f"No objectives are set, so all {mps} are ranked by {choice.attrs['rank_by']} alone."
    if not passing:
        return f"None of the {mps} meets every objective ({bounds}). These come nearest."
    verb = "meets" if passing == 1 else "meet"
    return (
        f"{passing:,} of {mps} {verb} every objective ({bounds}). The best by "
        f"{choice.attrs['rank_by']}:"
    )


def screening(results: Results) -> str:
    labels = results.choice.mp.values[results.choice.screened.values]
    rule = (
        f"failing in over {100 * (results.settings.max_failed_share or 0):g}% of decisions "
        "(report.max_failed_share)"
    )
    if not len(labels):
        return f"No MP is screened out for {rule}."
    return f"Screened out for {rule}: {_some(labels)}."


def _some(names: Any) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6:,} more" if len(names) > 6 else "")


def findings(results: Results) -> Iterator[str]:
    choice, cube, settings = results.choice, results.cube, results.settings
    letters = {mp.label: mp.letter for mp in results.featured}
    first, replicates = letters[results.leaders[0]], cube.sizes["replicate"]
    if settings.max_failed_share is not None:
        yield screening(results)
    if choice.passes.any():
        yield (
            f"{int(choice.pareto.sum()):,} of those that pass form the Pareto set: no other passing MP "
            f"does better in {' and '.join(settings.trade_off)} together."
        )
    if choice.sizes["runner_up"]:
        close = choice.isel(runner_up=~choice.separated.values)
        if not close.sizes["runner_up"]:
            yield (
                f"{replicates:,} replicates are enough: {first} differs from each other "
                f"leader in {settings.rank_by} by over two standard errors."
            )
        else:
            needed = float(close.replicates_needed.max())
            more = (
                f"about {needed:,.0f} would be needed"
                if needed < 1e7
                else "more would not help, or there are too few to tell"
            )
            others = ", ".join(letters[label] for label in close.runner_up.values)
            yield (
                f"{replicates:,} replicates do not separate {first} from {others} in "
                f"{settings.rank_by}: {more}."
            )
    if doubtful := [letters[m] for m in results.leaders if choice.borderline.sel(mp=m)]:
        yield (
            "Within two standard errors of an objective's bound, so could fall either side: "
            f"{', '.join(doubtful)}."
        )
    if len(results.scenarios) > 1 and choice.passes.any():
        robust = choice.scenario_passes.all("scenario")
        failed = choice.scenario.values[~choice.scenario_passes.sel(mp=results.leaders[0]).values]
        what = "an objective" + " or the screen" * (settings.max_failed_share is not None)
        text = f"{first} fails {what} in: {_some(failed)}. " if len(failed) else ""
        text += f"Passing in every scenario: {counted(robust.sum(), 'MP')}"
        if robust.any():
            text += f"; the best is {choice['rank'].where(robust).idxmin().item()}"
        yield text + "."
    if "tuning_reached" in cube.coords and (missed := int((cube.tuning_reached == 0).sum())):
        yield (
            f"{counted(missed, 'tuned MP')} could not reach their target, and are evaluated where "
            "they come nearest."
        )
    if failing := int(
        (choice.scenario_mean.sel(statistic="failed_decisions") > 0).any("scenario").sum()
    ):
        yield f"{counted(failing, 'MP')} had decisions that failed, and then kept their previous advice."


def _headings(results: Results, names: list[str]) -> list[str]:
    units = [results.cube[name].attrs["units"] for name in names]
    return [name + f" ({unit})" * (unit != "1") for name, unit in zip(names, units, strict=True)]


def featured_table(results: Results, errors: bool) -> Table:
    choice, names = results.choice, results.key_statistics[: 8 if errors else 5]
    several = len(results.scenarios) > 1
    rows = []
    for mp in results.featured:
        one = choice.sel(mp=mp.label)
        row = [
            mp.letter,
            mp.label + " (reference)" * (mp.label == results.reference),
            "yes" if one.passes else "screened out" if one.screened else "no",
        ]
        for name in names:
            mean, error = (one[f].sel(statistic=name).item() for f in ("mean", "error"))
            row.append(with_error(mean, error) if errors else number(mean))
        rows.append(
            row + [f"{int(one.scenario_passes.sum())} of {len(results.scenarios)}"] * several
        )
    return Table(
        ["", "MP", "passes", *_headings(results, names), *["scenarios passed"] * several], rows, 3
    )


def difference_table(results: Results) -> Table:
    names, rows = results.key_statistics[:8], []
    for mp in results.featured:
        if mp.label != results.reference:
            at = results.choice.sel(mp=mp.label, statistic=names)
            cells = zip(at.difference.values, at.difference_error.values, strict=True)
            rows.append([mp.letter, *(with_error(d, e, signed=True) for d, e in cells)])
    return Table(["", *_headings(results, names)], rows)


def scenario_table(results: Results) -> Table:
    cube, rows = results.cube, []
    for name in results.scenarios:
        at, passes = cube.sel(scenario=name), results.choice.scenario_passes.sel(scenario=name)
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
            "scenario",
            "changes",
            "set",
            "conditioned again",
            "featured MPs that fail",
            "MPs that pass",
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


def closing_text(results: Results) -> str:
    warning = ["ILLUSTRATIVE: based on made-up data."] * results.illustrative
    return "\n".join(
        [
            *warning,
            headline(results),
            "",
            str(featured_table(results, False)),
            "",
            *findings(results),
        ]
    )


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
    rows = ([*described[i], figures[i].ravel(), *flag] for i in np.argsort(choice["rank"].values))
    write_csv(path, [*columns, *names, *["data"] * len(flag)], rows)


def write_drivers(view: View, path: Path) -> None:
    names = list(map(str, view.results.cube.data_vars))
    rows = (
        [view.scenario, mp.label, parameter, *values.tolist()]
        for mp in view.results.featured
        for found in [view.drivers(mp.label, names)]
        for parameter, values in zip(found.parameter.values.tolist(), found.values, strict=True)
    )
    write_csv(path, ["scenario", "mp", "parameter", *names], rows)
