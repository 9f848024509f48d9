"""FLR's FLStock, from R's own files or from the CSV of its `as.data.frame`."""

import io
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fishmse.common import limits
from fishmse.common.arrays import Array
from fishmse.common.errors import InputError, suggest
from fishmse.importers import completion
from fishmse.importers.curves import UNFITTED
from fishmse.importers.imported import Imported
from fishmse.importers.unpacking import blocks
from fishmse.models.age_structured.assessment import Assessment
from fishmse.models.age_structured.dynamics import ratio
from fishmse.models.age_structured.structure import FBasis, Fleet, Morph, Structure
from fishmse.models.age_structured.tables import Tables
from fishmse.tables.reader import Column, Table, read_table
from fishmse.tables.words import fold, key

DIMENSIONS = ("age", "year", "unit", "season", "area", "iter")
_NEEDED = ("stock.n", "harvest", "m", "stock.wt", "mat")
_SLOTS = (
    *_NEEDED,
    *("m.spwn", "harvest.spwn", "catch.n", "catch.wt"),
    *("landings.n", "landings.wt", "discards.n", "discards.wt"),
)
_TOTALS = ("catch", "landings", "discards", "stock")  # which follow from the slots by age
_MALE = ("m", "male", "males")


@dataclass
class FLStock:
    labels: dict[str, list[str]]  # along each of the dimensions
    slots: dict[str, Array]  # each along all of them; `iter` may have length 1
    units: dict[str, str] = field(default_factory=dict)
    range: dict[str, float] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "FLStock":
        stock = _from_csv(path) if path.suffix.lower() == ".csv" else _from_r(path)
        if missing := [name for name in _NEEDED if name not in stock.slots]:
            raise InputError(f"{path}: has no slot {missing[0]}, which an FLStock needs")
        for name in ("season", "area"):
            if len(stock.labels[name]) > 1:
                raise InputError(
                    f"{path}: has {len(stock.labels[name])} {name}s, and an FLStock does not say how "
                    "they are joined; use FLCore's simplify(), or write the assessment as tables"
                )
        for name in ("age", "year"):
            found = stock.labels[name]
            first = int(found[0]) if found[0].isdecimal() and len(found[0]) < 5 else None
            if first is None or found != [str(first + step) for step in range(len(found))]:
                raise InputError(f"{path}: its {name}s are not consecutive whole numbers")
        whole = stock.slots["stock.n"].shape[:-1]
        for name, values in stock.slots.items():
            if values.shape[:-1] != whole or values.shape[-1] not in (1, len(stock.labels["iter"])):
                raise InputError(f"{path}: {name} does not have the dimensions of stock.n")
        return stock

    @property
    def runs(self) -> list[str]:
        return self.labels["iter"]

    def imported(self, run: int, settings: Assessment) -> Imported:
        return _Iteration(self, run).imported(settings)


def _from_r(path: Path) -> FLStock:
    import rdata

    stocks: list[dict[str, Any]] = []

    def stock(_: Any, attributes: Any) -> None:
        stocks.append(dict(attributes))

    def quant(values: Any, attributes: Any) -> Any:
        return values.assign_attrs(units=str(attributes["units"][0]))

    data = b"".join(blocks(path, limits.R_BYTES))
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "FLQuant": quant, "FLStock": stock}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the classes of whatever else was saved
            suffix = ".rda" if data.startswith(b"RD") else ".rds"
            parsed = rdata.parser.parse_file(io.BytesIO(data), extension=suffix, expand_altrep=True)
            rdata.conversion.convert(parsed, classes)
        slots = [{name: found[name] for name in _SLOTS if name in found} for found in stocks]
        if len(stocks) == 1:
            widest = max(slots[0].values(), key=lambda values: values.shape[-1])
            labels = [[str(label) for label in widest[axis].values] for axis in widest.dims]
            span = stocks[0]["range"]
            return FLStock(
                dict(zip(DIMENSIONS, labels, strict=True)),
                {
                    name: np.ma.filled(v.values, np.nan).astype(float)
                    for name, v in slots[0].items()
                },
                {name: values.attrs["units"].strip().lower() for name, values in slots[0].items()},
                dict(zip(map(str, span[span.dims[0]].values), span.values.tolist(), strict=True))
                if hasattr(span, "dims")
                else dict(zip(_RANGE, np.ma.filled(span, np.nan).tolist(), strict=True)),
            )
    except Exception:  # the reader has no error of its own for a damaged file
        raise InputError(
            f"{path}: cannot be read as a file saved by R; save the FLStock alone, with saveRDS()"
        ) from None
    raise InputError(
        f"{path}: holds {len(stocks) or 'no'} FLStocks; save one alone, with saveRDS()"
    )


