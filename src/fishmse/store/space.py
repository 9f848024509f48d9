"""Room on the disk."""

import shutil
from contextlib import suppress

from fishmse.common.errors import FishmseError
from fishmse.store.folder import Folder

RESERVE = 200_000  # bytes set aside, so that a full disk can still be reported


def free_bytes(folder: Folder) -> int:
    path = folder.path.absolute()
    return shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free


def require_space(folder: Folder, needed: float) -> None:
    free = free_bytes(folder)
    if needed > free:
        raise FishmseError(
            f"not enough disk space in {folder.path}: the run needs about {show_bytes(needed)} more, "
            f"and {show_bytes(free)} is free. `fishmse clean` removes unused stores"
        )


def set_reserve(folder: Folder) -> None:
    if not (folder.state / "reserve").exists():
        (folder.state / "reserve").write_bytes(bytes(RESERVE))


def disk_full(folder: Folder) -> FishmseError:
    with suppress(OSError):
        (folder.state / "reserve").unlink()
    return FishmseError(
        f"the disk is full, or your quota is used up, in {folder.path}. Finished work is kept: "
        "make room, then run the same command again"
    )


def show_bytes(size: float) -> str:
    unit, name = next(
        (u for u in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")) if size >= u[0]), (1e3, "kB")
    )
    return f"{size / unit:,.{1 if size < 10 * unit else 0}f} {name}"
