"""The figures that are published as PNG and PDF. One that has not changed is not drawn again."""

import hashlib
import pickle
import shutil
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fishmse.common.digests import code_digests, digest
from fishmse.report.specs import Sheet
from fishmse.store.files import matches
from fishmse.store.folder import Folder

SUFFIXES = (".png", ".pdf")
# Starts calls of a function, and gives their results in order.
Begin = Callable[[Callable[..., Any], Sequence[Sequence[Any]]], Iterator[Any]]


class PaperFiles:
    """Making one starts the drawing, which goes on while the caller does something else."""

    def __init__(self, folder: Folder, sheets: Sequence[Sheet], begin: Begin) -> None:
        self._folder = folder
        how = [code_digests("fishmse.report.paper"), version("matplotlib")]
        # For the report's marker: what each figure was drawn from.
        self.origins = {
            sheet.figure.name: digest([how, hashlib.sha256(pickle.dumps(sheet)).hexdigest()])
            for sheet in sheets
        }
        new = [sheet for sheet in sheets if not self._stands(sheet.figure.name)]
        new.sort(key=lambda sheet: -len(sheet.figure.panels))  # the slowest first
        self._new = [sheet.figure.name for sheet in new]
        self._drawn = begin(_draw, [(sheet,) for sheet in new])

    def _paths(self, name: str) -> list[Path]:
        return [self._folder.path / "figures" / f"{name}{suffix}" for suffix in SUFFIXES]

    def _stands(self, name: str) -> bool:
        return any(
            marker.get("figures", {}).get(name) == self.origins[name]
            and all(
                matches(path, marker["files"][f"figures/{path.name}"], thorough=True)
                for path in self._paths(name)
            )
            for marker in self._folder.markers("report").values()
        )

    def stage(self, step: Callable[[], None]) -> list[Path]:
        """Returns the files to publish."""
        for name, contents in zip(self._new, self._drawn, strict=True):
            for path, content in zip(self._paths(name), contents, strict=True):
                self._folder.staging(path).write_bytes(content)
            step()
        for name in self.origins.keys() - self._new:
            for path in self._paths(name):
                shutil.copyfile(path, self._folder.staging(path))
        return [path for name in self.origins for path in self._paths(name)]


def _draw(sheet: Sheet) -> tuple[bytes, bytes]:
    from fishmse.report import paper  # only a process that draws needs Matplotlib

    return paper.png_and_pdf(paper.draw(sheet))
