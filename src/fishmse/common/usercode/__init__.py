"""A user's own Python files: their text, their digests, and their functions.

They run from a copy of their text, as the modules of a package that is private to that copy. So
neither an edit, nor cached bytecode, nor another study's module of the same name can stand in for
the code whose digest names a store.
"""

import ast
import builtins
import importlib
import importlib.abc
import importlib.util
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from fishmse.common.digests import digest, imported_modules, source_digest
from fishmse.common.errors import FishmseError, InputError, suggest
from fishmse.common.usercode import modules
from fishmse.common.usercode.modules import PREFIX

# With these, code can reach a function whose name it never spells out.
DYNAMIC = {"globals", "locals", "vars", "getattr", "eval", "exec", "__dict__", "getmembers"}
BY_NAME = ("import_module", "__import__")
_loading = threading.RLock()


class UserCodeError(FishmseError):
    """Fails only the store that was being computed. Its message names the user's line."""


@dataclass(frozen=True)
class Code:
    """A function, with its file and the user's modules that it imports, directly or not."""

    function: str
    main: str  # the module that holds it
    paths: dict[str, str]  # by module; a package with no __init__.py has none
    texts: dict[str, str]

    @classmethod
    def read(cls, reference: str) -> "Code":
        """From `file.py:function`. It runs nothing."""
        path, function = split(reference)
        main = path.stem.replace(".", "-")
        paths: dict[str, str] = {}
        texts: dict[str, str] = {}
        waiting, sought = [(main, path)], {main}
        while waiting:
            module, file = waiting.pop()
            paths[module], texts[module] = str(file), _text(file)
            for top in set(_imported(_parse(texts[module], file))) - sought:
                sought.add(top)
                waiting += (
                    modules.beside(top, path.parent).items() or modules.elsewhere(top).items()
                )
        return cls(function, main, dict(sorted(paths.items())), dict(sorted(texts.items())))

    @property
    def path(self) -> Path:
        return Path(self.paths[self.main])

    def digest(self) -> str:
        """It ignores where the files lie, their comments, and procedures that nothing refers to."""
        trees = {module: ast.parse(text) for module, text in self.texts.items()}
        named = {self.function, *(word for tree in trees.values() for word in _words(tree))}
        for tree in () if named & DYNAMIC else trees.values():
            tree.body = [n for n in tree.body if not _is_procedure(n, unless=named)]
        used: dict[str, str] = {}
        waiting = [self.main]
        while waiting:
            if (module := waiting.pop()) not in used:
                used[module], tops = source_digest(trees[module]), set(_imported(trees[module]))
                waiting += [other for other in trees if other.partition(".")[0] in tops]
        return digest(used)

    def fishmse_modules(self) -> list[str]:
        return sorted({name for text in self.texts.values() for name in imported_modules(text)})

    def load(self) -> Any:
        """Runs the file, once in a process, and returns what it calls `function`."""
        package = PREFIX + digest([self.paths, self.texts])
        with _loading:
            modules.watch_loading()
            modules.COPIED.update(self.paths.values())
            if package not in sys.modules:
                sys.meta_path.insert(0, _Importer(package, self))
            search = sys.path[:]
            try:
                module = importlib.import_module(f"{package}.{self.main}")
            except (Exception, SystemExit) as error:
                raise InputError(self.explain(error)) from error
            finally:
                sys.path[:] = search  # what `read` finds must not depend on what has been run
        if not hasattr(module, self.function):
            body = ast.parse(self.texts[self.main]).body
            known = [node.name for node in body if isinstance(node, ast.FunctionDef)]
            raise InputError(
                f"{self.path}: has no function named {self.function}; "
                + suggest(self.function, known)
            )
        return getattr(module, self.function)

    def explain(self, error: BaseException) -> str:
        """Names the user's own lines, from the outermost call to the one that failed."""
        texts = {self.paths[module]: text for module, text in self.texts.items()}
        lines = [
            f"{file}, line {number}: {texts[file].split(chr(10))[number - 1].strip()}"
            for frame, number in traceback.walk_tb(error.__traceback__)
            if (file := frame.f_code.co_filename) in texts and number
        ]
        where = list(dict.fromkeys(lines)) or [str(self.path)]
        return "\n  ".join([*where, f"{type(error).__name__}: {error}"])


