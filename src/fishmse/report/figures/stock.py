"""Figures of the operating model: its conditioning, its fits and its productivity."""

import numpy as np

from fishmse.report.figures import fitting
from fishmse.report.figures.series import RIBBONS, catches_in_history, ribbon
from fishmse.report.source import View
from fishmse.report.specs import GREY, INK, PALETTE, Figure, Panel, Trace, colour
from fishmse.report.words import f_unit

PARAMETERS_SHOWN = 12
UNITS = {"b0": "(t)", "growth_switch_age": "(years)"}
UNITS |= dict.fromkeys(("mortality", "growth_k", "growth_k1", "growth_k2"), "(per year)")
UNITS |= dict.fromkeys(("growth_linf", "growth_sd", "recruit_length", "recruit_length_sd"), "(cm)")
UNITS |= {f"{a}_{b}": "(cm)" for a in ("maturity", "movement") for b in ("length", "width")}


def history(view: View) -> Figure:
    stock = view.diagnostics
    years = stock.year.values
    catch = np.percentile(catches_in_history(stock), RIBBONS, axis=0)
    panels = [Panel("Year", "Catch (1,000 t)", ribbon(years, catch, PALETTE[0]))]
    status, f = stock.history_status, stock.history_f
    for values, label, lines in (
        (status, "B/B0", []),
        (f, f"F {f_unit(stock)}", []),
        (status * stock.b0 / stock.b_msy, "B/Bmsy", [1.0]),
        (f / stock.f_msy, "F/Fmsy", [1.0]),
    ):
        traces = ribbon(years, np.percentile(values.values, RIBBONS, axis=0), PALETTE[0])
        panels.append(Panel("Year", label, traces, y_lines=lines))
    caption = f"Of {view.scenario}: the median, and ribbons holding 50%, 80% and 90% of replicates."
    return Figure("history", "History", caption, panels, 3, 0.85)


def conditioning(view: View) -> Figure:
    stock = view.diagnostics
    if "power" in stock:
        return fitting.populations(view)
    if "r_hat" in stock:
        later = stock.log_posterior.isel(generation=slice(stock.sizes["generation"] // 10, None))
        later = later.isel(generation=slice(None, None, max(1, later.sizes["generation"] // 150)))
        chains = later.values[:: max(1, len(later) // 8)]
        lines = [
            Trace("line", later.generation.values, v, colour=colour(i), size=1)
            for i, v in enumerate(chains)
        ]
        names = stock.free_parameter.values.tolist()
        points = Trace(
            "points", stock.effective_sample_size.values, stock.r_hat.values, size=6, text=names
        )
        panels = [
            Panel("Generation", "Log posterior", lines),
            Panel("Effective sample size", "R-hat", [points], x_lines=[400], y_lines=[1.05]),
        ]
        caption = (
            "Some of the chains; and each parameter, which should lie below and to the right "
            "of the lines."
        )
        return Figure("conditioning", "Convergence", caption, panels)
    bars = Trace(
        "bars", 100 * stock.draws.values / stock.draws.values.sum(), stock.outcome.values.tolist()
    )
    caption = (
        f"Of {int(stock.draws.sum()):,} draws ({stock.attrs['method']}). A rejected draw is counted "
        "under the first criterion that it failed."
    )
    return Figure(
        "conditioning",
        "What became of the draws",
        caption,
        [Panel("Share of draws (%)", "", [bars])],
        1,
        0.85,
    )


def priors(view: View) -> Figure:
    stock, panels = view.diagnostics, []
    prior, accepted = stock.prior.values, np.sort(stock["parameters"].values, axis=0).T
    shift = [
        np.abs(np.searchsorted(a, p) / len(a) - stock.probability.values).max() if np.ptp(p) else -1
        for p, a in zip(prior, accepted, strict=True)
    ]
    # Deviations are many, and would crowd out the parameters that a reader knows.
    names = [str(name) for name in stock.parameter.values]
    shown = [n for n in np.argsort(shift)[::-1] if shift[n] >= 0 and names[n] != "history_seed"]
    shown.sort(key=lambda n: names[n].startswith(("recruit_deviations", "recruit_draws")))
    for number in shown[:PARAMETERS_SHOWN]:
        edges = np.histogram_bin_edges(np.concatenate([prior[number], accepted[number]]), 16)
        x = edges.repeat(2)[1:-1]
        before = np.diff(np.interp(edges, prior[number], stock.probability.values)).repeat(2)
        after = np.histogram(accepted[number], edges)[0].repeat(2) / len(accepted[number])
        name = names[number]
        traces = [
            Trace("band", x, 0 * after, after, opacity=0.6),
            Trace("line", x, before, colour=INK, size=1.5),
        ]
        panels.append(Panel(f"{name} {UNITS.get(name, '')}".strip(), "Share", traces))
    caption = "Priors (lines) and accepted values (shaded), for the parameters that conditioning moved most."
    return Figure("priors", "Priors against accepted values", caption, panels, 4, 0.65)


def yield_curves(view: View) -> Figure:
    stock = view.diagnostics.isel(replicate=slice(30))
    rate, catch, status = (
        stock.curve_rate.values,
        stock.curve_catch.values / 1000,
        stock.curve_status.values,
    )

    def curves(x: np.ndarray, y: np.ndarray) -> list[Trace]:
        return [Trace("line", a, b, colour=GREY, size=1) for a, b in zip(x, y, strict=True)]

    def peaks(x: np.ndarray) -> Trace:
        return Trace("points", x, stock.msy.values / 1000, size=6)

    label = "Equilibrium catch (1,000 t a year)"
    panels = [
        Panel(
            f"Harvest rate {f_unit(stock)}",
            label,
            [*curves(rate, catch), peaks(stock.u_msy.values)],
        ),
        Panel("B/B0", label, [*curves(status, catch), peaks((stock.b_msy / stock.b0).values)]),
        Panel(
            f"Harvest rate {f_unit(stock)}",
            "Yield per recruit (kg)",
            curves(rate, stock.curve_yield_per_recruit.values),
        ),
    ]
    caption = f"For the first {len(rate)} replicates of {view.scenario}. Points mark MSY."
    return Figure("yield_curves", "Yield curves", caption, panels, 3, 0.9)


FIGURES = [history, conditioning, priors, fitting.fits, fitting.residuals, yield_curves]
