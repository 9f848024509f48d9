"""The verdict with which a run ends. It has the code names that other commands take."""

from collections.abc import Iterator

from fishmse.decisions import shortlist
from fishmse.report import standing
from fishmse.report.source import Results
from fishmse.report.specs import Table, counted, number
from fishmse.report.verdict import Verdict, like_with_like
from fishmse.report.words import listed

COLUMNS = 5


def headline(results: Results) -> str:
    choice, rank_by = results.choice, results.settings.rank_by
    bounds = ", ".join(
        f"{name} {'>=' if sign > 0 else '<='} {bound:g}"
        for name, sign, bound in shortlist.bounds(results.settings)
    )
    passing, screened = int(choice.passes.sum()), int(choice.screened.sum())
    every = choice.sizes["mp"] - screened
    mps = f"{every:,} MPs" + " that are not screened out" * bool(screened)
    if not every:
        return "Every MP is screened out for failed decisions, so none passes. The first in rank:"
    if not bounds:
        return f"No objectives are set, so all {mps} are ranked by {rank_by} alone."
    if not passing:
        return f"None of the {mps} meets every objective ({bounds}). These come nearest."
    verb = "meets" if passing == 1 else "meet"
    return f"{passing:,} of {mps} {verb} every objective ({bounds}). The shortlist, by {rank_by}:"


def _figure(verdict: Verdict, name: str, label: str) -> str:
    """Where the page has none, neither has this. Small shares get the decimals of large ones."""
    if verdict.cell(name, label).text == "–":
        return "–"
    value = verdict.means[name][verdict.position[label]]
    return number(value, like=max(abs(value), 0.01 * ((abs(verdict.means[name]) >= 0.01).any())))


def _table(verdict: Verdict) -> Table:
    results, names = verdict.results, verdict.columns[:COLUMNS]
    units = [results.field.about[name]["units"] for name in names]
    headings = [
        name + f" ({unit})" * (unit != "1") for name, unit in zip(names, units, strict=True)
    ]
    several = len(results.scenarios) > 1
    rows = [
        [
            row.mp.letter,
            row.mp.label,
            row.meets.lower().replace("ruled", "screened").removeprefix("those "),
            *(_figure(verdict, name, row.mp.label) for name in names),
            *[row.scenarios] * several,
        ]
        for row in verdict.rows()
    ]
    return Table(["", "MP", "passes", *headings, *["scenarios passed"] * several], rows, 3)


def findings(results: Results) -> Iterator[str]:
    """What is said of the MPs as a whole."""
    choice, most = results.choice, results.settings.max_failed_share
    if most is not None:
        labels = choice.mp.values[choice.screened.values].tolist()
        rule = f"failing in over {100 * most:g}% of decisions (report.max_failed_share)"
        yield (
            f"Screened out for {rule}: {listed(labels)}."
            if labels
            else f"No MP is screened out for {rule}."
        )
    if len(results.scenarios) > 1 and choice.passes.any():
        robust = choice.scenario_passes.all("scenario")
        best = (
            f"; the best is {choice['rank'].where(robust).idxmin().item()}" if robust.any() else ""
        )
        yield f"Passing in every scenario: {counted(robust.sum(), 'MP')}{best}."
    yield from standing.untuned(results)
    failures = choice.scenario_mean.sel(statistic="failed_decisions") > 0
    if failing := int(failures.any("scenario").sum()):
        yield f"{counted(failing, 'MP')} had decisions that failed, and then kept their previous advice."


def closing_text(results: Results) -> str:
    verdict, failed = Verdict(results), list(results.cube.attrs.get("failed_entries", {}))
    roles: dict[str, list[str]] = {}
    for row in verdict.rows():
        roles.setdefault(row.why.lower(), []).append(row.mp.letter)
    return "\n".join(
        [
            *["ILLUSTRATIVE: based on made-up data."] * results.illustrative,
            *[f"Left out, because they failed: {listed(failed)}."] * bool(failed),
            *standing.stock_now(results.views()[0]),
            *standing.trust(results),
            "",
            headline(results),
            "",
            str(_table(verdict)),
            "",
            " ".join(f"{listed(letters, 12)}: {why}." for why, letters in roles.items() if why),
            *verdict.cautions(),
            *filter(None, [like_with_like(results)]),
            *findings(results),
        ]
    )
