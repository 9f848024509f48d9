"""Digests of settings, files and source code."""

import ast
import functools
import hashlib
import importlib.util
import json
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fishmse.common.resources import PACKAGE, cache_folder
from fishmse.common.syntax import LOOSE, definitions, imports, outline

# These only word messages, state limits, or find, keep and send things: they determine no number.
INERT = (
    *("fishmse.common.digests", "fishmse.common.errors", "fishmse.common.limits"),
    *("fishmse.common.resources", "fishmse.common.syntax", "fishmse.execution", "fishmse.store"),
)
# Taken whole, so that advice can tell from any key whether a procedure's file has changed.
WHOLE = "fishmse.procedures."
_WORDING = ("__str__", "__repr__")


def digest(value: Any) -> str:
    """Of anything that JSON can hold. The order of a mapping's keys does not count."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def code_digests(
    *roots: str, given: Iterable[type] = (), idle: Iterable[type] = ()
) -> dict[str, str]:
    """For each module that the roots reach, a digest of the definitions that they reach in it."""
    classes = (frozenset(f"{c.__module__}:{c.__name__}" for c in group) for group in (given, idle))
    return dict(_digests(frozenset(roots), *classes))


@functools.cache
def _digests(roots: frozenset[str], given: frozenset[str], idle: frozenset[str]) -> dict[str, str]:
    return {
        module: digest({name: _read(module)[name][0] for name in names})
        for module, names in sorted(reached(roots, given, idle).items())
    }


def reached(
    roots: Iterable[str], given: Iterable[str], idle: Collection[str]
) -> dict[str, set[str]]:
    """By module, the definitions that can run. A root is a `module` or a `module:definition`.

    A function is reached if reached code names it. A member of a class is reached if the class is,
    or is among those `given` ready made, and reached code takes an attribute of that name. The
    caller vouches that no method of an `idle` class is called, however common its name.
    """
    found: dict[str, set[str]] = {}
    waiting, attributes = list(roots), set[str]()
    outside = {name.partition(":")[0] for name in waiting}
    dormant: dict[str, list[str]] = {}  # members, by the attribute that would reach them

    def offer(module: str, kind: str) -> None:
        for name in () if f"{module}:{kind}" in idle else _members(module).get(kind, ()):
            wanted = name in attributes or (name.startswith("__") and name not in _WORDING)
            (waiting if wanted else dormant.setdefault(name, [])).append(f"{module}:{kind}.{name}")

    def counts(module: str) -> bool:
        return module in outside or (module.startswith("fishmse.") and not module.startswith(INERT))

    for module, _, kind in (name.partition(":") for name in given):
        if counts(module):
            offer(module, kind)
    while waiting:
        module, colon, name = waiting.pop().partition(":")
        if not counts(module) or (colon and name in found.get(module, ())):
            continue
        table = _read(module)
        if module not in found:
            found[module] = set()
            waiting += [module if module.startswith(WHOLE) else f"{module}:{LOOSE}"]
        if not colon or name not in table:
            waiting += [f"{module}:{other}" for other in table.keys() - found[module]]
            continue
        found[module].add(name)
        offer(module, name)
        _, uses, taken = table[name]
        waiting += uses
        for attribute in set(taken) - attributes:
            attributes.add(attribute)
            waiting += dormant.pop(attribute, ())
    return found


@functools.cache
def _members(module: str) -> dict[str, list[str]]:
    members: dict[str, list[str]] = {}
    for kind, dot, name in (name.partition(".") for name in _read(module)):
        if dot:
            members.setdefault(kind, []).append(name)
    return members


def sources_unchanged(digests: Mapping[str, str]) -> bool:
    """Were these modules, when they were imported, as they were when their digests were taken?

    A module can be imported well after its digest was taken. So each is read again the first time
    that it is asked about, which callers do once they have used it.
    """
    return all(map(_is_unchanged, digests))


@functools.cache
def _is_unchanged(module: str) -> bool:
    return _analyse(module) == _read(module)


def source_digest(source: str | ast.Module) -> str:
    return digest(outline(ast.parse(source) if isinstance(source, str) else source))


def imported_modules(source: str) -> list[str]:
    """The modules of this package that the source imports."""
    modules = (origin.partition(":")[0] for _, origin in imports(ast.parse(source), _is_ours))
    return list(filter(_is_ours, modules))


def _is_ours(module: str) -> bool:
    return module.startswith("fishmse.") and _path(module) is not None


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


def _analyse(module: str) -> dict[str, Any]:
    """For each definition: its digest, what it uses, and the attributes that it takes."""
    path = _path(module)
    if path is None:
        raise ModuleNotFoundError(module)
    source = path.read_bytes()
    # Each command, stage and worker would otherwise spend over a second parsing the same files.
    key = digest([module, hashlib.sha256(source).hexdigest(), _analyser()])
    kept = cache_folder() / "definitions" / f"{key}.json"
    with suppress(OSError, ValueError):
        return dict(json.loads(kept.read_bytes()))
    found = definitions(source, module, _is_ours).items()
    table = {name: [digest([d.outline, d.uses]), *d[1:]] for name, d in found}
    with suppress(OSError):
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps(table))  # half of it would not parse
    return table


@functools.cache
def _analyser() -> str:
    return file_checksum(PACKAGE / "common" / "syntax.py")


# Once a process, like the import itself: a later edit is not the code that runs.
_read = functools.cache(_analyse)