def split(reference: str) -> tuple[Path, str]:
    """`file.py:function`"""
    file, _, name = reference.rpartition(":")
    return Path(file), name


def load(reference: str, expected: str | None = None) -> tuple[Callable[..., Any], Code]:
    """Runs the file. With `expected`, only if it still has that digest."""
    code = Code.read(reference)
    if expected not in (None, code.digest()):
        raise InputError(f"{code.path}: changed while the run was under way; run it again")
    if not callable(function := code.load()):
        raise InputError(f"{code.path}: {code.function} is not a function")
    return function, code


def _text(file: Path) -> str:
    try:
        return importlib.util.decode_source(file.read_bytes())
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
    except (SyntaxError, UnicodeDecodeError):
        raise InputError(f"{file}: is not UTF-8 text; save it as that") from None


def _parse(text: str, file: Path) -> ast.Module:
    try:
        return ast.parse(text, str(file))
    except (SyntaxError, ValueError) as error:
        line = (getattr(error, "text", None) or "").strip()
        raise InputError(
            f"{file}, line {getattr(error, 'lineno', None) or 1}: {line}\n"
            f"  {type(error).__name__}: {error.args[0]}"
        ) from None


def _imported(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.partition(".")[0]
        elif isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names if alias.name != "*")
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(BY_NAME):
            named = (a.value for a in node.args[:1] if isinstance(a, ast.Constant))
            yield from filter(None, (str(name).partition(".")[0] for name in named))


def _words(tree: ast.Module) -> Iterator[str]:
    """Every name by which code could refer to a function."""
    for node in ast.walk(tree):
        for kind, field in (ast.Name, "id"), (ast.Attribute, "attr"), (ast.alias, "name"):
            if isinstance(node, kind):
                yield getattr(node, field)
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def _is_procedure(node: ast.stmt, unless: set[str]) -> bool:
    if not isinstance(node, ast.FunctionDef) or node.name in unless:
        return False
    decorators = [ast.unparse(d).partition("(")[0] for d in node.decorator_list]
    return decorators in (["procedure"], ["fishmse.procedure"])


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, package: str, code: Code) -> None:
        self._package, self._code = package, code
        self._tops = {module.partition(".")[0] for module in code.texts}
        self._checked: set[str] = set()
        self._importlib = ModuleType("importlib")  # the user's, whose imports also come here
        vars(self._importlib).update(
            import_module=self._import_module,
            __import__=self._import,
            __getattr__=lambda name: getattr(importlib, name),
        )

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != self._package:
            return None
        file = self._code.paths.get(module, "")
        holds = not module or any(m.startswith(f"{module}.") for m in self._code.texts)
        if not (file or holds):
            return None
        return ModuleSpec(name, self, is_package=holds or file.endswith("__init__.py"))

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__.partition(".")[2]
        if name in self._code.texts:
            module.__file__ = self._code.paths[name]
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(self._code.texts[name], module.__file__, "exec"), vars(module))

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level == 0 and top in self._tops:
            module = __import__(f"{self._package}.{name}", globals, locals, fromlist)
            return module if fromlist else sys.modules[f"{self._package}.{top}"]
        if level == 0 and top not in self._checked:
            modules.require_watched(top)
            self._checked.add(top)
        found = __import__(name, globals, locals, fromlist, level)
        if "numba" in sys.modules:
            modules.separate_numba_caches()
        return self._importlib if found is importlib else found

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        name = importlib.util.resolve_name(name, package)
        if name.partition(".")[0] == self._package:
            return importlib.import_module(name)
        return self._import(name, fromlist=["__name__"])
