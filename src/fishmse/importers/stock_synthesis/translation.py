"""From one Report.sso to the general model's tables."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.importers.imported import Imported, squeezed, worst
from fishmse.importers.stock_synthesis import audit, biology
from fishmse.importers.stock_synthesis.benchmarks import benchmarks
from fishmse.importers.stock_synthesis.fishing import Fishing
from fishmse.importers.stock_synthesis.frame import (
    BENCHMARK,
    BYCATCH,
    FIRST,
    PREDATOR,
    VIRGIN,
    Frame,
)
from fishmse.importers.stock_synthesis.indices import read_indices
from fishmse.importers.stock_synthesis.lengths import Lengths
from fishmse.importers.stock_synthesis.recruits import Estimates, Recruits, settling
from fishmse.importers.stock_synthesis.report import Report
from fishmse.models.age_structured.assessment import Assessment
from fishmse.models.age_structured.dynamics import replay
from fishmse.models.age_structured.structure import FBasis, Fleet, Structure
from fishmse.models.age_structured.tables import Tables


def read(path: Path, settings: Assessment) -> Imported:
    with np.errstate(all="ignore"):  # whatever is not finite fails the audit
        return _Translation(Report(path), settings).imported()


class _Translation:
    def __init__(self, report: Report, settings: Assessment) -> None:
        self.report, self.settings, self.frame = report, settings, Frame(report)
        self.lengths, self.estimates = Lengths(self.frame), Estimates(self.frame)
        self.fishing = Fishing(self.frame, self.lengths)
        self.spawners, self.spawning_season = biology.spawners(self.frame)
        self.recruits = Recruits(self.frame, self.estimates, self.spawners)
        self.morphs = settling(self.frame, self.spawning_season)
        self.numbers = biology.numbers(self.frame, self.morphs)
        self.span = slice(FIRST, self._usable_years())
        self.by_year, self.settlers = self._by_year()

    def imported(self) -> Imported:
        spawners = self.spawners[self.span]
        catches = {name: values[self.span] for name, values in self.fishing.catches.items()}
        tables = self._with_spawning_sexes(self._with_sex_change(self._tables()))
        tables, notices = audit.repaired(self.report, tables, spawners, catches)
        figures, errors, said = audit.replayed(self.report, tables, spawners, catches)
        indices, errors["indices"], on_indices = read_indices(
            self.lengths, self.estimates, tables, replay(tables, stop=tables.years, given=True)
        )
        points, on_points = benchmarks(
            self._one_year(tables, VIRGIN),
            self._one_year(tables, BENCHMARK),
            tables.f[: tables.years],
            self.estimates,
        )
        growth = self.lengths.growth(tables.fecundity[tables.years - 1])
        gradient = self.report.preamble.find(r"^ *Convergence_Level: *(\d+\.?\d*(?:e[-+]?\d+)?)\s")
        return Imported(
            replace(tables, indices=indices, growth=growth),
            " ".join(["Stock Synthesis", ".".join(map(str, self.report.version[:3]))]).strip(),
            figures | {name: np.array(value) for name, value in points.items()},
            errors,
            [*self._frozen(tables), *notices, *said, *on_indices, *on_points],
            gradient=float(gradient) if gradient else None,
        )

    def _usable_years(self) -> int:
        """The row after history and as much of the forecast as the report has worked out."""
        frame = self.frame
        needed = {
            "numbers at age": self.numbers,
            "F or catches": np.stack([self.fishing.f, *self.fishing.catches.values()], axis=1),
            "spawners": np.where(self.spawners > 0, self.spawners, np.nan),
            "recruits": self.recruits.recruits,
        }
        stop = frame.years
        for name, values in needed.items():
            wrong = np.flatnonzero(~np.isfinite(values.reshape(frame.years, -1)).all(axis=1))
            stop = min([stop, *wrong[wrong >= FIRST].tolist()])
            if stop < frame.end:
                raise self.report.error(
                    f"has no finite {name} for {frame.first_year + stop - FIRST}; "
                    "check that the run converged and that the file is whole"
                )
        return stop

    def _by_year(self) -> tuple[dict[str, Array], Array]:
        """The tables, with the benchmark's and virgin rows; and the recruits that settle each year."""
        frame, fishing = self.frame, self.fishing
        found = {"weight": biology.weight(frame, self.numbers), "f": np.nan_to_num(fishing.f)}
        found |= fishing.schedules(found["weight"])
        found["f"][BENCHMARK], found["f"][VIRGIN] = fishing.benchmark_f(), 0
        found["fecundity"] = biology.fecundity(frame, fishing.rows["Fecund"])
        within = np.eye(frame.areas)[[fleet.area for fleet in frame.fleets]]
        f = np.einsum("ysf,fr,ysfma->ysrma", found["f"], within, found["dead"], optimize=True)
        middle = biology.numbers(frame, self.morphs, "M")
        found["mortality"] = biology.mortality(frame, self.lengths.at_age, self.numbers, middle, f)
        if not (found["mortality"] > -1).all():
            raise self.report.error("Natural_Mortality leaves out some fish; the file is damaged")
        if (movement := biology.movement(frame)) is not None:
            found["movement"] = movement
        settlers = np.empty((frame.years, frame.areas, frame.morphs))
        for place, morph in enumerate(self.morphs):
            m = found["mortality"][:, self.spawning_season, :, place, morph.age]
            arrived = self.numbers[:, morph.season, :, place, morph.age]
            settlers[..., place] = arrived * np.exp(-m * morph.time)
        settlers[self.span.stop :] = np.nan
        found["shares"] = self.recruits.shares(self.morphs, settlers)
        # Until they settle, its recruits have the spawning season's M, and the model's have their own.
        for place, morph in enumerate(self.morphs):
            m = found["mortality"][..., place, morph.age]
            later = (np.arange(frame.years) + morph.lag).clip(max=frame.years - 1)
            later[:FIRST] = range(FIRST)
            factor = np.exp((m[:, self.spawning_season] - m[later, morph.season]) * morph.time)
            found["shares"][..., place] *= factor
            settlers[..., place] *= factor
        return found | {"recruits": self.recruits.recruits}, settlers

    def _tables(self) -> Tables:
        frame, estimates, structure = self.frame, self.estimates, self._structure()
        earlier = np.zeros((structure.lag, frame.areas, frame.morphs))
        for place, morph in enumerate(self.morphs):
            settled = self.settlers[FIRST : FIRST + morph.lag, :, place]
            earlier[structure.lag - morph.lag :, :, place] = settled
        errors = estimates.parameters("Main_RecrDev", "parm_stdev")
        last = f"S[SP]B_{frame.last_year}"
        cv = estimates.derived(last, error=True) / self.spawners[frame.end - 1]
        sigma = estimates.parameters("SR_sigmaR$")
        by_year: dict[str, Any] = {n: squeezed(v[self.span]) for n, v in self.by_year.items()}
        return Tables(
            structure=structure,
            years=frame.end - FIRST,
            forecast_years=self.span.stop - frame.end,
            first_year=frame.first_year,
            calendar=self._calendar(structure.per_year),
            numbers=self.numbers[self.span],
            curve=self.recruits.benchmark if self.recruits.varies else self.recruits.virgin,
            earlier_recruits=earlier if structure.lag else None,
            estimated=self.recruits.main,
            deviation_variance=float(np.nan_to_num(errors**2).mean()) if len(errors) else 0.0,
            sigma_r=float(sigma[0]) if len(sigma) and sigma[0] >= 0 else None,
            spawners_cv=float(cv) if cv > 0 else None,
            **by_year,
        )

    def _structure(self) -> Structure:
        frame = self.frame
        names = [fleet.name for fleet in frame.fleets]
        if len({name.casefold() for name in names}) < len(names):
            raise self.report.error("two fleets have the same name; rename one and run it again")
        fleets = tuple(
            Fleet(
                fleet.name,
                fleet.area,
                "survey"
                if n not in frame.fishing
                else "bycatch"
                if fleet.kind == BYCATCH
                else "catch",
                "numbers" if fleet.in_numbers else "weight",
            )
            for n, fleet in enumerate(frame.fleets)
        )
        per_year = self.settings.steps_per_year or round(1 / max(frame.lengths.sum(), 0.01))
        if self.settings.steps_per_year is None and abs(per_year * frame.lengths.sum() - 1) > 0.01:
            raise self.report.error(
                f"its seasons add up to {frame.lengths.sum():g} of a year, which is not a whole "
                "part of one; give model.assessment.steps_per_year"
            )
        return Structure(
            frame.ages,
            fleets,
            self.morphs,
            frame.areas,
            tuple(frame.lengths.tolist()),
            per_year,
            self.spawning_season,
            frame.defined("(?:Spawn_timing_in_season|spawntiming)", 0),
            pope=frame.pope,
            f_basis=self._f_basis(),
        )

    def _f_basis(self) -> FBasis:
        said = self.report["DERIVED_QUANTITIES"].find(r"^ *F_(?:std_)?report_basis:(.*)") or ""
        if ages := re.search(r"Z-M.*?(\d{1,3})_(\d{1,3})", said):
            return FBasis(
                "mean" if "unweighted" in said else "pooled", (int(ages[1]), int(ages[2]))
            )
        youngest = int(self.report["TIME_SERIES"].find(r"BioSmry_age:_(\d{1,3})") or 0)
        if "sum(" in said:
            return FBasis("sum")
        return FBasis(
            "numbers" if "Exploit(num" in said else "biomass", (youngest, self.frame.ages - 1)
        )

    def _calendar(self, per_year: int) -> tuple[int, int] | None:
        if (given := self.settings.calendar) is None:
            return None
        if given.quarter > per_year:
            raise self.report.error(
                f"has {per_year} of its years to a calendar year, "
                f"so model.assessment.calendar.quarter cannot be {given.quarter}"
            )
        steps = given.year * per_year + given.quarter - 1 + self.frame.first_year - given.step
        return divmod(steps, per_year)

    def _with_sex_change(self, tables: Tables) -> Tables:
        """The report gives neither the season nor the direction, so its numbers decide."""
        if (found := biology.sex_change(self.frame, self.lengths.at_age)) is None:
            return tables
        (rates, joins), frame, readings = found, self.frame, []
        for sex in (0, 1):
            morphs = tuple(
                replace(morph, becomes=other if morph.sex == sex else None)
                for morph, other in zip(self.morphs, joins, strict=True)
            )
            for seasons in (np.ones(frame.seasons), *np.eye(frame.seasons)):
                shares = rates * seasons[:, None, None] * (frame.sex == sex)[:, None]
                structure = replace(tables.structure, morphs=morphs)
                readings.append(replace(tables, structure=structure, sex_change=shares[None]))
        stop = min(tables.years, 3)
        return min(readings, key=lambda t: worst(replay(t, stop=stop).numbers, t.numbers[:stop]))

    def _with_spawning_sexes(self, tables: Tables) -> Tables:
        """Nor does it say whether one sex stands for both, or how much males count."""
        fecundity, reported = self.by_year["fecundity"], self.spawners[FIRST]

        def first(by_year: Array) -> float:
            trial = replace(tables, fecundity=by_year[FIRST : FIRST + 1])
            return float(replay(trial, stop=1, given=True).spawners[0])

        if self.frame.sex.max() == 0:
            shares = [1.0, *self.estimates.parameters("FracFemale")[:1].tolist(), 0.5]
            whole = first(fecundity)
            fecundity *= min(shares, key=lambda share: abs(share * whole - reported))
        elif tables.sex_change is not None:
            males = self.by_year["weight"][:, self.spawning_season] * (self.frame.sex == 1)[:, None]
            share = np.round(np.divide(reported - first(fecundity), first(males)), 4)
            fecundity += males * (share if 0 < share <= 1 else 0)
        return replace(tables, fecundity=squeezed(fecundity[self.span]))

    def _one_year(self, tables: Tables, row: int) -> Tables:
        """The virgin or benchmark tables."""
        own: dict[str, Any] = {name: values[row : row + 1] for name, values in self.by_year.items()}
        if row == VIRGIN:
            own["fecundity"] = tables.fecundity[:1]  # as repaired
        curve = self.recruits.virgin if row == VIRGIN else self.recruits.benchmark
        if curve.form == "flat_beverton_holt":
            curve = replace(curve, form="beverton_holt")
        return replace(tables.averaged([[0]]), **own, curve=curve)

    def _frozen(self, tables: Tables) -> list[str]:
        """Notices of what varies in the assessment, but not in the projection."""
        notices = []
        if self.recruits.varies:
            notices.append(
                "R0 or steepness changes with time. The projection keeps the benchmarks' curve."
            )
        if predators := [fleet.name for fleet in self.frame.fleets if fleet.kind == PREDATOR]:
            notices.append(
                f"Predators ({', '.join(predators)}) count in M, and stay as they recently were."
            )
        if linked := [name for name in self.estimates.labels if re.search("_ENV[_-]", name)]:
            notices.append(
                f"Some parameters follow an outside series or the stock itself ({linked[0]}"
                f"{' and others' * (len(linked) > 1)}). They stay at recent values, so any density "
                "dependence in them is not projected."
            )
        if tables.structure.per_year > 1 and tables.calendar is None:
            notices.append(
                f"The assessment has {tables.structure.per_year} steps to a year and no calendar, "
                "so years are counted from 1. Set model.assessment.calendar to give them dates."
            )
        return notices
