"""What FLStocks and the neutral tables share: recruits from numbers, a curve, and the replay."""

from dataclasses import replace

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.importers import curves
from fishmse.importers.imported import NEGLIGIBLE, Imported, percent, worst
from fishmse.models.age_structured.assessment import Assessment
from fishmse.models.age_structured.dynamics import History, ratio, replay, settlers
from fishmse.models.age_structured.equilibrium import Equilibria
from fishmse.models.age_structured.structure import FBasis
from fishmse.models.age_structured.tables import Tables

RECENT = 3  # calendar years, whose biology sets a fitted curve's B0
_WORTH_SAYING, _DOUBTFUL = 0.001, 0.05
# What a unit is in thousands of fish, and in kg.
NUMBERS = {"thousands": 1.0, "1000": 1.0, "10^3": 1.0, "1e3": 1.0, "fish": 1e-3, "1": 1e-3}
NUMBERS |= {"millions": 1e3, "1000000": 1e3, "10^6": 1e3, "1e6": 1e3, "1e+06": 1e3, "10^4": 10.0}
NUMBERS |= {"billions": 1e6, "10^9": 1e6, "10^2": 0.1, "100": 0.1, "10^5": 100.0}
WEIGHTS = {"kg": 1.0, "g": 1e-3, "t": 1e3, "tonnes": 1e3}


def from_f_at_age(f: Array) -> tuple[Array, Array]:
    """The peak F and selectivity, from (year, season, fleet, morph, age).

    A fleet that does not fish keeps the selectivity that it last had, or will first have.
    """
    peak = f.max(axis=(-2, -1))
    fishes, years = peak > 0, np.arange(len(f))[:, None, None]
    latest = np.maximum.accumulate(np.where(fishes, years, -1), axis=0)
    source = np.where(latest >= 0, latest, fishes.argmax(axis=0))
    return peak, np.take_along_axis(ratio(f, peak[..., None, None]), source[..., None, None], 0)


def with_recruits_of_numbers(tables: Tables, *, keep: bool = False) -> Tables:
    """With the recruits that its numbers show. With `keep`, only those spawned before they begin."""
    s, years = tables.structure, len(tables.recruits)
    young = np.full((s.lag + years, s.areas, len(s.morphs)), np.nan)
    young[: s.lag] = 0
    for place, morph in enumerate(s.morphs):
        at = (slice(years + morph.lag), morph.season, slice(None), place, morph.age)
        arrived = tables.numbers[at]
        m = tables.mortality[at][np.arange(len(arrived)).clip(max=years - 1)]
        young[s.lag - morph.lag :, :, place][: len(arrived)] = arrived * np.exp(-m * morph.time)
    tables = replace(tables, earlier_recruits=young[: s.lag] if s.lag else None)
    if keep:
        return tables
    recruits = young[s.lag :].sum(axis=(1, 2))
    known = np.flatnonzero(recruits > 0)
    if not len(known):
        raise InputError("its numbers have no recruits in any year")
    nearest = known[(np.searchsorted(known, np.arange(years), "right") - 1).clip(0)]
    shares = young[s.lag :][nearest] / recruits[nearest, None, None]
    return replace(tables, recruits=recruits, shares=shares)


