"""A grid's members: their weights and factors, and the run that each replicate gets."""

import hashlib
import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError, suggest
from fishmse.common.notes import listed
from fishmse.tables.reader import Column, read_table
from fishmse.tables.words import fold
from fishmse.tables.words import words as words_of

Factors = dict[str, list[str]]  # each factor's level in every run

_COUNTERS = {"run", "boot", "iter", "draw", "mcmc", "model", "rep", "sim", "om", "jitter"}
_MOST_LEVELS = 20
_REMARKS = {"note", "notes", "remark", "remarks", "comment", "comments", "description"}
_WEIGHTS = {"w", "wt", "wts", "wgt", "weight", "weights", "prob", "probability", "plausibility"}


def read_members(path: Path, key: str, notes: list[str], numbers: Sequence[str] = ()) -> list[dict]:
    """Rows of `key`, `weight` and the optional `numbers`. Any other column is among `factors`."""
    columns = [Column(key, "text"), Column("weight", aliases=("weights",), low=0, required=False)]
    columns += [Column(name, required=False) for name in numbers]
    factors = [name for name in read_table(path, columns).ignored if fold(name) not in _REMARKS]
    table = read_table(path, [*columns, *(Column(name, "text") for name in factors)])
    table.require_unique(key)
    if table.ignored:
        table.pass_over(f"the column {listed(table.ignored)}")
    absent = [name for name in ("weight", *numbers) if name not in table.present]
    for name in factors:
        for row in table.rows:
            row[name] = re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", row[name])
        table.one_spelling(name)
        if "weight" in absent and words_of(name) & _WEIGHTS:
            table.note(
                f"'{name}' is read as a factor, and every {key} has the same weight. If it holds "
                "their weights, head it 'weight'"
            )
        elif (advice := suggest(name, absent)).startswith("did you mean"):
            table.note(f"'{name}' is read as a factor, which only labels each {key}; {advice}")
    notes += table.notes
    rows = [
        {name: row[name] for name in (key, "line", *numbers)}
        | {"weight": 1.0 if row["weight"] is None else row["weight"]}
        | {"factors": {name: str(row[name]) for name in factors}}
        for row in table.rows
    ]
    if not any(row["weight"] for row in rows):
        raise InputError(f"{path}: no {key} has a weight above 0")
    return rows


def factors_from_names(names: Sequence[str]) -> Factors:
    """`h0.7_M0.35` has h at 0.7 and M at 0.35. A part that never changes is no factor."""
    parts = [re.split(r"[_/ ]+", name) for name in names]
    if len({len(words) for words in parts}) != 1:
        return {}
    factors: Factors = {}
    columns = list(zip(*parts, strict=True))
    for place, words in enumerate(columns):
        if not 1 < len(set(words)) <= _MOST_LEVELS:
            continue
        letters = zip(*words, strict=False)
        shared = takewhile(lambda found: len(set(found)) == 1 and found[0].isalpha(), letters)
        name = "".join(found[0] for found in shared)
        levels = [word[len(name) :].lstrip("=") for word in words]
        if all(level.startswith("-") for level in levels):  # a hyphen, not a sign
            levels = [level[1:] for level in levels]
        if not all(re.match(r"-?\.?\d", level) for level in levels):
            stem = re.match(r"[a-z]+(?=[A-Z\d])", name)  # as in growthHigh and growthLow
            name = stem[0] if stem else name * all(level[:1].isupper() for level in levels)
            levels = [word[len(name) :] for word in words]
        before = set(columns[place - 1]) if place else set()
        if not name and len(before) == 1 and columns[place - 1][0].isalpha():
            name = columns[place - 1][0]
        if name.lower() in _COUNTERS or (not name and all(map(str.isdigit, levels))):
            continue
        factors[name if name and name not in factors else f"part_{place + 1}"] = levels
    return factors


def allot(names: Sequence[str], weights: Array, count: int) -> Array:
    """The run of each of the first `count` replicates. A larger count only adds to the end.

    Each run comes round at a steady pace, in proportion to its weight. Its first turn is set by a
    hash of its name, so that too few replicates favour neither the heavy nor the first by name.
    """
    weights = weights / weights.sum()
    if list(names) == [str(n + 1) for n in range(len(names))] and np.ptp(weights) == 0:
        return np.arange(count) % len(names)  # numbered draws, which are in no telling order
    hashes = [hashlib.sha256(name.encode()).digest()[:6] for name in names]
    phase = np.array([int.from_bytes(found) / 2**48 for found in hashes])
    turns = np.ceil((count + len(names)) * weights).astype(int) + (weights > 0)
    run = np.repeat(np.arange(len(names)), turns)
    turn = np.arange(len(run)) - np.repeat(np.cumsum(turns) - turns, turns)
    return run[np.argsort((turn + phase[run]) / weights[run], kind="stable")[:count]]


def has_runs(path: Path) -> bool:
    """Is this a table of runs and their weights?"""
    try:
        read_table(path, [Column("run", "text"), Column("weight", "text", aliases=("weights",))])
    except InputError:
        return False
    return True


def natural(label: str) -> list[tuple[int, str]]:
    """A key that sorts `run2` before `run10`."""
    return [(len(part) if part.isdigit() else 0, part) for part in re.split(r"(\d+)", label)]
