"""Which column holds the catch, or the index, when several might."""

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.common.notes import figure, listed
from fishmse.tables import words
from fishmse.tables.numbers import Notation
from fishmse.tables.parsing.header import Grid, cell_at


def quoted(grid: Grid, positions: list[int]) -> str:
    return listed(f"'{grid.headings[i]}'" for i in positions)


def only(grid: Grid, name: str, positions: list[int]) -> int | None:
    """The one that there is, if any."""
    if len(positions) > 1:
        first = grid.headings[positions[0]]
        which = positions[0] + 1 if grid.headings.count(first) > 1 else f'"{first}"'
        remedy = grid.request.remedy("choose", f"columns: {{{name}: {which}}}") or "; keep only one"
        raise InputError(
            f"{grid.where}: columns {quoted(grid, positions)} could each be {name}{remedy}"
        )
    return next(iter(positions), None)


def best_headed(grid: Grid, name: str, free: list[int], loosest: int = 2) -> list[int]:
    """Beside a column with the proper name, one that bears an alias is an extra."""
    known = {i: grid.vocabulary.identify(grid.headings[i]) for i in free}
    ranks = {
        i: k.rank for i, k in known.items() if k and k.column.name == name and k.rank <= loosest
    }
    return [i for i, rank in ranks.items() if rank == min(ranks.values())]


def could_be_values(grid: Grid, free: list[int]) -> list[int]:
    """The columns of numbers whose headings do not say that they are something else."""
    others = {"catch": words.NOT_CATCH, "index": words.NOT_INDEX}.get(grid.request.series or "")
    errors_wanted = grid.request.main and grid.request.main.kind == "error"
    return [
        i
        for i in free
        if (heading := grid.headings[i])
        and grid.is_numeric(i)
        and not words.words(heading.partition("(")[0]) & (others or words.NEITHER)
        and (errors_wanted or not words.mentions_error(heading))
    ]


def amounts(grid: Grid, positions: list[int]) -> Array:
    """(line, position), with 0 for whatever is not a number. Only for comparing columns."""
    cells = [[cell_at(line, position) for position in positions] for line in grid.lines]
    texts = (cell for line in cells for cell in line if isinstance(cell, str))
    mark = Notation.infer(texts, grid.sheet.delimiter, grid.request.decimal).mark
    notation = Notation(mark or ".", True)

    def amount(cell: words.Cell) -> float:
        try:
            return max(cell if isinstance(cell, float) else notation.read(words.unmarked(cell)), 0)
        except ValueError:
            return 0

    return np.array([[amount(cell) for cell in line] for line in cells])


def agree(total: Array | float, parts: Array | float, count: int = 1) -> Array:
    """To within the rounding of that many parts."""
    slack = np.minimum(0.5 * (count + 1), 0.05 * np.asarray(total))
    return np.asarray(np.abs(total - parts) <= np.maximum(0.005 * np.asarray(total), slack))


def choose_catch(grid: Grid, free: list[int]) -> int | None:
    kinds: dict[str, list[int]] = {"total": [], "catch": [], "landings": [], "unlanded": []}
    candidates = could_be_values(grid, free)
    for i in candidates:
        found = words.words(grid.headings[i])
        if found & words.TOTAL and not found & (words.LANDINGS | words.UNLANDED):
            kinds["total"].append(i)
        elif found & words.UNLANDED and not found & {"incl", "including", "with", "plus", "and"}:
            kinds["unlanded"] += [i] * bool(amounts(grid, [i]).any())
        elif found & (words.LANDINGS | words.CATCH):
            kinds["landings" if found & words.LANDINGS else "catch"].append(i)
    headed = best_headed(grid, "catch", free, loosest=1)
    headed = [i for i in headed if grid.filled(i)] or ([] if candidates else headed)
    proper = [i for i in headed if i not in kinds["landings"]]
    totals = [i for i in kinds["total"] if words.words(grid.headings[i]) & words.CATCH]
    totals = totals or [i for i in kinds["total"] if words.words(grid.headings[i]) <= words.TOTAL]
    total = only(grid, "catch", totals)
    parts = proper or headed or kinds["catch"] or kinds["landings"]
    if total is not None and len(parts) != 1:
        return total
    if len(parts) > 1 and not headed:
        raise _may_be_parts(grid, parts)
    chosen = only(grid, "catch", parts)
    if chosen is None:
        return total
    if total is not None and not _is_total_of(grid, total, chosen):
        whole, part = amounts(grid, [total, chosen]).T
        if (not proper or kinds["unlanded"]) and (whole >= part).all():
            return total
        only(grid, "catch", [total, chosen])
    is_whole = chosen not in kinds["landings"] and bool(kinds["landings"])
    if kinds["unlanded"] and not is_whole and total is None:
        raise _may_be_parts(grid, [chosen, *kinds["unlanded"]])
    return chosen


