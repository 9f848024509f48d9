"""What a path holds: one assessment or a grid of them, and of which program."""

import os
import re
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from fishmse.common import limits
from fishmse.common.digests import file_checksum
from fishmse.common.errors import InputError, suggest
from fishmse.common.notes import listed
from fishmse.importers import grids
from fishmse.importers.flstock import FLStock
from fishmse.importers.imported import Imported
from fishmse.importers.neutral.files import table_files, tables_in
from fishmse.importers.neutral.reading import Folder
from fishmse.importers.stock_synthesis import translation
from fishmse.importers.unpacking import SUFFIXES, blocks
from fishmse.models.age_structured.assessment import Assessment

Program = Literal["stock_synthesis", "flstock", "tables"]

_REPORTS = {f"report.sso{suffix}" for suffix in ("", *SUFFIXES)}
_R = (".rds", ".rdata", ".rda")
# What analysts keep beside the runs of a grid.
_ASIDE = re.compile(r"(retro(spective)?|jitter|profile|hindcast|aspm|mcmc)s?([\W\d_]|$)", re.I)
_INPUTS = {"starter.ss", "forecast.ss", "forecast-report.sso", "ss.par", "ss3.par"}
_DEPTH, _ENTRIES = 3, 200_000


@dataclass(frozen=True)
class Source:
    """The files of one assessment, each with its checksum. An FLStock, say, may hold many runs."""

    program: Program
    path: str
    checksums: dict[str, str]  # by path
    member: bool = False  # of a grid

    def imported(self, part: int, settings: Assessment) -> Imported:
        if self.program == "stock_synthesis":
            return translation.read(Path(self.path), settings)
        opened = self.opened()
        several = len(opened.runs) > 1
        if several and self.member:
            raise InputError(
                f"{self.path}: has replicates of its own, so it cannot be one run of a grid"
            )
        with _naming(self.path, f", replicate {opened.runs[part]}" * several):
            return opened.imported(part, settings)

    def opened(self) -> FLStock | Folder:
        with _OPENING, _naming(self.path):
            return _open(self.program, self.path, tuple(self.checksums.items()))

    def contents(self) -> list[str]:
        """All that determines its runs. A table's name says what it holds; a report's does not."""
        named = self.program != "stock_synthesis"
        files = [
            f"{Path(path).name * named} {checksum}" for path, checksum in self.checksums.items()
        ]
        return files + ["in a grid"] * (named and self.member)

    def require_unchanged(self) -> None:
        for path, checksum in self.checksums.items():
            if _checksum(Path(path)) != checksum:
                raise InputError(f"{path}: changed while the run was under way; run it again")


@dataclass(frozen=True)
class Run:
    name: str
    source: int
    part: int = 0
    weight: float = 1.0


@dataclass(frozen=True)
class Found:
    """An assessment's runs. Nothing has been read of them but what tells how many there are."""

    path: str
    sources: list[Source]
    runs: list[Run]
    factors: grids.Factors = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    table: str | None = None  # the path of a grid's table of runs

    @property
    def is_grid(self) -> bool:
        return len(self.runs) > 1 or self.sources[0].member

    def files(self) -> list[Path]:
        paths = [path for source in self.sources for path in source.checksums]
        return list(map(Path, [*paths, *filter(None, [self.table])]))

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Found":
        sources = [Source(**source) for source in saved["sources"]]
        parts: dict[str, Any] = {"sources": sources, "runs": [Run(**run) for run in saved["runs"]]}
        return cls(**saved | parts)


_OPENING = threading.Lock()


@lru_cache(maxsize=1)
def _open(program: Program, path: str, _checksums: object) -> FLStock | Folder:
    return FLStock.read(Path(path)) if program == "flstock" else Folder(Path(path))


@contextmanager
def _naming(path: str, part: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise (
            error if str(error).startswith(path) else InputError(f"{path}{part}: {error}")
        ) from None


def is_assessment(path: Path) -> bool:
    """As opposed to a study. It may yet turn out to be a bad one."""
    if path.is_dir():
        return not (path / "study.yaml").is_file()
    return path.is_file() and path.suffix.lower() in (".sso", ".csv", *_R, *SUFFIXES)


def holds_runs(folder: Path) -> bool:
    return bool(_source_in(folder) or _members(folder)[0])


def find(path: Path, leave_out: Sequence[str] = ()) -> Found:
    path = Path(os.path.abspath(path.expanduser()))
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder")
    try:
        if path.is_dir() and not (here := _source_in(path)):
            return _grid(path, leave_out)
        program, file = here if path.is_dir() and here else (_program_of(path), path)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}") from None
    source, notes = _source(program, file), []
    runs, factors = (
        [Run(path.name if path.is_dir() else path.parent.name, 0)],
        dict[str, list[str]](),
    )
    if program == "stock_synthesis":
        if path.is_dir() and (below := list(_members(path, aside=False)[0])):
            notes.append(
                f"{path.name} has a report of its own, which is used, and not those in "
                f"{listed(below, 4)}. For a grid, give a folder that holds only its runs."
            )
    else:
        opened = source.opened()
        weights, factors = (
            (opened.weights, opened.factors) if isinstance(opened, Folder) else ({}, {})
        )
        runs = [Run(name, 0, n, weights.get(name, 1.0)) for n, name in enumerate(opened.runs)]
    _require_among(path, leave_out, [run.name for run in runs])
    kept = [n for n, run in enumerate(runs) if run.name not in leave_out and run.weight]
    factors = {name: [levels[n] for n in kept] for name, levels in factors.items()}
    return _checked(Found(str(path), [source], [runs[n] for n in kept], factors, notes))