_RANGE = ("min", "max", "plusgroup", "minyear", "maxyear", "minfbar", "maxfbar")


def _from_csv(path: Path) -> FLStock:
    columns = [Column(name, "text", required=name in ("age", "year")) for name in DIMENSIONS]
    columns += [Column("data", gaps=True), Column("units", "text", required=False, gaps=True)]
    table = read_table(path, [Column("slot", "text"), *columns])
    for row in table.rows:
        row["slot"] = _slot_of(table, row)
    table.rows = [row for row in table.rows if row["slot"] in _SLOTS]
    units: dict[str, str] = {}
    for row in table.rows:
        for name in ("age", "year", "iter"):
            row[name] = row[name] and re.sub(r"[.,]0+$", "", row[name])
        if row["units"] and units.setdefault(row["slot"], fold(row["units"])) != fold(row["units"]):
            raise table.error(row, "units", f"differs from the other rows of {row['slot']}")
    table.require_unique("slot", *DIMENSIONS)
    if not table.rows:
        raise InputError(f"{path}: has no slot stock.n, which an FLStock needs")
    labels = {
        name: sorted({str(row[name]) for row in table.rows}, key=lambda text: (len(text), text))
        for name in DIMENSIONS
    }
    if np.prod([float(len(found)) for found in labels.values()]) > limits.TABLE_ROWS:
        raise InputError(f"{path}: its rows do not fill the dimensions of an FLStock")
    places = [{label: n for n, label in enumerate(labels[name])} for name in DIMENSIONS]
    slots, iterations = dict[str, Array](), dict[str, set[int]]()
    for row in table.rows:
        if row["slot"] not in slots:
            slots[row["slot"]] = np.full([len(found) for found in places], np.nan)
        at = tuple(found[str(row[name])] for found, name in zip(places, DIMENSIONS, strict=True))
        slots[row["slot"]][at] = np.nan if row["data"] is None else row["data"]
        iterations.setdefault(row["slot"], set()).add(at[-1])
    once = {
        name: slots[name][..., list(seen)] for name, seen in iterations.items() if len(seen) == 1
    }
    return FLStock(labels, slots | once, units)


def _slot_of(table: Table, row: dict[str, Any]) -> str:
    """A misspelt slot would leave its cell to a default."""
    name = key(row["slot"]).replace("_", ".")
    if name not in (*_SLOTS, *_TOTALS):
        raise table.error(row, "slot", f"is not a slot of an FLStock; {suggest(name, _SLOTS)}")
    return name


