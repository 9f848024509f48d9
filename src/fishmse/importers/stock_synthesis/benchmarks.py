"""B0 and MSY on the assessment's own basis. They check the import, and feed no statistic."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fishmse.common.arrays import Array
from fishmse.importers.imported import percent
from fishmse.importers.stock_synthesis.recruits import Estimates
from fishmse.models.age_structured.equilibrium import Equilibria
from fishmse.models.age_structured.tables import Tables

_AGREES, _WORTH_SAYING = 5e-5, 5e-3


def benchmarks(
    virgin: Tables, benchmark: Tables, recent_f: Array, estimates: Estimates
) -> tuple[dict[str, float], list[str]]:
    """Each of the tables has one year. `recent_f` is history's, (year, season, fleet)."""
    derived, notices = estimates.derived, []
    b_msy, msy = derived("SSB_MSY"), derived("Dead_Catch_MSY", "TotYield_MSY")
    if not (b_msy > 0 and msy > 0):
        b_msy = msy = np.nan
    per_recruit = Equilibria(virgin, ss3=True).unfished.spawners_per_recruit
    figures = {
        "b0": float(per_recruit * virgin.curve.r0),
        "reported_b0": float(np.asarray(virgin.curve.b0)),
    }
    figures |= {"reported_msy": msy, "reported_b_msy": b_msy, "msy": np.nan, "b_msy": np.nan}
    patterns = benchmark.f[None] if benchmark.f.any() else _spans(recent_f)
    if not len(patterns):
        return figures, []
    best, least = None, np.inf
    for held, counted in _treatments(benchmark):
        tables = replace(benchmark, f=patterns)
        if np.isnan(msy):
            best = (patterns[0], held, counted)
            break
        errors = np.abs(_stock(tables, held, counted).where_spawners(b_msy).catch / msy - 1)
        errors = np.nan_to_num(errors, nan=1e9)
        if errors.min() < least:
            best, least = (patterns[errors.argmin()], held, counted), errors.min()
        if least < _AGREES:
            break
    assert best is not None
    stock = _stock(replace(benchmark, f=best[0]), *best[1:])
    proxy = b_msy > 0 and b_msy in (derived("SSB_SPR", "SSB_SPRtgt"), derived("SSB_Btgt"))
    state = stock.where_spawners(b_msy) if proxy else stock.msy()
    figures |= {"msy": float(state.catch), "b_msy": float(state.spawners)}
    if proxy:
        notices.append(
            "The assessment's MSY is a proxy (an SPR or biomass target), so only the yield there "
            "was checked. The study's statistics use the true MSY of the projection."
        )
    miss = max(abs(figures[name] / figures[f"reported_{name}"] - 1) for name in ("msy", "b_msy"))
    if miss > _WORTH_SAYING:
        cause = (
            "The yields at its own Bmsy agree, so its search for MSY may have stopped short."
            if least < _WORTH_SAYING
            else "The study's statistics use the projection's own reference points."
        )
        notices.append(f"MSY or Bmsy is {percent(miss)} from the assessment's. {cause}")
    return figures, notices


def _stock(tables: Tables, held: Array, counted: Array) -> Equilibria:
    return Equilibria(tables, held=held, counted=counted, yields="dead_weight", ss3=True)


def _spans(f: Array) -> Array:
    """Mean F over each span of years that a version which does not print it may have used."""
    spans = [(end - n, end) for end in range(len(f), len(f) - 4, -1) for n in range(1, 13)]
    means = [f[start:end].mean(axis=0, keepdims=True) for start, end in spans if start >= 0]
    return np.array([mean for mean in means if mean.any()])


def _treatments(tables: Tables) -> Iterator[tuple[Array, Array]]:
    """The fleets held at their F, and those counted in the yield. The report does not say."""
    bycatch = np.array([fleet.kind == "bycatch" for fleet in tables.structure.fleets])
    choices = [np.zeros_like(bycatch), bycatch][: 1 + bycatch.any()]
    return ((held, ~left_out) for held in choices for left_out in choices)