def _is_total_of(grid: Grid, total: int, position: int) -> bool:
    """Does it only repeat that column, or its sum over each year, or its sum so far?"""
    whole, part = amounts(grid, [total, position]).T
    years = [str(cell_at(line, grid.year or 0)) for line in grid.lines]
    _, year = np.unique(years, return_inverse=True)
    sums = (part, np.bincount(year, part)[year], np.cumsum(part))
    return any((agree(whole, one) | (whole == 0)).all() for one in sums)


def _may_be_parts(grid: Grid, positions: list[int]) -> InputError:
    headings = ", ".join(f'"{grid.headings[i]}"' for i in positions)
    return InputError(
        f"{grid.where}: columns {quoted(grid, positions)} could each be part of the catch"
        + grid.request.remedy("add them up, or take only some", f"columns: {{catch: [{headings}]}}")
    )


def check_fisheries(grid: Grid, taken: list[int], free: list[int]) -> None:
    """Beside a column for each fishery, no other may hold catch that would be lost."""
    others = [i for i in could_be_values(grid, free) if amounts(grid, [i]).any()]
    totals = [
        i
        for i in others
        if words.is_total(grid.headings[i]) or not words.words(grid.headings[i]) - words.CATCH
    ]
    parts = amounts(grid, taken).sum(axis=1)
    wholes = amounts(grid, totals).T
    if any(
        whole.any() and (agree(whole, parts, len(taken)) | (whole == 0)).all() for whole in wholes
    ):
        return
    remedy = grid.request.remedy(
        "say which columns each gear takes", "columns: {GEAR: [HEADING, ...]}"
    )
    if lost := [i for i in others if i not in totals]:
        raise InputError(
            f"{grid.where}: the study has no gear or region for the catch under "
            f"{quoted(grid, lost)}{remedy}"
        )
    for position, whole in zip(totals, wholes, strict=True):
        at = int((agree(whole, parts, len(taken)) | (whole == 0)).argmin())
        raise InputError(
            f"{grid.request.path}, line {grid.place(grid.lines[at], position)[0]}: "
            f"'{grid.headings[position]}' is {figure(whole[at])}, but {quoted(grid, taken)} add up "
            f"to {figure(parts[at])}{remedy}"
        )


def choose_index(grid: Grid, free: list[int]) -> int | None:
    """A standardised series goes before a nominal one."""
    found = {i: words.words(grid.headings[i]) for i in could_be_values(grid, free)}
    standardised = [i for i in found if found[i] & words.STANDARDISED]
    headed = best_headed(grid, "value", free, loosest=1)
    headed += [i for i in found if words.key(grid.headings[i]) == "index" and not headed]
    if standardised:
        pair = amounts(grid, [*standardised[:1], *headed[:1]])
        differs = not np.allclose(pair[:, 0], pair[:, -1])
        return only(grid, "value", standardised + headed * differs)
    plain = [i for i in found if found[i] & words.INDEX and not found[i] & words.NOMINAL]
    return only(grid, "value", headed or best_headed(grid, "value", list(found)) or plain)
