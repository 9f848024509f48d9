"""Python source as its definitions: what each is, and what else it uses."""

import ast
from collections.abc import Callable, Container, Iterator, Sequence
from typing import Any, NamedTuple

LOOSE = ""  # the name for what a module does on import besides defining things
# A definition under any other decorator may be called without being named, as a validator is.
PLAIN = {
    *("abstractmethod", "cache", "cached_property", "classmethod", "contextmanager", "dataclass"),
    *("inner", "intrinsic", "kernel", "lru_cache", "property", "staticmethod"),
}
# Any other library may call the methods of a class that is derived from one of its own.
CALL_NOTHING = ("fishmse", "abc", "enum", "pydantic", "typing")


class Definition(NamedTuple):
    outline: Any
    uses: list[str]  # each a `module` or a `module:definition`
    attributes: list[str]  # the names by which it could reach a member of any class


def outline(node: Any) -> Any:
    """A syntax tree as plain lists, without positions or docstrings.

    Empty fields are left out, since versions of Python differ in which ones they have.
    """
    if isinstance(node, list):
        return [outline(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return node
    if isinstance(node, ast.Constant):
        return repr(node.value)
    fields = []
    for name in node._fields:
        if (value := getattr(node, name, None)) is not None and (value := outline(value)) != []:
            fields.append((name, value))
    return [type(node).__name__, fields]


def _children(node: ast.AST, skipped: Container[str] = ("ctx",)) -> list[ast.AST]:
    """With an empty cache, the generators of `ast` would hold a command up for a second."""
    found = []
    for name in node._fields:
        if name not in skipped:
            if isinstance(value := getattr(node, name, None), list):
                found += [item for item in value if isinstance(item, ast.AST)]
            elif isinstance(value, ast.AST):
                found.append(value)
    return found


def _walk(node: ast.AST) -> list[ast.AST]:
    nodes = [node]
    for parent in nodes:
        nodes += _children(parent)
    return nodes


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def definitions(
    source: bytes, module: str, is_module: Callable[[str], bool]
) -> dict[str, Definition]:
    """By name. A class is its fields and whatever runs unasked; each member is `Class.member`."""
    tree = ast.parse(source)
    _drop_messages(tree)
    origins: dict[str, list[str]] = {}
    for name, origin in imports(tree, is_module):
        origins.setdefault(name, []).append(origin)
    nodes: dict[str, list[ast.AST]] = {name: [] for name in (LOOSE, *origins)}
    implied = {name: list(found) for name, found in origins.items()}  # it may only pass them on

    def add(name: str, node: ast.AST, runs_with: str | None = None) -> None:
        nodes.setdefault(name, []).append(node)
        if runs_with is not None:
            implied.setdefault(runs_with, []).append(f"{module}:{name}")

    for node in tree.body:
        if isinstance(node, ast.Import | ast.ImportFrom) or _is_docstring(node):
            continue
        for name in _defined(node) or [LOOSE]:
            add(name, node, LOOSE if _is_hook(node) else None)
            origins.setdefault(name, []).append(f"{module}:{name}")
        if isinstance(node, ast.ClassDef):
            members, node.body = node.body, []
            bases = [origins.get(ast.unparse(base).partition(".")[0], []) for base in node.bases]
            foreign = any(not o.startswith(CALL_NOTHING) for base in bases for o in base)
            for member in members:
                names = _defined(member)
                field = isinstance(member, ast.AnnAssign) and "ClassVar" not in ast.unparse(
                    member.annotation
                )
                if isinstance(member, ast.AnnAssign) and node.bases and not node.decorator_list:
                    add(node.name, member.annotation)  # a setting's type holds its validators
                if field or not names:
                    node.body.append(member)
                    continue
                unasked = foreign or _is_hook(member) or not isinstance(member, ast.FunctionDef)
                for name in names:
                    add(f"{node.name}.{name}", member, node.name if unasked else None)

    found = {}
    for name, parts in nodes.items():
        uses, attributes = set(implied.get(name, ())), set()
        for variable, attribute in (use for part in parts for use in _reads(part, frozenset())):
            sources = origins.get(variable, [])
            if not sources or any(":" in origin for origin in sources):  # it is not a module
                attributes.add(attribute)
            for origin in sources:
                within = attribute and ":" not in origin and origin.endswith(f".{variable}")
                uses.add(f"{origin}:{attribute}" if within else origin)
        found[name] = Definition(outline(parts), sorted(uses), sorted(attributes - {""}))
    return found


def imports(node: ast.AST, is_module: Callable[[str], bool]) -> Iterator[tuple[str, str]]:
    """Each name that is imported at run time, with the module or definition that it stands for."""
    if _is_for_types(node):
        return
    if isinstance(node, ast.Import):
        yield from ((a.asname or a.name.split(".")[0], a.name) for a in node.names)
    elif isinstance(node, ast.ImportFrom):
        for alias in node.names:
            inner = f"{node.module}.{alias.name}"
            whole = alias.name.islower() and is_module(inner)
            name = LOOSE if alias.name == "*" else alias.asname or alias.name
            yield name, inner if whole else f"{node.module}:{alias.name}"
    elif not isinstance(node, ast.expr):
        for child in _children(node):
            yield from imports(child, is_module)


def _is_for_types(node: ast.AST) -> bool:
    return (
        isinstance(node, ast.If)
        and getattr(node.test, "id", None) == "TYPE_CHECKING"
        and not node.orelse
    )


def _defined(node: ast.stmt) -> list[str]:
    """Nothing for a statement that is run for its effects."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    if _is_for_types(node):
        return ["TYPE_CHECKING"]
    if isinstance(node, ast.If):
        parts = [_defined(part) for part in (*node.body, *node.orelse)]
        return [name for names in parts for name in names] if all(parts) else []
    if not isinstance(node, ast.Assign | ast.AnnAssign):
        return []
    targets: Sequence[ast.expr] = node.targets if isinstance(node, ast.Assign) else [node.target]
    names = [n for target in targets for n in ast.walk(target) if isinstance(n, ast.Name)]
    return [n.id for n in names] if all(isinstance(n.ctx, ast.Store) for n in names) else []


def _is_hook(node: ast.stmt) -> bool:
    decorators = (ast.unparse(d).partition("(")[0] for d in getattr(node, "decorator_list", ()))
    return any(name.rpartition(".")[2] not in PLAIN for name in decorators)


def _reads(node: ast.AST, arguments: frozenset[str]) -> Iterator[tuple[str, str]]:
    """Outside annotations: each variable that is read and each attribute taken. Either may be ''."""
    if isinstance(node, ast.FunctionDef):
        arguments |= {argument.arg for argument in (*node.args.args, *node.args.kwonlyargs)}
    inner, attribute = (node.value, node.attr) if isinstance(node, ast.Attribute) else (node, "")
    if isinstance(inner, ast.Name):
        yield "" if inner.id in arguments else inner.id, attribute
        return
    if isinstance(node, ast.Constant) and str(node.value).isidentifier():
        attribute = str(node.value)  # getattr may be given it
    if attribute:
        yield "", attribute
    for child in _children(node, ("annotation", "returns", "ctx")):
        yield from _reads(child, arguments)


def _drop_messages(tree: ast.Module) -> None:
    """What an error, a note or a setting's description says determines no number."""
    functions, texts = [], set[int]()  # the latter by line
    for node in _walk(tree):
        if isinstance(node, ast.FunctionDef):
            functions.append(node)
        elif isinstance(node, ast.Assign) and _is_text(node.value):
            texts.add(node.lineno)
        elif isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call):
            node.exc.args, node.exc.keywords = [], []
        elif isinstance(node, ast.Call):
            node.keywords = [
                k for k in node.keywords if not (k.arg == "description" and _is_text(k.value))
            ]
            if getattr(node.func, "attr", None) == "append" and _is_notes(node.func):
                node.args = []
    for function in functions:  # text that was put in a variable only to be raised
        if texts.isdisjoint(range(function.lineno, (function.end_lineno or 0) + 1)):
            continue
        nodes = _walk(function)
        read = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}
        read.update(
            name for n in nodes if isinstance(n, ast.Global | ast.Nonlocal) for name in n.names
        )
        for node in nodes:
            if (
                isinstance(node, ast.Assign)
                and _is_text(node.value)
                and (names := _defined(node))
                and read.isdisjoint(names)
            ):
                node.value = ast.Constant("")


def _is_notes(method: Any) -> bool:
    return "notes" in (getattr(method.value, "id", None), getattr(method.value, "attr", None))


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", None), str)
