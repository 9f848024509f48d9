"""Which files a study reads, where they lie, and their checksums."""

import os
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from fishmse.common import limits
from fishmse.common.digests import file_checksum
from fishmse.common.errors import InputError
from fishmse.common.resources import cache_folder
from fishmse.models.quarterly import iotc
from fishmse.study.settings import Study

ROLES = ("catches", "indices", "compositions", "mortality", "grid")
ADDRESS = "https://raw.githubusercontent.com/iotcwpm/SKJ"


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


def with_stand_in(study: Study, study_folder: Path, data_folder: Path | None) -> Study:
    """The study on its made-up catches, and labelled so, if it has those and the real ones are absent."""
    data = study.data
    if (
        not (data.stand_in and data.catches)
        or data_folder
        or (study_folder / data.catches).exists()
    ):
        return study
    made_up = data.model_copy(update={"catches": data.stand_in, "illustrative": True})
    return study.model_copy(update={"data": made_up})


def locate(study: Study, study_folder: Path, data_folder: Path | None) -> list[InputFile]:
    if data_folder is not None and not data_folder.is_dir():
        raise InputError(f"--data {data_folder}: there is no such folder")
    files = []
    for role in ROLES:
        if role == "grid" and study.conditioning.method != "grid":
            continue
        if name := getattr(study.data, role):
            # Beside a published data set, the user's own tables may stay with the study.
            folders = [data_folder or study_folder, *([study_folder] if study.data.source else [])]
            spellings = [
                unicodedata.normalize(form, name.replace("\\", "/")) for form in ("NFC", "NFD")
            ]
            paths = [folder / Path(text).expanduser() for folder in folders for text in spellings]
            files.append(_local(role, name, next(filter(Path.exists, paths), paths[0])))
        elif study.data.source:
            release = iotc.RELEASES[study.data.source]
            for path in iotc.FILES[role]:
                beside = study_folder if (study_folder / release.tag / path).is_file() else None
                files.append(_published(role, path, release, data_folder or beside))
    return files


def _local(role: str, name: str, path: Path) -> InputFile:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file, and the study needs it for data.{role}")
    if path.stat().st_size > limits.TABLE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {limits.TABLE_BYTES / 1e6:g} MB")
    try:
        return InputFile(role, name, os.path.abspath(path), file_checksum(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _published(role: str, path: str, release: iotc.Release, folder: Path | None) -> InputFile:
    name = f"{release.tag}/{path}"
    if folder is not None:
        return _local(role, name, folder / name)
    address = os.environ.get("FISHMSE_IOTC_URL", ADDRESS).rstrip("/")
    cached = cache_folder() / "iotc-skipjack" / name
    url = f"{address}/{release.commit}/{path}"
    return InputFile(role, name, str(cached), release.checksums[path], url)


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
