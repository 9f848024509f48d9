"""A results folder: its layout, the markers of finished stages, and run.json."""

import itertools
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from fishmse.common.errors import InputError
from fishmse.store import checksums
from fishmse.store.chunks import FORMAT, Chunk, Store
from fishmse.store.files import (
    file_fingerprint,
    files_below,
    matches,
    read_json,
    read_sealed,
    write_sealed,
)
from fishmse.store.holdings import Holdings

REPORT = ("report.html", "decisions.csv", "drivers.csv", "figures")
OURS = (
    "performance.zarr",
    "diagnostics.zarr",
    "indicators.zarr",
    "summary.csv",
    "run.json",
    "store",
    "done",
    "logs",
    *REPORT,
)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.cube = path / "performance.zarr"
        self.diagnostics = path / "diagnostics.zarr"
        self.indicators = path / "indicators.zarr"
        self.summary = path / "summary.csv"
        self.record = path / "run.json"
        self.stores = path / "store"
        self.done = path / "done"
        self.logs = path / "logs"
        self.state = path / ".run"  # the lock, and what a run's processes tell each other

    @classmethod
    def existing(cls, path: Path) -> "Folder":
        folder = cls(path)
        if not folder.record.is_file() and not folder.state.is_dir() and not folder.cube.is_dir():
            hint = "; a study's are in results/NAME" * (path / "study.yaml").is_file()
            raise InputError(f"{path}: is not a folder of fishmse results{hint}")
        folder.check_format()
        return folder

    def check_format(self) -> None:
        """Refuses to write over files that are someone else's, or a later version's."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: is a file, and results need a folder")
        found = (read_json(self.record) or {}).get("format_version")
        if isinstance(found, int) and found > FORMAT:
            raise InputError(
                f"{self.path}: has format {found}, and this fishmse knows only {FORMAT}; upgrade it"
            )

    def check_writable(self) -> None:
        self.check_format()
        ours = self.state.is_dir() or "format_version" in (read_json(self.record) or {})
        if not ours and (taken := [name for name in OURS if (self.path / name).exists()]):
            raise InputError(
                f"{self.path}: holds {taken[0]}, which fishmse did not write; choose another --out"
            )

    def store(self, name: str) -> Store:
        return Store(self.stores / f"{name}.zarr")

    def marker(self, name: str) -> dict[str, Any] | None:
        """Under `stores` it has each store's last chunk, and under `files` what it published."""
        return read_sealed(self.done / name, name, "files")

    def markers(self, stage: str = "*") -> dict[str, dict[str, Any]]:
        """Those that are whole, by name."""
        names = sorted(path.name for path in self.done.glob(f"{stage}-*.json"))
        return {name: marker for name in names if (marker := self.marker(name))}

    def mark_done(
        self,
        name: str,
        stores: Mapping[str, list[Chunk]],
        published: Iterable[Path],
        known: Mapping[Path, list[int]],
        **facts: Any,
    ) -> None:
        """`known` holds the fingerprints of those published files that need not be read again."""
        files = {}
        for file in itertools.chain.from_iterable(map(files_below, published)):
            place = file.relative_to(self.path) if file.is_relative_to(self.path) else file
            files[str(place)] = known.get(file) or file_fingerprint(file)
        self.unmark(name.partition("-")[0])
        last = {store: max(chunks) for store, chunks in stores.items()}
        facts["datasets"] = [s for s in stores if (self.store(s).path / checksums.NAME).exists()]
        marker = {"format_version": FORMAT, "stores": last, "files": files, **facts}
        write_sealed(self.done / name, name, marker)

    def unmark(self, stage: str) -> None:
        for path in self.done.glob(f"{stage}-*"):
            path.unlink(missing_ok=True)

    def withdraw_report(self) -> None:
        """A report must never stand beside a cube that it does not describe."""
        for marker in self.markers("report").values():
            for name in marker["files"]:
                if Path(name).parts[0] in REPORT and ".." not in Path(name).parts:
                    (self.path / name).unlink(missing_ok=True)
        self.unmark("report")

    def withdraw_indicators(self) -> None:
        """For a study that no longer has cases. Their stores stay."""
        if any(self.done.glob("indicators-*")):
            shutil.rmtree(self.indicators, ignore_errors=True)
            self.unmark("indicators")

    def closing_text(self) -> str:
        """The report's answer, in a few lines."""
        return next((marker["closing_text"] for marker in self.markers("report").values()), "")

    def is_done(self, name: str) -> bool:
        """Is the marker there, and all that it names? Large files go by their size."""
        marker = self.marker(name)
        return (
            marker is not None
            and not self.damaged_files(marker, thorough=False)
            and not any(self.damaged_chunks(marker, thorough=False))
        )

    def damaged_files(self, marker: Mapping[str, Any], *, thorough: bool) -> list[str]:
        """Among those that it published, and those that describe and label its stores."""
        files = marker["files"].items()
        found = [n for n, known in files if not matches(self.path / n, known, thorough=thorough)]
        for name in marker.get("datasets", ()):
            store = self.store(name)
            lost = checksums.damaged(store.path) + ["store.json"] * (store.info() is None)
            found += [f"store/{store.path.name}/{file}" for file in lost]
        return found

    def damaged_chunks(
        self, marker: Mapping[str, Any], *, thorough: bool
    ) -> Iterator[tuple[str, Chunk]]:
        is_kept = self.chunk_test(thorough=thorough)
        for name, last in marker["stores"].items():
            yield from ((name, c) for c in chunks_up_to(last) if not is_kept(name, c))

    def chunk_test(self, *, thorough: bool) -> Callable[[str, Chunk], bool]:
        """Says whether a store's chunk is whole: in the store, or in the cube that stands now."""
        held = Holdings(self.cube)

        def is_kept(name: str, chunk: Chunk) -> bool:
            store = self.store(name)
            return store.has(chunk, thorough=thorough) or (
                store.dropped_bytes(chunk) > 0 and held.has(name, chunk, thorough=thorough)
            )

        return is_kept

    def progress(self) -> tuple[int, list[str]]:
        """Something that changes whenever a chunk is added or a stage is finished."""
        return sum(1 for _ in self.stores.glob("*/commits/*.json")), list(self.markers())

    def read_record(self) -> dict[str, Any] | None:
        """None if run.json is missing or damaged."""
        return read_sealed(self.record, self.record.name, "settings")

    def write_record(self, record: Mapping[str, Any]) -> None:
        write_sealed(self.record, self.record.name, record, indent=1)

    def update_record(self, stage: str | None = None, **facts: Any) -> None:
        """Sets keys of run.json, or of one of its stages."""
        record = self.read_record() or {"format_version": FORMAT}
        (record.setdefault("stages", {}).setdefault(stage, {}) if stage else record).update(facts)
        self.write_record(record)

    def record_behind(self, marker: str | None) -> dict[str, Any] | None:
        """Of the last run that asked for this marker. run.json keeps it while a later one is unfinished."""
        latest = self.read_record() or {}
        for record in (latest, latest.pop("published", None) or {}):
            if (
                "settings" in record
                and marker in record.get("markers", {"format 1": marker}).values()
            ):
                return record
        return None

    def cube_marker(self) -> str | None:
        """The marker under which the cube that stands here was published."""
        return (read_json(self.cube / "zarr.json") or {}).get("attributes", {}).get("marker")

    def identity(self) -> list[Any]:
        """To put in a note about live processes or jobs, which would also travel with a copy."""
        return [os.path.realpath(self.path), self.state.stat().st_ino]

    def is_identified_by(self, identity: list[Any]) -> bool:
        """Either part will do: hosts may mount a folder at different paths, or number it differently."""
        return any(ours == theirs for ours, theirs in zip(self.identity(), identity, strict=True))

    def staging(self, target: Path) -> Path:
        """Where to build the next version of a published file or folder."""
        path = self.state / "staging" / target.name
        shutil.rmtree(path, ignore_errors=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def publish(self, target: Path) -> None:
        """Replaces `target` with its staged version. `recover` mends a crash between the renames."""
        previous = self.state / "previous" / target.name
        if target.is_dir():
            shutil.rmtree(previous, ignore_errors=True)
            previous.parent.mkdir(exist_ok=True)
            target.rename(previous)
        (self.state / "staging" / target.name).replace(target)
        shutil.rmtree(previous, ignore_errors=True)

    def recover(self) -> None:
        for previous in (self.state / "previous").glob("*"):
            if (
                not (self.path / previous.name).exists()
                and (self.state / "staging" / previous.name).exists()
            ):
                previous.rename(self.path / previous.name)
        for leftover in ("previous", "staging", "tls"):
            shutil.rmtree(self.state / leftover, ignore_errors=True)


def chunks_up_to(last: Iterable[int]) -> list[Chunk]:
    return list(itertools.product(*(range(index + 1) for index in last)))
