"""Digests of settings, files and source code."""

import ast
import functools
import hashlib
import importlib.util
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fishmse.common.resources import PACKAGE

# These only word messages, state limits or locate files: they determine no number.
INERT = {
    "fishmse",
    "fishmse.common.errors",
    "fishmse.common.limits",
    "fishmse.common.resources",
    "fishmse.common.digests",
}
# By the hash of a source's bytes: its digest and its imports. A run hands these to its stages and
# workers, each of which would otherwise spend half a second parsing the same files.
ANALYSED: dict[str, tuple[str, list[str]]] = {}


def digest(value: Any) -> str:
    """Of anything that JSON can hold. The order of a mapping's keys does not count."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def code_digests(*modules: str) -> dict[str, str]:
    """A digest for each of these modules and for all that they import from this package."""
    found: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in found and module not in INERT:
            found[module], imported = _read(module)
            waiting += imported
    return dict(sorted(found.items()))


def sources_unchanged(digests: Mapping[str, str]) -> bool:
    """Had these modules those digests when they were imported?

    A module can be imported well after its digest was taken. So each is read again the first time
    that it is asked about, which callers do once they have used it.
    """
    return all(_reread(module) == expected for module, expected in digests.items())


@functools.cache
def _reread(module: str) -> str:
    return _analyse(_source(module))[0]


def source_digest(source: str | ast.Module) -> str:
    return digest(_outline(ast.parse(source) if isinstance(source, str) else source))


def imported_modules(source: str) -> list[str]:
    """The modules of this package that the source imports."""
    return [module for module in _imports(ast.parse(source)) if _path(module)]


def modules_beside(module: str) -> list[str]:
    """The module and, if it is not one of ours, all of its package: its imports are not followed."""
    root = module.partition(".")[0]
    if root == "fishmse" or (top := _path(root)) is None or top.name != "__init__.py":
        return [module]
    files = (path.relative_to(top.parents[1]).with_suffix("") for path in top.parent.rglob("*.py"))
    return sorted(".".join(path.parts).removesuffix(".__init__") for path in files)


def _path(module: str) -> Path | None:
    root, *below = module.split(".")
    top = PACKAGE
    if root != "fishmse":
        if not (spec := importlib.util.find_spec(root)) or not spec.origin:
            return None
        top = Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)
    base = top.joinpath(*below)
    return next((p for p in (base.with_suffix(".py"), base / "__init__.py") if p.is_file()), None)


@functools.cache  # once a process, like the import itself: a later edit is not the code that runs
def _read(module: str) -> tuple[str, list[str]]:
    return _analyse(_source(module))


def _source(module: str) -> bytes:
    path = _path(module)
    if path is None:
        raise ModuleNotFoundError(module)
    return path.read_bytes()


def _analyse(source: bytes) -> tuple[str, list[str]]:
    key = hashlib.sha256(source).hexdigest()[:32]
    if key not in ANALYSED:
        tree = ast.parse(source)
        ANALYSED[key] = source_digest(tree), list(_imports(tree))
    return ANALYSED[key]


def _imports(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (a.name for a in node.names if a.name.split(".")[0] == "fishmse")
    elif isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "fishmse":
        for alias in node.names:
            inner = f"{node.module}.{alias.name}"
            yield inner if alias.name.islower() and _path(inner) else str(node.module)
    elif not isinstance(node, ast.expr):
        for child in ast.iter_child_nodes(node):
            yield from _imports(child)


def _outline(node: Any) -> Any:
    """A syntax tree as plain lists, without positions, docstrings or settings' descriptions.

    Empty fields are left out, since versions of Python differ in which ones they have.
    """
    if isinstance(node, list):
        return [_outline(item) for item in node if not _is_prose(item)]
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.AST):
        fields = [(name, _outline(value)) for name, value in ast.iter_fields(node)]
        return [type(node).__name__, [field for field in fields if field[1] not in (None, [])]]
    return node


def _is_prose(node: Any) -> bool:
    if isinstance(node, ast.keyword):
        return node.arg == "description" and isinstance(node.value, ast.Constant)
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
