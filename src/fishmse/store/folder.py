"""A results folder: its layout, the markers of finished stages, and run.json."""

import itertools
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fishmse.common.errors import InputError
from fishmse.store.chunks import FORMAT, Chunk, Store
from fishmse.store.files import file_fingerprint, files_below, matches, read_json, write_json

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
        marker = read_json(self.done / name)
        return marker if marker and {"stores", "files"} <= set(marker) else None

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
        write_json(self.done / name, {"stores": last, "files": files, **facts})

    def unmark(self, stage: str) -> None:
        for path in self.done.glob(f"{stage}-*"):
            path.unlink(missing_ok=True)

    def withdraw_report(self) -> None:
        """A report must never stand beside a cube that it does not describe."""
        for path in self.done.glob("report-*.json"):
            for name in (self.marker(path.name) or {"files": ()})["files"]:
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
        markers = (self.marker(path.name) for path in self.done.glob("report-*.json"))
        return next((marker["closing_text"] for marker in markers if marker), "")

    def is_done(self, name: str) -> bool:
        """Is the marker there, and all that it names, at the right size?"""
        marker = self.marker(name)
        return (
            marker is not None
            and not self.damaged_files(marker, thorough=False)
            and all(
                self.store(store).has(chunk, thorough=False)
                for store, last in marker["stores"].items()
                for chunk in chunks_up_to(last)
            )
        )

    def damaged_files(self, marker: Mapping[str, Any], *, thorough: bool) -> list[str]:
        files = marker["files"].items()
        return [
            name for name, known in files if not matches(self.path / name, known, thorough=thorough)
        ]

    def update_record(self, stage: str | None = None, **facts: Any) -> None:
        """Sets keys of run.json, or of one of its stages."""
        record = read_json(self.record) or {"format_version": FORMAT}
        (record.setdefault("stages", {}).setdefault(stage, {}) if stage else record).update(facts)
        write_json(self.record, record, indent=1)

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