class _Iteration:
    def __init__(self, stock: FLStock, run: int) -> None:
        self.stock, self.run, self.notices = stock, run, list[str]()
        self.youngest, self.first_year = (int(stock.labels[name][0]) for name in ("age", "year"))
        self.years = len(stock.labels["year"])
        filled = np.asarray(np.isfinite(self._slot("harvest")).all(axis=(1, 2)))
        if not filled.any():
            raise InputError(
                "its harvest has no values, so it does not hold an assessment's results"
            )
        if left := int(filled[::-1].argmax()):
            self.years -= left
            self.notices.append(
                f"Its harvest ends in {self.first_year + self.years - 1}, and so does history."
            )
        for name in _NEEDED:
            if (wrong := np.argwhere(~((values := self._slot(name)) >= 0) | np.isinf(values))).size:
                year, _, age = wrong[0]
                raise InputError(
                    f"{name} is missing or negative at age {age} in {self.first_year + year}"
                )

    def _slot(self, name: str, otherwise: Array | float = np.nan) -> Array:
        """(year, unit, age), from age 0, in thousands and kg."""
        stock = self.stock
        values = stock.slots.get(name, np.full(stock.slots["m"].shape, np.nan))
        values = values[:, : self.years, :, 0, 0, self.run % values.shape[-1]].transpose(1, 2, 0)
        known = {".n": completion.NUMBERS, "wt": completion.WEIGHTS}.get(name[-2:], {})
        usual = stock.units.get("stock.n" if name.endswith(".n") else "stock.wt", "")
        scale = known.get(stock.units.get(name, ""), known.get(usual, 1))
        values = np.pad(values * scale, [(0, 0), (0, 0), (self.youngest, 0)])
        return np.where(np.isnan(values), otherwise, values)

    def imported(self, settings: Assessment) -> Imported:
        slot, units = self._slot, self.stock.units
        if (
            units.get("stock.n") not in completion.NUMBERS
            or units.get("stock.wt") not in completion.WEIGHTS
        ):
            self.notices.append(
                "It does not give all its units, so numbers are taken as thousands and weights as kg."
            )
        if (harvest := units.get("harvest")) not in ("f", "hr"):
            self.notices.append("It does not say what harvest is, so that is taken as F.")
        f, selected = completion.from_f_at_age(slot("harvest")[:, None, None])
        if harvest == "hr" and f.max() >= 1:
            raise InputError("its harvest is a rate (hr), yet reaches 1")
        weight, caught = slot("stock.wt"), slot("catch.wt", slot("stock.wt"))
        landed, discarded = slot("landings.n", slot("catch.n", 0)), slot("discards.n", 0)
        kept = 1 - ratio(discarded, landed + discarded)
        kept_kg, lost_kg = (
            np.where(kg > 0, kg, caught) for kg in map(slot, ("landings.wt", "discards.wt"))
        )
        mixed = kept * kept_kg + (1 - kept) * lost_kg
        kg = np.where(slot("catch.wt") > 0, caught, mixed)[:, None, None]
        times, spawners, fecundity = self._spawning(harvest == "hr")
        sexes = [int(unit.lower() in _MALE) for unit in self.stock.labels["unit"]]
        structure = Structure(
            weight.shape[-1],
            (Fleet("fleet"),),
            tuple(Morph(sex, self.youngest, self.youngest) for sex in sexes),
            spawning_time=times[1],
            spawning_time_m=None if times[0] == times[1] else times[0],
            pope=harvest == "hr",
            plus_group=bool(np.isfinite(self.stock.range.get("plusgroup", 0))),
            f_basis=self._f_basis(settings),
        )
        tables = Tables(
            structure=structure,
            years=self.years,
            first_year=self.first_year,
            mortality=slot("m")[:, None, None],
            weight=weight[:, None],
            fecundity=fecundity,
            selected=selected,
            retained=selected * kept[:, None, None],
            dead=selected,
            selected_weight=selected * kg,
            retained_weight=selected * (kept * kept_kg)[:, None, None],
            dead_weight=selected * kg,
            f=f,
            numbers=slot("stock.n")[:, None, None],
            curve=UNFITTED,
            recruits=np.full(1, np.nan),
            shares=np.ones((1, 1, 1)),
        )
        reported = {"spawners": spawners}
        if landed.any():
            reported["catch"] = np.where(
                landed.any(axis=(1, 2)), (landed * kept_kg).sum(axis=(1, 2)), np.nan
            )
        tables = completion.with_recruits_of_numbers(tables)
        return completion.completed("FLStock", tables, settings, reported, self.notices)

    def _spawning(self, rates: bool) -> tuple[list[float], Array, Array]:
        """The shares of M and F before spawning, the spawners as FLR has them, and fecundity."""
        slot = self._slot
        output, m, f = slot("stock.wt") * slot("mat"), slot("m"), slot("harvest")
        if not output[-1].any():
            raise InputError("no fish are mature in its last year")
        before = [slot("m.spwn", 0), slot("harvest.spwn", 0)]
        times = [float(share[-1][output[-1] > 0][-1]) for share in before]
        if np.ptp(before[1][-1][output[-1] > 0]) or (rates and 0 < times[1] < 1):
            raise InputError(
                "its harvest.spwn differs among the mature ages, or splits a harvest rate, and "
                "fishmse has one time of spawning; give it one value"
            )
        spared = (1 - f * before[1]) if rates else np.exp(-f * before[1])
        alive = spared * np.exp(-m * before[0])
        steady = ((1 - f) ** times[1] if rates else np.exp(-f * times[1])) * np.exp(-m * times[0])
        if not np.allclose(output * alive, output * steady):
            self.notices.append(
                "Its m.spwn or harvest.spwn varies. Fecundity makes up the difference from the last "
                "year's, so that history's spawners are its own."
            )
        return times, (slot("stock.n") * output * alive).sum(axis=(1, 2)), output * (alive / steady)

    def _f_basis(self, settings: Assessment) -> FBasis:
        ages = [self.stock.range.get(name, np.nan) for name in ("minfbar", "maxfbar")]
        if np.isfinite(ages).all():
            return FBasis("mean", (int(ages[0]), int(ages[1])))
        if not settings.f_ages:
            self.notices.append(
                "It gives no ages for mean F, so F is that of the age most heavily fished. "
                "Set model.assessment.f_ages to change that."
            )
        return FBasis("sum")
