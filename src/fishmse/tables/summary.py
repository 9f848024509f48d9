"""What was understood of each table, and what was passed over, in words."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.notes import figure, harmless, listed, spans
from fishmse.tables.columns import Table
from fishmse.tables.layout import Layout
from fishmse.tables.tidy import Inputs

FISHERIES = 8  # with more, only their sum is shown


def passed_over(tables: Iterable[Table]) -> Iterator[str]:
    """The columns and sheets that no table took. One file may hold several tables."""
    files: dict[str, dict[str | None, list[Table]]] = defaultdict(lambda: defaultdict(list))
    for table in tables:
        files[os.path.abspath(table.path)][table.sheet].append(table)
    for sheets in files.values():
        for first, *others in sheets.values():
            if unused := [h for h in first.ignored if all(h in other.ignored for other in others)]:
                yield harmless(f"{_quoted(unused)} in {first.path.name}")
        if unread := [name for name in first.other_sheets if name not in sheets]:
            yield harmless(f"sheet{'s' * (len(unread) > 1)} {_quoted(unread)} of {first.path.name}")


def _quoted(names: list[str]) -> str:
    return listed((f"'{name}'" for name in names), 12)


def describe(tables: Mapping[str, Table], inputs: Inputs, model: Layout) -> list[str]:
    """A line for each table, and indented lines for what it holds."""
    lines = []
    for role, table in tables.items():
        sheet = f", sheet '{table.sheet}'" if table.other_sheets else ""
        lines.append(f"{role}: {table.path.name}{sheet}: {'; '.join(table.reading)}")
        lines += [f"  {line}" for line in _contents(role, table, inputs, model)]
    return lines


def _contents(role: str, table: Table, inputs: Inputs, model: Layout) -> Iterator[str]:
    years = np.array(model.years)
    if role == "catches":
        catches = inputs.catches.sum(axis=1).reshape(len(years), -1)
        known = ~np.isnan(catches[:, 0])
        step = "by quarter" if any(row["quarter"] for row in table.rows) else "yearly"
        yield f"{spans(years[known])}, {step}: {_ends(years[known], catches[known].sum(1), ' t')}"
        names = model.gears if len(model.regions) == 1 else model.fisheries
        for name, own in zip(names, catches.T, strict=True) if 1 < len(names) <= FISHERIES else ():
            yield f"{name}: {_ends(years[own > 0], own[own > 0], ' t')}"
    elif role == "indices":
        for name, series in inputs.indices.items():
            sds = series.sd[series.sd_given]
            ends = dict.fromkeys(f"{sd:.3g}" for sd in (sds.min(), sds.max())) if len(sds) else ()
            errors = f"; log sd {' to '.join(ends)}" if ends else ""
            found = _ends(years[series.year], series.value, "")
            yield f"{name}, {len(series.value):,} values: {found}{errors}"
    elif role == "compositions":
        for kind, unit in (("lengths", " cm"), ("ages", "")):
            if samples := inputs.compositions if unit else inputs.age_compositions:
                seen = samples.length[np.nansum(samples.proportion, axis=0) > 0]
                yield (
                    f"{len(samples.year):,} samples of {kind} {seen[0]:g}-{seen[-1]:g}{unit}, in "
                    f"{spans(years[samples.year])}"
                )
    elif role == "mortality" and (estimates := inputs.mortality):
        yield f"{len(estimates.z):,} estimates: {_ends(years[estimates.year], estimates.z, '')}"
    elif role == "grid":
        yield f"{len(table.rows):,} sets of {listed(inputs.grid)}"


def _ends(years: Array, values: Array, unit: str) -> str:
    """The first and last values, and the highest."""
    if not len(values):
        return "none"
    first, last, top = (
        f"{figure(values[i])}{unit} in {years[i]}" for i in (0, -1, values.argmax())
    )
    return " to ".join(dict.fromkeys([first, last])) + f", highest {top}" * (
        top not in (first, last)
    )
