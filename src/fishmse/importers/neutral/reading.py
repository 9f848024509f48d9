"""From a folder of tables to the general model's."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError, suggest
from fishmse.common.notes import harmless, listed
from fishmse.importers import completion, curves, grids
from fishmse.importers.imported import Imported, percent, worst
from fishmse.importers.neutral.files import KINDS, LISTS, Values, table_files, tables_in
from fishmse.importers.neutral.layout import FLEETS, MORPHS, Layout
from fishmse.importers.neutral.observed import INDICES, growth, indices
from fishmse.importers.neutral.stock import CURVE, Pairs, Stock
from fishmse.models.age_structured.assessment import Assessment
from fishmse.models.age_structured.dynamics import ratio, replay
from fishmse.models.age_structured.recruitment import Curve
from fishmse.models.age_structured.tables import SCHEDULES, Tables, schedules
from fishmse.tables.reader import read_table

_BY_FLEET = ("year", "season", "fleet", "morph", "age")
# A schedule that is left out is the same as another.
SAME_AS = {"retained": "selected", "dead": "selected"}
SAME_AS |= {f"{name}_weight": f"{other}_weight" for name, other in SAME_AS.items()}


class Folder:
    """Its tables, read once for all its replicates."""

    def __init__(self, path: Path) -> None:
        files, self.notes = table_files(path), list[str]()
        for needed in (
            ["numbers"],
            ["mortality"],
            ["weight"],
            ["maturity", "fecundity"],
            ["f", "catch"],
        ):
            if not files.keys() & needed:
                raise InputError(f"{path}: has no {' or '.join(f'{name}.csv' for name in needed)}")
        for file in tables_in(path):
            if file not in files.values():
                advice = suggest(file.stem, [*KINDS, *LISTS])
                hint = f"; {advice}" if advice.startswith("did you mean") else "."
                self.notes.append(f"{file.name} is not read, since no table has that name{hint}")
        self.pairs = Pairs(files.get("stock"))
        self.values = {
            n: Values.read(f, KINDS[n], self.notes) for n, f in files.items() if n in KINDS
        }
        columns = {"fleets": FLEETS, "morphs": MORPHS, "indices": INDICES}
        self.lists = {
            n: read_table(files[n], columns[n]) for n in LISTS if n in files and n in columns
        }
        if "indices" in self.lists:
            self.lists["indices"].one_spelling("index", "fleet")
        for table in self.lists.values():
            if table.ignored:
                table.pass_over(f"the column {listed(table.ignored)}")
            self.notes += table.notes
        named = {name for values in self.values.values() for name in values.levels("replicate")}
        rows = (
            grids.read_members(files["replicates"], "replicate", self.notes, CURVE)
            if "replicates" in files
            else []
        )
        if rows and (unlisted := named - {row["replicate"] for row in rows}):
            raise InputError(f"{files['replicates']}: has no row for replicate {min(unlisted)}")
        rows.sort(key=lambda row: grids.natural(row["replicate"]))
        self.runs = (
            [row["replicate"] for row in rows] or sorted(named, key=grids.natural) or [path.name]
        )
        self.weights = {row["replicate"]: row["weight"] for row in rows}
        self.factors = {
            f: [row["factors"][f] for row in rows] for row in rows[:1] for f in row["factors"]
        }
        self._own = [{name: row[name] for name in CURVE if row[name] is not None} for row in rows]

    def imported(self, run: int, settings: Assessment) -> Imported:
        stock = self.pairs.stock(self._own[run] if self._own else {})
        values = {name: table.of_replicate(self.runs[run]) for name, table in self.values.items()}
        with np.errstate(all="ignore"):
            return _Reading(Layout(stock, values, self.lists), list(self.notes)).imported(settings)


class _Reading:
    def __init__(self, layout: Layout, notices: list[str]) -> None:
        self.layout, self.notices, self.stock = layout, notices, layout.stock
        self.values, self.unread = layout.values, set(layout.values)
        self.structure, self.years = layout.structure(), layout.levels["year"]
        self.thousands = completion.NUMBERS[self.stock.numbers_unit or "thousands"]
        self.kg = completion.WEIGHTS[self.stock.weight_unit or "kg"]
        if not (self.stock.numbers_unit and self.stock.weight_unit):
            notices.append(
                f"Numbers are taken as {self.stock.numbers_unit or 'thousands'} and weights as "
                f"{self.stock.weight_unit or 'kg'}; numbers_unit and weight_unit in stock.csv settle that."
            )

    def get(self, name: str, *keys: str, **levels: Any) -> Any:
        self.unread.discard(name)
        return (
            self.layout.array(self.values[name], *keys, **levels) if name in self.values else None
        )

    def imported(self, settings: Assessment) -> Imported:
        stock, years, s = self.stock, self.years, self.structure
        if stock.last_year is not None and stock.last_year not in years:
            raise InputError(f"stock.csv: last_year is not within {years[0]}-{years[-1]}")
        past = len(years) if stock.last_year is None else stock.last_year - years[0] + 1
        weight, calendar = self.get("weight") * self.kg, stock.first_calendar_year
        tables = Tables(
            structure=s,
            years=past,
            forecast_years=len(years) - past,
            first_year=years[0],
            calendar=None if calendar is None else (calendar, stock.first_calendar_step - 1),
            mortality=self.get("mortality"),
            weight=weight,
            fecundity=self._fecundity(weight),
            movement=self._movement(),
            sex_change=self.get("sex_change"),
            numbers=self._numbers(),
            curve=curves.UNFITTED,
            recruits=np.full(1, np.nan),
            shares=np.ones((1, 1, 1)),
            deviation_variance=stock.deviation_variance,
            sigma_r=stock.sigma_r,
            spawners_cv=stock.spawners_cv,
            **self._fishing(weight),
        )
        if tables.sex_change is not None and all(morph.becomes is None for morph in s.morphs):
            raise InputError("sex_change.csv needs morphs.csv, to say what each morph `becomes`")
        tables, reported = self._with_catches(self._with_recruits(tables))
        if (spawners := self.get("spawners")) is not None:
            reported["spawners"] = spawners
        if span := stock.estimated_years:
            if not years[0] <= span[0] <= span[1] < years[0] + past:
                raise InputError("stock.csv: estimated_years are not within history")
            tables = replace(tables, estimated=(span[0] - years[0], span[1] - years[0]))
        elif stock.r0 or stock.alpha:
            known = np.flatnonzero(tables.recruits[:past] > 0)
            tables = replace(tables, estimated=(0, int(known[-1])) if len(known) else None)
        tables = replace(
            tables,
            curve=_curve(stock, tables, self.thousands),
            indices=indices(self.layout, tables, self.kg),
            growth=growth(self.layout, self.get, self.kg),
        )
        if unread := self.unread - {"index_schedules"}:
            names = listed(self.values[name].path.name for name in sorted(unread))
            self.notices.append(harmless(f"{names}, since the other tables settle all that"))
        form = "segmented" if stock.curve == "hockey_stick" else stock.curve
        if tables.curve is curves.UNFITTED and form and form not in curves.NAMES:
            raise InputError(
                f"stock.csv: a {form} curve cannot be fitted, so give its r0 and steepness"
            )
        if tables.curve is curves.UNFITTED and span and not settings.curve_years:
            settings = settings.model_copy(update={"curve_years": span})
        return completion.completed("tables", tables, settings, reported, self.notices, form)

    def _fecundity(self, weight: Array) -> Array:
        if (given := self.get("fecundity")) is not None:
            return np.asarray(given)
        season = self.structure.spawning_season % weight.shape[1]
        return np.asarray(self.get("maturity") * weight[:, season])

    def _movement(self) -> Array | None:
        if (shares := self.get("movement")) is None:
            return None
        shares = np.broadcast_to(shares, (*shares.shape[:-2], *[self.structure.areas] * 2))
        ages = slice(self.layout.youngest if shares.shape[3] > 1 else 0, None)
        if not np.allclose(shares[:, :, :, ages].sum(axis=-1), 1, atol=1e-3):
            path = self.values["movement"].path
            raise InputError(
                f"{path}: the shares from each area, with those that stay, should sum to 1"
            )
        return shares

    def _numbers(self) -> Array:
        """For the first year's first season, for history, or for all the years and perhaps one more."""
        values, first = self.values["numbers"], self.years[0]
        last = (values.levels("year") or [first])[-1]
        if last == first and values.levels("season") in ([], [1]):
            return np.asarray(self.get("numbers", year=[first], season=[1]) * self.thousands)
        years = range(first, np.clip(last, self.years[-1], self.years[-1] + 1) + 1)
        if len(years) > len(self.years) and self.structure.seasons > 1:
            years = years[:-1]
        return np.asarray(self.get("numbers", year=years) * self.thousands)

    def _of_fleets(self, values: Values, *keys: str, otherwise: Array | float | None) -> Array:
        """(year, season, fleet, ...). A fleet that the table leaves out has the value `otherwise`."""
        layout, names = self.layout, self.layout.levels["fleet"]
        if "fleet" not in values:
            return layout.array(values, *keys)
        fishes = [fleet.name for fleet in layout.fleets if fleet.kind != "survey"]
        needed, fill = (fishes, 0.0) if otherwise is None else ([], otherwise)
        given = [name for name in names if name in (*values.levels("fleet"), *needed)]
        found = layout.array(values, *keys, fleet=given or names)
        shape = np.broadcast_shapes((*found.shape[:2], 1, *found.shape[3:]), np.asarray(fill).shape)
        full = np.zeros((*shape[:2], len(names), *shape[3:])) + fill
        full[:, :, [names.index(name) for name in given]] = found
        return np.asarray(full)

    def _by_fleet(self, name: str, otherwise: Any, scale: float = 1) -> Any:
        self.unread.discard(name)
        if name not in self.values:
            return otherwise
        fallback = None if otherwise is None else otherwise / scale
        return self._of_fleets(self.values[name], *_BY_FLEET, otherwise=fallback) * scale

    def _rates(self, name: str) -> Array:
        """F or catches, which surveys do not have."""
        self.unread.discard(name)
        values, fishes = (
            self.values[name],
            np.isin(range(len(self.layout.fleets)), self.structure.fishing),
        )
        if "fleet" not in values and fishes.sum() > 1:
            raise InputError(f"{values.path}: needs a column fleet, since there are {fishes.sum()}")
        keys = _BY_FLEET if name == "f" else _BY_FLEET[:3]
        if name == "catch" and "fleet" not in values:
            return np.asarray(self.layout.array(values, *keys, fleet=[""]) * fishes)
        found = self._of_fleets(values, *keys, otherwise=None)
        return np.asarray(found * fishes.reshape(-1, *[1] * (len(keys) - 3)))

    def _fishing(self, weight: Array) -> dict[str, Any]:
        values, s = self.values, self.structure
        f = self._rates("f") if "f" in values else np.zeros((1, 1, 1, 1, 1))
        by_age = "f" in values and any(key in values["f"] for key in ("age", "morph", "sex"))
        if "schedules" in values and not by_age:
            return {"f": f[..., 0, 0]} | self._schedules(values["schedules"])
        retention, dying = (
            self._by_fleet("retention", 1.0),
            self._by_fleet("discard_mortality", 1.0),
        )
        if "catch_weight" not in values:
            self.notices.append(
                "There is no catch_weight.csv, so fish in the catch have the stock's weights."
            )
        caught = self._by_fleet("catch_weight", weight[:, :, None], self.kg)
        surveys = len(s.fishing) < len(s.fleets)
        if by_age:
            f, dead = completion.from_f_at_age(f)
            selected = ratio(dead, np.asarray(retention + (1 - retention) * dying))
            if surveys:
                fishes = np.isin(range(len(s.fleets)), s.fishing)[:, None, None]
                selected = np.where(fishes, selected, self._by_fleet("selectivity", 0.0))
        elif "selectivity" in values:
            f, selected = f[..., 0, 0], self._by_fleet("selectivity", None)
        else:
            raise InputError("needs selectivity.csv, or else f.csv by age")
        return {"f": f} | schedules(selected, caught, retention, dying)

    def _schedules(self, values: Values) -> dict[str, Array]:
        self.unread.discard("schedules")
        kinds = values.levels("kind")
        if not {"selected", "selected_weight"} <= set(kinds) <= set(SCHEDULES):
            raise InputError(
                f"{values.path}: its kinds must be among {listed(SCHEDULES)}, and include "
                "selected and selected_weight"
            )
        found: dict[str, Array] = {}
        for name in SCHEDULES:
            other = found.get(SAME_AS.get(name, ""))
            if name in kinds:
                found[name] = self._of_fleets(
                    values.only("kind", name), *_BY_FLEET, otherwise=other
                )
            else:
                found[name] = found[SAME_AS[name]]
        return {name: v * (self.kg if name.endswith("weight") else 1) for name, v in found.items()}

    def _with_recruits(self, tables: Tables) -> Tables:
        s, years, whole = self.structure, self.years, len(tables.numbers) >= len(self.years)
        if "recruits" not in self.values:
            if not whole:
                raise InputError("needs recruits.csv, or else numbers for every year")
            return completion.with_recruits_of_numbers(tables)
        # Years of entry follow those of spawning by the shortest lag.
        lag, given = min(morph.lag for morph in s.morphs), self.values["recruits"].levels("year")
        first = np.clip(given[0], years[0], years[0] + max(lag, 1)) if given else years[0]
        entry = range(first, np.clip(given[-1] if given else 0, years[-1], years[-1] + lag) + 1)
        at = np.arange(-s.lag, len(years)) + years[0] + lag - entry[0]
        recruits = self.get("recruits", year=entry) * self.thousands
        recruits = np.where(
            (at >= 0) & (at < len(entry)), recruits[at.clip(0, len(entry) - 1)], np.nan
        )
        cells = (len(entry), s.areas, len(s.morphs))
        if (shares := self.get("settlement", year=entry)) is None:
            if s.areas > 1 or len(s.morphs) > len({morph.sex for morph in s.morphs}):
                raise InputError("needs settlement.csv, to share recruits among areas or morphs")
            shares = np.array(1 / len(s.morphs))
        shares = np.broadcast_to(shares, cells)[at.clip(0, len(entry) - 1)]
        if not np.allclose(
            shares.sum(axis=(1, 2)), 1, atol=0.2 if any(m.time for m in s.morphs) else 1e-3
        ):
            raise InputError(
                f"{self.values['settlement'].path}: each year's shares should sum to 1"
            )
        earlier = (recruits[:, None, None] * shares)[: s.lag] if s.lag else None
        tables = replace(
            tables, recruits=recruits[s.lag :], shares=shares[s.lag :], earlier_recruits=earlier
        )
        return completion.with_recruits_of_numbers(tables, keep=True) if whole else tables

    def _with_catches(self, tables: Tables) -> tuple[Tables, dict[str, Array]]:
        """F from the catches, if it is not given; or else the catches to check it against."""
        if "catch" not in self.values:
            return tables, {}
        counted = np.array([fleet.unit == "numbers" for fleet in self.structure.fleets])
        catches = self._rates("catch") * np.where(counted, self.thousands, 1)
        given, solved = len(tables.numbers) >= len(self.years), "f" not in self.values
        history = replay(tables, catches=catches if solved else None, given=given)
        landed = history.catch()
        taken = np.where(counted, history.catch("retained"), landed)
        keeps = tables.retained.any(axis=(-2, -1))
        if (
            solved
            and (miss := worst(np.where(keeps, taken, history.catch("dead_weight")), catches))
            > 1e-3
        ):
            raise InputError(
                f"{self.values['catch'].path}: the stock is too small for these catches, of which up to "
                f"{percent(miss)} cannot be taken; check the units, or give f.csv"
            )
        reported = np.where(counted, catches * ratio(landed, taken), catches * keeps)
        return replace(tables, f=history.f), {"catch": reported.sum(axis=(1, 2))}


