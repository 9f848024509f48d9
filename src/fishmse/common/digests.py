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
KNOW_NO_FISHERIES = ("fishmse.store.", "fishmse.execution.")
# These join parts of the package that share little else. So a key takes from them only the
# definitions that are used, each under the name `module:definition`.
JOINTS = ("fishmse.stages.", "fishmse.study.parts")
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
    """A digest for each of these modules or definitions, and for all that they use in this package."""
    found: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in found and module not in INERT and not module.startswith(KNOW_NO_FISHERIES):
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
    return _analyse(module)[0]


def source_digest(source: str | ast.Module) -> str:
    return digest(_outline(ast.parse(source) if isinstance(source, str) else source))


def imported_modules(source: str) -> list[str]:
    """The modules of this package that the source imports."""
    return [name for name in _imports(ast.parse(source)) if _path(name.partition(":")[0])]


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
    return _analyse(module)


def _analyse(name: str) -> tuple[str, list[str]]:
    module, _, definition = name.partition(":")
    path = _path(module)
    if path is None:
        raise ModuleNotFoundError(module)
    source = path.read_bytes()
    key = hashlib.sha256(source).hexdigest()[:32] + (name if definition else "")
    if key not in ANALYSED:
        tree = _parse(source)
        ANALYSED[key] = (
            _definition(tree, module, definition)
            if definition
            else (source_digest(tree), list(_imports(tree)))
        )
    return ANALYSED[key]


_parse = functools.lru_cache(maxsize=16)(ast.parse)


def _definition(tree: ast.Module, module: str, name: str) -> tuple[str, list[str]]:
    """The digest of one of a module's definitions, and the modules and definitions that it names."""
    origins: dict[str, list[str]] = {}
    for bound, origin in _bindings(tree):
        origins.setdefault(bound, []).append(origin)
    used = list(origins.get(name, []))  # it may only be passed on from another module
    for node in tree.body:
        for bound in _defined(node):
            origins.setdefault(bound, []).append(f"{module}:{bound}")
    nodes = [node for node in tree.body if name in _defined(node)]
    for variable, attribute in (use for node in nodes for use in _uses(node, frozenset())):
        for origin in origins.get(variable, ()):
            within = attribute and origin.startswith(JOINTS) and ":" not in origin
            used.append(f"{origin}:{attribute}" if within else origin)
    used = sorted(set(used))
    return digest([_outline(nodes), used]), [n for n in used if n.split(".")[0] == "fishmse"]


def _defined(node: ast.stmt) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    names = (n for n in ast.walk(node) if isinstance(n, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def _uses(node: ast.AST, arguments: frozenset[str]) -> Iterator[tuple[str, str]]:
    """Each variable that is read outside annotations, with the attribute taken from it, if any."""
    if isinstance(node, ast.FunctionDef):
        arguments |= {argument.arg for argument in (*node.args.args, *node.args.kwonlyargs)}
    inner = node.value if isinstance(node, ast.Attribute) else node
    if isinstance(inner, ast.Name):
        if inner.id not in arguments and isinstance(inner.ctx, ast.Load):
            yield inner.id, getattr(node, "attr", "")
        return
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in ("annotation", "returns"):
                yield from _uses(child, arguments)


def _imports(tree: ast.Module) -> Iterator[str]:
    return (origin for _, origin in _bindings(tree) if origin.split(".")[0] == "fishmse")


def _bindings(node: ast.AST) -> Iterator[tuple[str, str]]:
    """Each name that is imported at run time, with the module or definition that it comes from."""
    if isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from ((a.asname or a.name.split(".")[0], a.name) for a in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = node.module or ""
        for alias in node.names:
            origin, inner = module, f"{module}.{alias.name}"
            if module.split(".")[0] == "fishmse" and alias.name.islower() and _path(inner):
                origin = inner
            elif module.startswith(JOINTS) and alias.name != "*":
                origin = f"{module}:{alias.name}"
            yield alias.asname or alias.name, origin
    elif not isinstance(node, ast.expr):
        for child in ast.iter_child_nodes(node):
            yield from _bindings(child)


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
