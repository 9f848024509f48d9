"""A user's own Python files: their digests, and their functions."""

import ast
import functools
import sys
import threading
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fishmse.digests import digest, source_digest
from fishmse.errors import InputError

_loading = threading.Lock()


class UserCodeError(Exception):
    """Fails only the store that was being computed. Its message names the user's line."""


def sources(path: Path) -> dict[Path, bytes]:
    """The file, and the modules and packages beside it that it imports, directly or not."""
    found: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file in found:
            continue
        try:
            found[file] = file.read_bytes()
            tree = ast.parse(found[file], str(file))
        except OSError as error:
            raise InputError(f"{file}: cannot be read: {error.strerror}") from None
        except (SyntaxError, ValueError) as error:
            raise InputError(
                f"{file}, line {getattr(error, 'lineno', 1)}: {error.args[0]}"
            ) from None
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = (
                    [a.name for a in node.names] if isinstance(node, ast.Import) else [node.module]
                )
                for top in (name.partition(".")[0] for name in names if name):
                    waiting += [*path.parent.glob(f"{top}.py"), *path.parent.glob(f"{top}/**/*.py")]
    return found


def code_digest(path: Path) -> str:
    """It does not depend on where the files lie, or on their comments."""
    files = sources(path).items()
    return digest({str(file.relative_to(path.parent)): source_digest(text) for file, text in files})


def split(reference: str) -> tuple[Path, str]:
    """`file.py:function`"""
    file, _, name = reference.rpartition(":")
    return Path(file), name


def load(reference: str, expected: str | None = None) -> Callable[..., Any]:
    """Runs the file. With `expected`, only if it still has that digest."""
    path, name = split(reference)
    current = code_digest(path)
    if expected not in (None, current):
        raise InputError(f"{path}: changed while the run was under way; run it again")
    with _loading:
        function = getattr(_module(path, current), name, None)
    if not callable(function):
        raise InputError(f"{path}: has no function named {name}")
    return function


@functools.lru_cache(maxsize=64)
def _module(path: Path, version: str) -> types.ModuleType:
    files = sources(path)
    own = set(map(str, files))
    for name, module in list(sys.modules.items()):  # an earlier version of what it imports
        if getattr(module, "__dict__", {}).get("__file__") in own and name != "__main__":
            del sys.modules[name]
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    module = sys.modules[f"fishmse_user_{version}"] = types.ModuleType(f"fishmse_user_{version}")
    module.__dict__["__file__"] = str(path)
    # Python would trust cached bytecode after an edit of the same length within the same second.
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(files[path], str(path), "exec"), module.__dict__)
    except Exception as error:
        raise InputError(explain(error, path)) from error
    finally:
        sys.dont_write_bytecode = before
    return module


def explain(error: Exception, path: Path) -> str:
    """Names the user's own line."""
    own = set(map(str, sources(path)))
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in own]
    where = (
        f"{frames[-1].filename}, line {frames[-1].lineno}: {frames[-1].line}\n  "
        if frames
        else f"{path}: "
    )
    return f"{where}{type(error).__name__}: {error}"
