"""What a meeting looks at first: the shortlist's stock, catch and risk, year by year."""

from collections.abc import Callable, Iterator

import numpy as np

from fishmse.common.arrays import Array
from fishmse.decisions.shortlist import bounds
from fishmse.decisions.window import below
from fishmse.models.base import Control
from fishmse.report.figures.series import HISTORY_SHOWN, catches_in_history
from fishmse.report.source import Featured, Results, View
from fishmse.report.specs import GREY, Figure, Panel, Table, Trace, colour, stacked
from fishmse.report.words import SHARE, TONNES, Wording, listed
from fishmse.study.procedure_registry import built_in

FIRST_YEARS = 5
Limit = tuple[float, str]  # a level, of b0, b_msy or t
USUAL_LIMIT = (0.2, "b0")


def _lines(view: View, values: Callable[[Featured], Array]) -> list[Trace]:
    years, yardsticks = view.annual.year.values, view.results.yardsticks.values()
    return [
        Trace("line", years, values(mp), None, mp.letter, mp.colour, dash=dashed, mp=mp.label)
        for mp in view.results.shown
        for dashed in [mp.label in yardsticks]
    ]


def _from_zero(panel: Panel) -> Panel:
    tops = [*(np.nanmax(trace.y, initial=0) for trace in panel.traces), *panel.y_lines]
    panel.y_range = (0, 1.08 * float(max(tops)) or 1)
    return panel


def outlook(view: View) -> Figure:
    stock, panels = view.diagnostics.isel(year=slice(-HISTORY_SHOWN, None)), []
    for name, label, factor, past in (
        ("status", "Spawning stock (% of unfished)", 100, 100 * stock.history_status.values),
        ("catch", "Catch (t)", 1, 1000 * catches_in_history(stock)),
    ):
        history = Trace("line", stock.year.values, np.median(past, 0), name="History", colour=GREY)
        medians = {
            mp: factor * view.percentiles(view.series(name, mp), 50) for mp in view.results.shown
        }
        panels.append(
            _from_zero(Panel("Year", label, [history, *_lines(view, medians.__getitem__)]))
        )
    caption = "The median of the simulations. Any one future goes up and down far more than this."
    return Figure("outlook", "Stock and catch", caption, panels, 2, 0.85)


def _limits(results: Results) -> dict[Limit, dict[float, str]]:
    """The limits that the objectives name. For each, the risks allowed, and over what years."""
    found: dict[Limit, dict[float, str]] = {}
    for name, sign, bound in bounds(results.settings):
        about = results.field.about[name]
        usual = USUAL_LIMIT if name.startswith("above_20") else None  # format 1 has no `limit`
        if limit := (about["limit"], about["limit_of"]) if "limit" in about else usual:
            allowed = found.setdefault(limit, {})
            fitting = (sign > 0) == (about["direction"] == "higher")
            if fitting and not about["description"].startswith("Whether"):
                when = "in any year of" if "across_replicates" in about else "on average over"
                years = f"{about['first_year']}–{about['last_year']}"
                allowed[round(1 - bound if sign > 0 else bound, 9)] = f"{when} {years}"
    return found or {USUAL_LIMIT: {}}


def yearly_risk(view: View) -> Figure:
    results, annual, panels, findings = view.results, view.annual, [], []
    b0, years, first = annual.b0.values, annual.year.values, results.shown[0]
    for (level, of), allowed in list(_limits(results).items())[:4]:
        status = level * (1 if of == "t" else annual[of].values) / b0
        base = "unfished" if of == "b0" else "its MSY level"
        what = TONNES.exact(level) if of == "t" else f"{SHARE.exact(level)} of {base}"
        risks = {
            mp: 100 * annual.weight.values @ below(view.series("status", mp), status[:, None])
            for mp in results.shown
        }
        panel = Panel("Year", "Chance (%)", _lines(view, risks.__getitem__), f"Stock below {what}")
        panel.y_lines = [100 * risk for risk in allowed]
        panels.append(_from_zero(panel))
        worst, risk = years[risks[first].argmax()], float(risks[first].max()) / 100
        text = f"Under {first.letter}, the stock never fell below {what}."
        if risk:
            text = (
                f"Under {first.letter}, the chance that the stock is below {what} is highest in "
                f"{worst}, at {SHARE.amount(risk, 0.01)}."
            )
        permits = [f"{SHARE.exact(risk)} {when}" for risk, when in allowed.items()]
        findings.append(text + f" The objectives allow {listed(permits)}." * bool(permits))
    caption = "A dotted level line is the risk that the study's objectives allow."
    caption *= any(panel.y_lines for panel in panels)
    return Figure("yearly_risk", "Risk, year by year", caption, panels, 2, 0.85, findings=findings)


