"""Which files a study reads, where they lie, and their checksums."""

import os
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from fishmse.common import limits
from fishmse.common.digests import file_checksum
from fishmse.common.errors import InputError
from fishmse.tables.columns import Table
from fishmse.tables.layout import Layout
from fishmse.tables.settings import Data

ROLES = ("catches", "indices", "compositions", "mortality", "grid")


@dataclass(frozen=True)
class InputFile:
    """A file with a `url` is downloaded to `path`, and counts by its pinned checksum."""

    role: str
    name: str
    path: str
    checksum: str
    url: str | None = None

    def is_ready(self) -> bool:
        return Path(self.path).is_file() and file_checksum(Path(self.path)) == self.checksum


class Source(Protocol):
    """A published data set."""

    def files(self, role: str) -> list[InputFile]:
        """As they are downloaded. Each `name` is a path below a folder that holds copies."""

    def read(self, role: str, paths: Sequence[Path], model: Layout, indices: list[str]) -> Table:
        """The tidy table."""


def with_stand_in(data: Data, study_folder: Path, data_folder: Path | None) -> Data:
    """With the made-up catches, and labelled so, if there are those and the real ones are absent."""
    real = data.table("catches")
    if not (data.stand_in and real) or data_folder or (study_folder / real.file).exists():
        return data
    return data.model_copy(update={"catches": data.stand_in, "illustrative": True})


def locate(
    data: Data, role: str, source: Source | None, study_folder: Path, data_folder: Path | None
) -> list[InputFile]:
    if data_folder is not None and not data_folder.is_dir():
        raise InputError(f"--data {data_folder}: there is no such folder")
    if names := data.file_names(role):
        # Beside a published data set, the user's own tables may stay with the study.
        folders = [data_folder or study_folder, *([study_folder] if source else [])]
        return [_local(role, name, _find(name, folders)) for name in names]
    return [
        _local(role, file.name, (data_folder or study_folder) / file.name)
        if data_folder or (study_folder / file.name).is_file()
        else file
        for file in (source.files(role) if source else ())
    ]


def _find(name: str, folders: list[Path]) -> Path:
    spellings = [unicodedata.normalize(form, name.replace("\\", "/")) for form in ("NFC", "NFD")]
    paths = [folder / Path(text).expanduser() for folder in folders for text in spellings]
    return next(filter(Path.exists, paths), paths[0])


def _local(role: str, name: str, path: Path) -> InputFile:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file, and the study needs it for data.{role}")
    if path.stat().st_size > limits.TABLE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {limits.TABLE_BYTES / 1e6:g} MB")
    try:
        return InputFile(role, name, os.path.abspath(path), file_checksum(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def download(files: list[InputFile]) -> None:
    """Fetches those not yet in the cache. A file appears only once its checksum is right."""
    import pooch

    for file in files:
        if file.url and not file.is_ready():
            path = Path(file.path)
            fetch = pooch.HTTPDownloader(timeout=30)
            try:
                pooch.retrieve(file.url, file.checksum, path.name, path.parent, downloader=fetch)
            except (OSError, ValueError) as error:
                wrong = isinstance(error, ValueError) and "SHA256" in str(error)
                cause = "its SHA-256 is not the pinned one" if wrong else type(error).__name__
                names = ", ".join(other.name for other in files if other.url)
                raise InputError(
                    f"could not download {file.url} ({cause}).\nWithout a connection, copy these "
                    "files of github.com/iotcwpm/SKJ into a folder, each below its tag, and give "
                    f"that folder with --data: {names}"
                ) from None
