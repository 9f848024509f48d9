"""Where the workflow, profiles and built-in studies lie, and where caches go."""

import atexit
import functools
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import platformdirs

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries these files inside the package; a checkout has them at its top.
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]
SNAKEFILE = ROOT / "Snakefile"
STUDIES = ROOT / "config"
PROFILES = ROOT / "profiles"


def built_in_studies() -> dict[str, Path]:
    """Each is a file, or a folder that holds `study.yaml` with all that goes with it."""
    files = {path.stem: path for path in STUDIES.glob("*.yaml")}
    folders = {path.parent.name: path for path in STUDIES.glob("*/study.yaml")}
    return dict(sorted((files | folders).items()))


def cache_folder() -> Path:
    """Holds downloads and compiled kernels: `$FISHMSE_CACHE`, or the user's cache folder."""
    return Path(
        os.environ.get("FISHMSE_CACHE") or platformdirs.user_cache_dir("fishmse")
    ).absolute()


def writable_cache(*parts: str) -> Path:
    """A folder in the cache, or in a private stand-in where the cache is read-only."""
    folder = cache_folder().joinpath(*parts)
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    folder = _stand_in().joinpath(*parts)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@functools.cache
def _stand_in() -> Path:
    """One for each user. It holds code, so one that others could have written to is passed over."""
    folder = Path(tempfile.gettempdir(), f"fishmse-cache-{os.getuid()}")
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and not found.st_mode & 0o077:
            return folder
    own = tempfile.mkdtemp(prefix="fishmse-")
    atexit.register(shutil.rmtree, own, ignore_errors=True)
    return Path(own)