def _curve(stock: Stock, tables: Tables, thousands: float) -> Curve:
    """As given, if it is. Spawners are in the unit that thousands of fish give: tonnes, for biomass."""
    form: Any = "hockey_stick" if stock.curve == "segmented" else stock.curve or "beverton_holt"
    if not (stock.r0 or stock.b0 or stock.steepness or stock.h or stock.alpha or stock.beta):
        return curves.UNFITTED
    per_recruit = curves.output_per_recruit(tables, range(tables.structure.per_year))
    if stock.alpha and stock.beta and form == "beverton_holt" and not (stock.r0 or stock.steepness):
        if (surplus := stock.alpha * thousands * per_recruit - 1) <= 0:
            raise InputError("stock.csv: with this alpha, even an unfished stock dies out")
        return Curve.from_alpha_beta(stock.alpha * thousands, stock.beta, surplus / stock.beta)
    h = stock.h or stock.steepness or (1.0 if form == "constant" else None)
    own = form in ("hockey_stick", "survival")
    if not stock.r0 or not h or stock.alpha or stock.beta or (stock.steepness and (own or stock.h)):
        shape = "h" if own else "steepness, or else h"
        raise InputError(
            f"stock.csv: a {form} curve needs r0 and {shape}, or none of its parameters"
        )
    if "beverton_holt" in form and not 0.2 < h <= 1:
        raise InputError("stock.csv: steepness must be above 0.2 and at most 1")
    if form in ("survival", "shepherd", "ricker_power") and not stock.c:
        raise InputError(f"stock.csv: a {form} curve needs c")
    h = 1.25 * np.log(5 * h) if form == "ricker" and stock.steepness else h
    r0 = stock.r0 * thousands
    return Curve(form, r0, stock.b0 or r0 * per_recruit, h, stock.c)
