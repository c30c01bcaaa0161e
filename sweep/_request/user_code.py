"""A user's function and all of their code and data that it reaches: its fingerprint, and its modules."""

import ast
import contextlib
import dis
import enum
import functools
import hashlib
import importlib.util
import inspect
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from sweep._request.source_code import canonical, definition, nested_code

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...), Path, np.generic)
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_MAX_DEPTH = 60


def is_installed(file: str | None) -> bool:
    return file is None or "-packages" in file or file.startswith(_STANDARD_LIBRARY)


class UserCode:
    """Follows closures, defaults, globals and imports, and stops at installed libraries.

    The fingerprint leaves out all that the version of Python decides. Only a function without source, as one typed
    at the prompt, is known by its bytecode. Stores record the fingerprint and not the code, so what is hashed, and
    in which order, must never change.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        self.modules: list[ModuleType] = []
        self._package = (getattr(function, "__module__", None) or "").partition(".")[0]
        self._hasher = hashlib.sha256()
        self._seen: dict[int, object] = {}
        self._read: set[str] = set()
        self._depth = 0
        self._visit(function)
        self.fingerprint = self._hasher.hexdigest()[:16]

    def _note(self, *parts: object) -> None:
        self._hasher.update(repr(parts).encode(errors="replace"))

    def _is_users(self, module: str | None) -> bool:
        package = (module or "").partition(".")[0]
        if package == self._package or package == "__main__":
            return True
        return package != "sweep" and not is_installed(
            getattr(sys.modules.get(module or ""), "__file__", None)
        )

    def _visit(self, value: object) -> None:
        if isinstance(value, _PLAIN):
            # A path's folder differs between machines that run the same code.
            self._note(value.name if isinstance(value, Path) else value)
        elif id(value) not in self._seen and self._depth < _MAX_DEPTH:
            self._seen[id(value)] = value  # kept alive, so that its id is not used again
            self._depth += 1
            self._visit_parts(value)
            self._depth -= 1

    def _visit_parts(self, value: object) -> None:
        if name := self._library_name(value):
            self._note(name)
        elif isinstance(value, CodeType) and (text := definition(value)):
            self._note(text)
        elif isinstance(value, functools.cached_property):
            self._visit(value.func)
        elif isinstance(value, enum.Enum):
            self._visit((type(value), value.name, value.value))
        else:
            self._visit_by_type(value)

    def _library_name(self, value: object) -> str:
        """Of a library's function, whose defaults and inner modules change with the library's version."""
        if not callable(value) or isinstance(value, type):
            return ""
        module = getattr(value, "__module__", None) or ""
        if self._is_users(module):
            return ""
        name = str(getattr(value, "__name__", ""))
        is_importable = getattr(sys.modules.get(module), name, None) is value
        return f"{module.partition('.')[0]}.{name}" if is_importable else ""

    def _visit_by_type(self, value: object) -> None:
        self._note(type(value).__qualname__)
        if isinstance(value, ModuleType):
            self._visit_module(value.__name__)
        elif isinstance(value, FunctionType):
            self._visit_function(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._note(value.shape, value.dtype.str)
            self._hasher.update(value.tobytes())
        else:
            for part in self._parts(value):
                self._visit(part)

    def _parts(self, value: object) -> Iterable[object]:
        if isinstance(value, dict):
            return value.items()
        if isinstance(value, list | tuple):
            return value
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_consts
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, type):
            is_users = self._is_users(value.__module__)
            return [*value.__bases__, *self._members(value)] if is_users else [value.__qualname__]
        return [value.__wrapped__] if hasattr(value, "__wrapped__") else _recipe(value)

    def _members(self, cls: type) -> list[object]:
        """Without those that Python generates, as for a dataclass, a named tuple or an enumeration."""
        members = [field.default_factory for field in getattr(cls, "__dataclass_fields__", {}).values()]
        members = [factory for factory in members if callable(factory)]
        return members + [
            (name, each) for name, each in sorted(vars(cls).items()) if self._is_written(name, each)
        ]

    def _is_written(self, name: str, member: Any) -> bool:
        if not name.startswith("_"):
            return True
        function = inspect.unwrap(member) if callable(member) or isinstance(member, classmethod) else member
        if not isinstance(function, FunctionType):
            return not name.endswith("_")
        is_from_dataclass = function.__code__.co_qualname.startswith("__create_fn__")
        return self._is_users(function.__globals__.get("__name__")) and not is_from_dataclass

    def _names(self, names: Iterable[str]) -> list[str]:
        return sorted({name for name in names if not name.startswith("__")})

    def _text(self, tree: ast.AST) -> str:
        return canonical(tree)

    def _visit_function(self, function: FunctionType) -> None:
        self._note(function.__qualname__)
        self._visit((getattr(function, "__wrapped__", None), captured(function)))
        if not self._is_users(function.__globals__.get("__name__")):
            return
        self._visit_module(function.__module__)
        self._visit(function.__code__)
        instructions = [
            each for code in nested_code(function.__code__) for each in dis.get_instructions(code)
        ]
        names = self._names(each.argval for each in instructions if each.opcode in dis.hasname)
        for module in self._names(each.argval for each in instructions if each.opname == "IMPORT_NAME"):
            self._visit_source(module)
        scopes = [function.__globals__, captured(function)]
        # The list grows by the modules met, whose attributes may have been set since their import.
        for scope in scopes:
            for name in (name for name in (*names, *function.__code__.co_freevars) if name in scope):
                value = scope[name]
                self._visit(None if name.startswith("__") else value)
                is_own_module = isinstance(value, ModuleType) and self._is_users(value.__name__)
                if is_own_module and not any(vars(value) is known for known in scopes):
                    scopes.append(vars(value))

    def _visit_module(self, name: str) -> None:
        self._note(name)
        module = sys.modules.get(name)
        # A script's own text is left out: it also holds the study, which may grow.
        if module and name != "__main__" and self._is_users(name) and module not in self.modules:
            self.modules.append(module)
            self._visit_source(name)

    def _visit_source(self, name: str) -> None:
        """A module's text without its comments and layout, and the same of the user's modules that it imports."""
        if name in self._read or name.partition(".")[0] == "sweep":
            return
        self._read.add(name)
        spec = _spec_of(name, self._package)
        if spec is None or not (spec.origin or "").endswith(".py"):
            return
        try:
            tree = ast.parse(Path(str(spec.origin)).read_bytes())
        except (OSError, SyntaxError):  # its import says so
            return
        self._note(self._text(tree))
        for imported in _imported_names(tree, spec.parent or ""):
            self._visit_source(imported)


def captured(function: object) -> dict[str, object]:
    """What a function holds of the place where it was defined: its closure and its defaults."""
    if not isinstance(function, FunctionType):
        return {}
    code = function.__code__
    defaults = function.__defaults__ or ()
    values = dict(zip(reversed(code.co_varnames[: code.co_argcount]), reversed(defaults), strict=False))
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            values[name] = cell.cell_contents
    return values | (function.__kwdefaults__ or {})


def _recipe(value: object) -> list[object]:
    """What an object would be rebuilt from. One that cannot be, such as a lock, holds no setting."""
    try:
        return [list(part) if isinstance(part, Iterator) else part for part in value.__reduce_ex__(2)]
    except (TypeError, ValueError, RuntimeError, pickle.PicklingError):
        return []


def _spec_of(name: str, own_package: str) -> ModuleSpec | None:
    """Where one of the user's modules is. A library is never imported to find that out."""
    package = name.partition(".")[0]
    try:
        top = importlib.util.find_spec(package)
        if top is None:
            return None
        place = top.origin or next(iter(top.submodule_search_locations or ()), None)
        if package != own_package and is_installed(place):
            return None
        return importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None


def _imported_names(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
