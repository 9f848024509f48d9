"""The tables that procedures' data are made from: real indices, and growth."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fishmse.common.errors import InputError
from fishmse.importers.neutral.files import label
from fishmse.importers.neutral.layout import Layout
from fishmse.models.age_structured.tables import Growth, Index, Tables
from fishmse.tables.reader import Column, Table

UNITS = ("weight", "numbers", "spawners", "recruits", "depletion", "other")
INDICES = [
    Column("index", "text", ("name", "survey"), required=False),
    Column("fleet", "text", required=False),
    Column("year", "whole", ("yr",)),
    Column("season", "whole", ("quarter",), low=1, high=12, required=False),
    Column("value", aliases=("observed",), gaps=True),
    Column("timing", low=0, high=1, required=False, gaps=True),
    Column("unit", "name", names=UNITS, required=False),
    Column("expected", required=False, gaps=True),
    Column("used", "whole", low=0, high=1, required=False),
    Column("power", required=False),
    Column("offset", required=False),
    Column("error", "name", names=("lognormal", "normal"), required=False),
    Column("age", "text", required=False),
    Column("replicate", "text", required=False),
]


def indices(layout: Layout, tables: Tables, kg: float) -> tuple[Index, ...]:
    if not (table := layout.lists.get("indices")):
        return ()
    if wrong := {"age", "replicate"} & set(table.present):
        raise InputError(
            f"{table.path}: cannot be given by {min(wrong)}; an index has one value at a time"
        )
    table.require_unique("index", "fleet", "year", "season")
    series: dict[str, list[dict[str, Any]]] = {}
    for row in table.rows:
        if not 0 <= row["year"] - tables.first_year < tables.years:
            raise table.error(row, "year", "is outside history")
        if (row["season"] or 1) > tables.structure.seasons:
            raise table.error(row, "season", "is past the last")
        if row["value"] is not None:
            if row["value"] <= 0 and row["error"] != "normal" and row["unit"] != "other":
                raise table.error(row, "value", "must be above 0; leave a gap empty")
            series.setdefault(label(row["index"] or row["fleet"] or "index"), []).append(row)
    found = [_index(layout, tables, table, name, rows, kg) for name, rows in series.items()]
    return tuple(sorted(found, key=lambda index: (index.fleet, index.name)))


def _index(
    layout: Layout, tables: Tables, table: Table, name: str, rows: list[dict[str, Any]], kg: float
) -> Index:
    rows.sort(key=lambda row: (row["year"], row["season"] or 1))
    first = rows[0]
    for key in ("fleet", "unit", "power", "offset", "error"):
        if other := next((row for row in rows if row[key] != first[key]), None):
            raise table.error(
                other, key, f"differs from that of line {first['line']}, in the same index"
            )

    def column(key: str, otherwise: float = np.nan) -> Any:
        return np.array([otherwise if row[key] is None else row[key] for row in rows])

    fleet = layout.levels["fleet"].index(label(first["fleet"] or name))
    year, season = column("year") - tables.first_year, column("season", 1) - 1
    unit: Any = first["unit"] or "weight"
    schedule = None
    own = layout.values.get("index_schedules")
    if own and name in own.levels("index"):
        parts = [
            own.only("index", name).only("year", r["year"]).only("season", r["season"] or 1)
            for r in rows
        ]
        shape = tables.fecundity.shape[1:]
        schedule = np.array(
            [np.broadcast_to(layout.array(part, "morph", "age"), shape) for part in parts]
        )
        schedule *= kg if unit == "weight" else 1
    elif (
        unit in ("weight", "numbers")
        and not tables.retained[year, season, fleet].any(axis=(1, 2)).all()
    ):
        raise InputError(f"{table.path}: {name} needs rows in selectivity.csv, as a fleet has")
    middle = np.array(layout.durations)[season] / 2
    return Index(
        name,
        fleet,
        unit,
        year,
        season,
        column("timing") if "timing" in table.present else middle,
        column("value"),
        column("expected") if np.isfinite(column("expected")).any() else None,
        column("used") > 0 if "used" in table.present else None,
        schedule,
        first["power"] or 0.0,
        first["offset"] or 0.0,
        first["error"] != "normal",
    )


def growth(layout: Layout, get: Callable[..., Any], kg: float) -> Growth | None:
    stock, values = layout.stock, layout.values
    if "length" not in values:
        return None
    if not ({"length_sd", "maturity"} <= values.keys() and stock.wl_a and stock.wl_b):
        raise InputError(
            "length.csv needs length_sd.csv, maturity.csv, and wl_a and wl_b in stock.csv"
        )
    shape = (len(layout.durations), len(layout.morphs), layout.levels["age"][-1] + 1)
    length, sd = (np.broadcast_to(get(name), shape) for name in ("length", "length_sd"))
    edges = retained = None
    if "length_selectivity" in values:
        bins = values["length_selectivity"].levels("bin")
        if len(bins) < 2:
            raise InputError(
                "length_selectivity.csv needs a column bin, of the classes' lower edges"
            )
        edges = np.array([*bins, stock.longest or 2 * bins[-1] - bins[-2]])
        retained = get("length_selectivity", bin=bins)
        retained = np.broadcast_to(retained, (len(layout.fleets), shape[1], len(bins)))
    maturity = np.broadcast_to(get("maturity")[-1, 0], shape[-1])
    return Growth(length, sd, maturity, stock.wl_a * kg, stock.wl_b, edges, retained)
