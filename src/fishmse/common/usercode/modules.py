"""Where a user's modules lie, and refusing those whose edits would go unnoticed."""

import functools
import importlib.util
import os
import sys
import sysconfig
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import FrameType
from typing import Any

from fishmse.common.resources import PACKAGE, writable_cache

PREFIX = "fishmse_user_"  # of the private packages in which users' files run
COPIED: set[str] = set()  # the files of those packages
_SITES = {"site-packages", "dist-packages"}
_SHOW_SOURCE = {"linecache", "tokenize", "inspect"}  # they read it for tracebacks and warnings


def beside(top: str, folder: Path) -> dict[str, Path]:
    """The module of that name in the folder, or every module of the package."""
    package, file = folder / top, folder / f"{top}.py"
    if top == "fishmse":
        return {}
    if not (package / "__init__.py").is_file():
        if file.is_file():
            return {top: file}
        if not package.is_dir() or ((place := find(top)) and place != package):
            return {}  # as in Python, a plain folder never hides a module
    found = {p.relative_to(folder).with_suffix("").parts: p for p in package.rglob("*.py")}
    return {
        ".".join(parts).removesuffix(".__init__"): path
        for parts, path in found.items()
        if all(map(str.isidentifier, parts))
    }


def find(top: str) -> Path | None:
    """The file or folder that `import top` would run."""
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    places = (
        [*(spec.submodule_search_locations or ()), spec.has_location and spec.origin]
        if spec
        else []
    )
    return next((Path(place) for place in places if place), None)


def elsewhere(top: str) -> dict[str, Path]:
    """As `beside`, if it is on Python's path and is plain source that no installer put there."""
    if top in ("fishmse", "__main__") or not (place := find(top)) or is_installed(place):
        return {}
    if any(file.name.endswith(tuple(EXTENSION_SUFFIXES)) for file in place.rglob("*")):
        return {}
    return beside(top, place.parent) if place.is_dir() or place.suffix == ".py" else {}


def is_installed(path: Path) -> bool:
    """Did it come with Python, or does an installer's record beside it name it?"""
    path = Path(os.path.abspath(path))
    library = Path(sysconfig.get_path("stdlib"))
    if path.is_relative_to(PACKAGE) or (
        path.is_relative_to(library) and not _SITES & set(path.parts)
    ):
        return True
    if path.is_relative_to("/usr/lib"):  # the system's packages often have no record
        return True
    if path.parent.name == "__pycache__":
        path = path.parents[1] / path.name
    return any(
        place.name.partition(".")[0] in _recorded(place.parent) for place in (path, *path.parents)
    )


@functools.cache
def _recorded(folder: Path) -> set[str]:
    """The modules and packages that were installed in this folder."""
    lists = list(folder.glob("*.dist-info/RECORD"))
    if folder.name in _SITES:  # anywhere else, these are a checkout's
        lists += folder.glob("*-info/top_level.txt")
    lines = (line for path in lists for line in path.read_text(errors="replace").splitlines())
    return {line.partition("/")[0].partition(".")[0] for line in lines} - {""}


def require_watched(top: str) -> None:
    """For an import that is not of one of the copied modules."""
    loaded = getattr(sys.modules.get(top), "__file__", None)
    place = None if top == "fishmse" else Path(loaded) if loaded else find(top)
    if top == "__main__" or (place and not is_installed(place)):
        raise _unnoticed(top)


def _unnoticed(what: str) -> ImportError:
    return ImportError(
        f"an edit to {what} would go unnoticed. Install it; or else keep it as plain source, beside "
        "your file or in PYTHONPATH, name it in an import statement, and leave sys.path alone"
    )


@functools.cache
def watch_loading() -> None:
    """From now on a user's code cannot load other source by its path, as runpy or exec would."""

    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or not isinstance(file := arguments[0], str | Path):
            return
        if not str(file).endswith((".py", ".pyc")) or str(file) in COPIED:
            return
        frame: FrameType | None = sys._getframe(1)
        while frame and (module := str(frame.f_globals.get("__name__"))) not in _SHOW_SOURCE:
            if module.startswith(PREFIX):
                # A library's cached bytecode can lie anywhere, and it was imported by name.
                cached = sys.pycache_prefix and str(file).startswith(sys.pycache_prefix)
                if os.path.isfile(file) and not cached and not is_installed(Path(file)):
                    raise _unnoticed(str(file))
                return
            frame = frame.f_back

    sys.addaudithook(audit)


@functools.cache
def separate_numba_caches() -> None:
    """Numba judges its cache by one file, so each version of a user's code gets a folder."""
    from numba.core import caching

    class Locator(caching.InTreeCacheLocator):
        def __init__(self, function: Any, file: str) -> None:
            super().__init__(function, file)
            package, _, module = function.__module__.partition(".")
            self._cache_path = str(writable_cache("users", package, module))

        @classmethod
        def from_function(cls, function: Any, file: str) -> Any:
            return cls(function, file) if str(function.__module__).startswith(PREFIX) else None

        def get_source_stamp(self) -> int:
            return 0

    caching.CacheImpl._locator_classes.insert(0, Locator)