def _limit_or_catch(view: View, mp: Featured) -> tuple[str, Array]:
    """A year in which no limit is yet in force has its catch."""
    procedure = built_in().get(view.results.parameters[mp.label]["class"])
    catch, control = (view.series(name, mp)[:, :FIRST_YEARS] for name in ("catch", "control"))
    if procedure is None or procedure.control != Control.CATCH:
        return "Catch", catch
    waiting = view.annual.year.values[:FIRST_YEARS][np.isnan(control).all(axis=0)]
    kind = f"Limit (catch until {waiting[-1]})" if len(waiting) else "Limit"
    return kind, np.where(np.isnan(control), catch, control)


def first_limits(view: View) -> Figure:
    years, rows = [str(year) for year in view.annual.year.values[:FIRST_YEARS]], []
    tonnes, panels = Wording("", "", 1), []
    for mp in view.results.featured:
        kind, values = _limit_or_catch(view, mp)
        spread = view.percentiles(values, (5, 25, 50, 75, 95)).T
        cells = []
        for low, _, middle, _, high in spread.tolist():
            ends = [tonnes.amount(value, (high - low) / 20) for value in (middle, low, high)]
            cells.append(ends[0] + f" ({ends[1]}–{ends[2]})" * (ends[1] != ends[2]))
        rows.append([mp.title, kind, *cells])
        boxes = [
            Trace("box", [y], box, colour=mp.colour) for y, box in zip(years, spread, strict=True)
        ]
        panels.append(Panel("", f"{kind.split()[0]} (t)", boxes, mp.title, mp.label))
    top = max(float(np.max(trace.y)) for panel in panels for trace in panel.traces)
    for panel in panels:
        panel.y_range = (0, 1.05 * top or 1)
    caption = (
        "In tonnes: the median, and the range of 90% of simulations. Boxes hold the middle half. "
        "Where a procedure is not known to set a limit, its catch is given."
    )
    table = Table(["Procedure", "", *years], rows, 2)
    return Figure(
        "first_limits", "The first years' catch limits", caption, panels, 4, 0.65, table=table
    )


def _fleet_rows(view: View) -> Iterator[list[str]]:
    results = view.results
    names = [f"mean_catch_{fleet}" for fleet in results.fleets]
    for mp in results.featured:
        means, errors = (
            view.figure(f).sel(mp=mp.label, statistic=names).values for f in ("mean", "error")
        )
        yield [mp.title, *map(TONNES.with_error, means.tolist(), errors.tolist())]


def catch_by_fleet(view: View) -> Figure:
    fleets, panels = view.results.fleets, []
    if len(fleets) < 2:
        return Figure("catch_by_fleet", "", "", [])
    for mp in view.results.featured:
        means = [view.annual.weight.values @ view.series(f"catch_{one}", mp) for one in fleets]
        colours = {fleet: colour(number) for number, fleet in enumerate(fleets)}
        bands = stacked(view.annual.year.values, means, colours)
        panels.append(Panel("Year", "Catch (t)", bands, mp.title, mp.label))
    top = max(float(np.max(np.asarray(panel.traces[-1].top))) for panel in panels)
    for panel in panels:
        panel.y_range = (0, 1.05 * top or 1)
    table = Table(["Procedure", *fleets], list(_fleet_rows(view)))
    caption = "Each fleet's average catch, with the first at the bottom."
    return Figure("catch_by_fleet", "Catch by fleet", caption, panels, 3, 0.75, table=table)