def _program_of(file: Path) -> Program:
    if file.suffix.lower() in (*_R, ".csv"):
        return "flstock"
    return "stock_synthesis"


def _source_in(folder: Path) -> tuple[Program, Path] | None:
    files = sorted(file for file in folder.iterdir() if file.is_file())
    if reports := [file for file in files if file.name.lower() in _REPORTS]:
        if len(reports) > 1 and len({_unpacked_checksum(report) for report in reports}) > 1:
            names = listed([report.name for report in reports], 4)
            raise InputError(f"{folder}: has {names}, which differ; remove all but one")
        return "stock_synthesis", reports[0]
    if {"numbers", "mortality"} & table_files(folder).keys():
        return "tables", folder
    return None


def _unpacked_checksum(path: Path) -> int:
    checksum = 0
    for block in blocks(path, limits.REPORT_BYTES):
        checksum = zlib.crc32(block, checksum)
    return checksum


def _source(program: Program, path: Path) -> Source:
    files = tables_in(path) if program == "tables" else [path]
    return Source(program, str(path), {str(file): _checksum(file) for file in files})


def _checksum(path: Path) -> str:
    try:
        if not path.is_file():
            raise InputError(f"{path}: is not a file")
        if path.stat().st_size > limits.REPORT_BYTES:
            raise InputError(f"{path}: is over the limit of {limits.REPORT_BYTES / 1e6:g} MB")
        return file_checksum(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _members(folder: Path, aside: bool = True) -> tuple[dict[str, tuple[Program, Path]], list[str]]:
    """The runs nearest below a folder, by name; and the other folders at their depth or above."""
    level, others, seen = [folder], [], 0
    for _ in range(_DEPTH):
        below = [path for above in level for path in sorted(above.iterdir())]
        if (seen := seen + len(below)) > _ENTRIES:
            break
        found, level = {}, []
        for path in below:
            if path.is_dir() and not path.name.startswith((".", "__")):
                name = path.relative_to(folder).as_posix()
                if aside and _ASIDE.match(path.name):
                    others.append(name)
                elif source := _source_in(path):
                    found[name] = source
                else:
                    level.append(path)
        if found:
            return found, others + [path.relative_to(folder).as_posix() for path in level]
    return {}, others


def _grid(folder: Path, leave_out: Sequence[str]) -> Found:
    table = _table_of_runs(folder)
    members, others = _members(folder, aside=not table)
    if not members:  # they may all be called `jitter1` and so on
        members, others = _members(folder, aside=False)
    if not members:
        saved = [file.name for file in sorted(folder.iterdir()) if file.suffix.lower() in _R]
        hint = f". For an FLStock, give its file, such as {saved[0]}" if saved else ""
        raise InputError(
            f"{folder}: holds no study.yaml, no Report.sso, no folders of those, and no tables "
            f"of an assessment (numbers.csv and others){hint}"
        )
    _require_among(folder, leave_out, [*members, *others])
    notes: list[str] = []
    if table:
        rows = grids.read_members(table, "run", notes)
        for row in rows:
            row["run"] = row["run"].replace("\\", "/").removeprefix("./").rstrip("/")
        rows = [row for row in rows if row["weight"] and row["run"] not in leave_out]
        for row in rows:
            if row["run"] not in members:
                advice = (
                    "it has no report" if row["run"] in others else suggest(row["run"], members)
                )
                raise InputError(
                    f"{table}, line {row['line']}: there is no run '{row['run']}'; {advice}"
                )
    else:
        rows = [
            {"run": name, "weight": 1.0, "factors": {}} for name in members if name not in leave_out
        ]
        for name in others:
            inputs = _INPUTS & {file.name.lower() for file in (folder / name).iterdir()}
            if inputs and name not in leave_out and not _ASIDE.match(Path(name).name):
                raise InputError(
                    f"{folder / name}: has {min(inputs)} but no Report.sso, so that run may have "
                    "failed; run it again, or name it in model.assessment.leave_out"
                )
    rows.sort(key=lambda row: grids.natural(row["run"]))
    names = [row["run"] for row in rows]
    factors = {f: [row["factors"][f] for row in rows] for f in (rows[0]["factors"] if rows else ())}
    if unused := [name for name in (*members, *others) if name not in (*names, *leave_out)]:
        why = (
            f", which {table.name} omits or gives no weight"
            if table
            else ", which are not runs of it"
        )
        notes.append(f"not used: these folders of {folder.name}{why}: {listed(unused, 6)}")
    runs = [Run(row["run"], number, 0, row["weight"]) for number, row in enumerate(rows)]
    found = _checked(Found(str(folder), [], runs))
    sources = [replace(_source(*members[name]), member=True) for name in names]
    factors = factors or grids.factors_from_names(names)
    return Found(found.path, sources, runs, factors, notes, str(table) if table else None)


def _table_of_runs(folder: Path) -> Path | None:
    files = tables_in(folder)
    named = [file for file in files if file.stem.lower() in ("runs", "grid", "weights")]
    tables = named or [file for file in files if grids.has_runs(file)]
    if len(tables) > 1:
        names = listed([table.name for table in tables], 4)
        raise InputError(
            f"{folder}: {names} could each be its table of runs; keep one, as runs.csv"
        )
    return tables[0] if tables else None


def _require_among(path: Path, leave_out: Sequence[str], names: list[str]) -> None:
    for name in leave_out:
        if name not in names:
            raise InputError(f"{path}: has no run '{name}' to leave out; {suggest(name, names)}")


def _checked(found: Found) -> Found:
    if not 0 < len(found.runs) <= limits.RUNS:
        raise InputError(
            f"{found.path}: has {len(found.runs):,} runs to use, not 1 to {limits.RUNS:,}"
        )
    return found