def completed(
    program: str,
    tables: Tables,
    settings: Assessment,
    reported: dict[str, Array],
    notices: list[str],
    form: str | None = None,
) -> Imported:
    """`reported` may have `spawners` and `catch`, by year. `form` is the source's wish for a fit."""
    if settings.f_ages:
        basis = FBasis("mean", settings.f_ages)
        tables = replace(tables, structure=replace(tables.structure, f_basis=basis))
    youngest = min(morph.age for morph in tables.structure.morphs)
    if tables.structure.f_basis.kind in ("mean", "pooled"):
        first, last = tables.structure.f_basis.ages
        if first >= tables.structure.ages or last < youngest:
            raise InputError(f"the ages of mean F, {first} to {last}, are not among its ages")
    given = len(tables.numbers) >= len(tables.recruits)
    history, warnings = replay(tables, given=given), list[str]()
    if not (np.isfinite(history.numbers).all() and (history.spawners > 0).all()):
        raise InputError("its tables give no spawners in some years; check maturity and numbers")
    if tables.curve is curves.UNFITTED:
        tables = _with_curve(history, settings, settings.curve or form, notices, warnings)
    elif settings.curve or settings.curve_years:
        raise InputError("gives its own curve, so model.assessment.curve would be ignored")
    figures = {"spawners": history.spawners, "catch": history.catch().sum(axis=(1, 2))}
    errors = {name: worst(figures[name], values) for name, values in reported.items()}
    for name, error in errors.items():
        if error > _WORTH_SAYING:
            what = "spawners" if name == "spawners" else "catches"
            (warnings if error > _DOUBTFUL and name == "spawners" else notices).append(
                f"The {what} that its numbers and F give differ from those that it reports, by up "
                f"to {percent(error)}. The study uses the former."
            )
    if given:
        errors["numbers"], errors["survival_sd"] = _mismatch(tables)
        if errors["survival_sd"] > _WORTH_SAYING:
            notices.append(
                "Its numbers at age do not follow exactly from F and M, as is usual where survival "
                f"is random. The logs differ with an sd of {errors['survival_sd']:.3f}. History "
                "keeps the numbers given, and model.future.process_sd adds such error to the future."
            )
    recent = Equilibria(tables.averaged([list(_recent(tables))]), yields="dead_weight")
    best = recent.msy()
    points = {"b0": recent.unfished.spawners, "msy": best.catch, "b_msy": best.spawners}
    figures |= {name: np.asarray(value) for name, value in points.items()}
    figures |= {f"reported_{n}": reported.get(n, v * np.nan) for n, v in figures.items()}
    return Imported(tables, program, figures, errors, notices, warnings)


def _recent(tables: Tables) -> range:
    return range(max(0, tables.years - RECENT * tables.structure.per_year), tables.years)


def _with_curve(
    history: History,
    settings: Assessment,
    form: str | None,
    notices: list[str],
    warnings: list[str],
) -> Tables:
    tables, form = history.tables, form or "segmented"
    years = tables.first_year + np.arange(tables.years)
    first, last = settings.curve_years or (years[0], years[-1])
    if first < years[0] or last > years[-1]:
        raise InputError(f"model.assessment.curve_years is not within {years[0]}-{years[-1]}")
    used = np.flatnonzero(
        (tables.recruits[: tables.years] > 0) & (years >= first) & (years <= last)
    )
    per_recruit = curves.output_per_recruit(tables, _recent(tables))
    found = curves.fit(form, history.spawners[used], tables.recruits[used], per_recruit)
    notices.append(
        f"It holds no recruitment curve, so one was fitted ({curves.NAMES[form]}) to the spawning "
        f"of {years[used[0]]}-{years[used[-1]]}. The logs of its residuals have an sd of {found.sd:.2f}."
    )
    if found.flat:
        warnings.append(
            "History shows no fall in recruitment at low spawners, so the fitted curve says "
            "little of what a smaller stock would produce."
        )
    if found.rising:
        warnings.append(
            "Recruitment still rises at the most spawners seen, so history does not settle B0 or MSY."
        )
    return replace(tables, curve=found.curve, estimated=(int(used[0]), int(used[-1])))


def _mismatch(tables: Tables) -> tuple[float, float]:
    """The worst error and the sd of the logs, where each year's numbers are run on to the next."""
    years = range(1, tables.years)
    if not years:
        return 0.0, 0.0
    found = np.array([replay(tables, start=year - 1, stop=year).after for year in years])
    given = tables.numbers[1 : tables.years, 0]
    older = (given > NEGLIGIBLE * given.max()) & (found > 0) & ~settlers(tables.structure)[0]
    logs = np.log(given[older] / found[older])
    return worst(found[older], given[older]), float(np.sqrt(np.mean(logs**2))) if len(logs) else 0.0
