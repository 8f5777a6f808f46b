"""Hashes of an object that stay the same in another process, which its pickle would not.

Saved studies hold these hashes, so neither outline may ever change. For the same reason a colony's new
keyword is a `variant.option`, which adds no attribute while it has its default.
"""

import dataclasses
import sys
from collections.abc import Callable
from enum import Enum
from functools import cached_property, partial
from hashlib import sha256
from inspect import isbuiltin, unwrap
from logging import Logger
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from pymoo_abc.study._source import NoSourceError, syntax_of

#: Code from these packages is known by its name alone.
_LIBRARIES = {"abc", "builtins", "numpy", "problems", "pygmo", "pygmo_abc", "pymoo", "pymoo_abc", "scipy"}
#: A problem's tables come from these, whose source is long and changes with each of their releases.
_TABLE_LIBRARIES = {"pandapower", "pandas"}
_STANDARD_FOLDER = PurePath(dataclasses.__file__).parent
_DIGITS = 32
#: What `functools.wraps` copies to a wrapper in one Python or another.
_COPIED = {"__module__", "__name__", "__qualname__", "__doc__", "__annotations__", "__type_params__"}
_NUMPY_FUNCTION = (np.ufunc, type(np.sum))
#: The key in `code_hashes` of the hash that holds in every Python.
SOURCE = "source"

Inner = Callable[[Any], Any]


def fingerprint(item: Any) -> str:
    """A hash of an object's attributes and of its author's bytecode."""
    return _hashed(outline(item))


def outline(item: Any) -> str:
    """The text that `fingerprint` hashes. It names every library class that `item` holds or derives from."""
    return repr(_BytecodeOutline().of(item))


def code_hashes(item: Any) -> dict[str, str]:
    """For an object whose fingerprint depends on the version of Python, what else to know it by.

    First comes a hash with source in the place of bytecode, if all the source can be found. Then comes the
    fingerprint, under a name for this Python such as "cpython-311".
    """
    bytecode = _BytecodeOutline()
    in_this_python = {sys.implementation.cache_tag: _hashed(repr(bytecode.of(item)))}
    if not bytecode.depends_on_python:
        return {}
    try:
        return {SOURCE: _hashed(ascii(_SourceOutline().of(item)))} | in_this_python
    except (NoSourceError, ValueError):  # the latter from a closure's empty cell
        return in_this_python


def is_fingerprint(text: Any) -> bool:
    return isinstance(text, str) and len(text) == _DIGITS and set(text) <= set("0123456789abcdef")


def _hashed(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:_DIGITS]


class _Outline:
    """An object as nested lists of text. A subclass says how to outline code and instances."""

    #: What lies within more containers than this is left out.
    depth: int

    def of(self, item: Any, above: tuple[int, ...] = ()) -> Any:
        if item is None or isinstance(item, str | bytes | int | float | complex | range | np.generic):
            return repr(item.item() if isinstance(item, np.generic) else item)
        if id(item) in above or len(above) > self.depth or isinstance(item, ModuleType | np.random.Generator):
            return None
        inner = partial(self.of, above=(*above, id(item)))
        if isinstance(item, np.ndarray):
            if item.dtype == object:
                return inner(item.tolist())
            return [item.shape, sha256(item.tobytes()).digest()]
        if isinstance(item, dict):
            return sorted(repr([inner(key), inner(value)]) for key, value in item.items())
        if isinstance(item, set | frozenset):
            return sorted(repr(inner(part)) for part in item)
        if isinstance(item, list | tuple):
            return [inner(part) for part in item]
        if isinstance(item, partial):
            return inner([item.func, item.args, item.keywords])
        if isinstance(item, MethodType):
            return inner([item.__func__, item.__self__])
        return self._other(item, inner)

    def _other(self, item: Any, inner: Inner) -> Any:
        raise NotImplementedError


class _BytecodeOutline(_Outline):
    depth = 12
    #: Whether the outline holds bytecode, or a wrapper's docstring, which Python 3.13 indents differently.
    depends_on_python = False

    def _other(self, item: Any, inner: Inner) -> Any:
        if not isinstance(item, CodeType | FunctionType | type):
            attributes = getattr(item, "__dict__", None)
            if isinstance(item, _NUMPY_FUNCTION) or not _COPIED.isdisjoint(attributes or ()):
                self.depends_on_python = True
            return inner([type(item), attributes])
        if not isinstance(item, CodeType) and _is_library(item.__module__) and not _is_local(item):
            return item.__qualname__
        self.depends_on_python = True
        if isinstance(item, CodeType):
            return inner([item.co_code, item.co_consts, item.co_names])
        if isinstance(item, FunctionType):
            return inner([item.__code__, *_bound_values(item)])
        own = {k: v for k, v in vars(item).items() if callable(v) or not k.startswith("__")}
        return inner([item.__name__, item.__bases__, own])


class _SourceOutline(_Outline):
    """Leaves out whatever Python itself supplies: bytecode, the standard library and generated methods."""

    depth = 16

    def _other(self, item: Any, inner: Inner) -> Any:
        if isinstance(item, FunctionType):
            return self._function(item, inner)
        if isinstance(item, type):
            return self._class(item, inner)
        if isinstance(item, CodeType):
            raise NoSourceError(item.co_qualname)
        if isinstance(item, staticmethod | classmethod):
            return [inner(type(item)), inner(item.__func__)]
        if isinstance(item, property):
            return inner([item.fget, item.fset])
        if isinstance(item, cached_property):
            return inner(item.func)
        if isinstance(item, Enum):
            return inner([type(item), item.name, item.value])
        if isinstance(item, PurePath):
            return item.as_posix()
        if isinstance(item, Logger):  # it holds every other logger of the process
            return None
        if isbuiltin(item) or isinstance(item, _NUMPY_FUNCTION):
            return item.__name__
        attributes = {k: v for k, v in getattr(item, "__dict__", {}).items() if k not in _COPIED}
        return [inner(type(item)), inner(attributes)]

    def _function(self, function: FunctionType, inner: Inner) -> Any:
        # A decorator's wrapper takes the module and name of what it wraps, but its globals and code do not.
        module, code = function.__globals__.get("__name__"), function.__code__
        if _is_standard(module):
            return [code.co_name, inner(vars(function).get("__wrapped__"))]
        if _is_library(module) and "<locals>" not in code.co_qualname:
            return code.co_qualname
        by_name = _is_library(module) and code.co_name != "<lambda>"
        return [code.co_qualname if by_name else syntax_of(function), inner(_bound_values(function))]

    def _class(self, cls: type, inner: Inner) -> Any:
        if _is_standard(cls.__module__) or _package(cls.__module__) in _TABLE_LIBRARIES:
            return cls.__qualname__
        if _is_library(cls.__module__) and not _is_local(cls):
            return cls.__qualname__
        own = {name: member for name, member in vars(cls).items() if _is_written(name, member)}
        if dataclasses.is_dataclass(cls):
            own |= {field.name: [field.default, field.default_factory] for field in dataclasses.fields(cls)}
        return [cls.__name__, inner(cls.__bases__), inner(own)]


def _bound_values(function: FunctionType) -> list[Any]:
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__defaults__, function.__kwdefaults__, cells]


def _is_written(name: str, member: Any) -> bool:
    """Whether a class's member is its author's. Python, dataclasses and enums add `__this__` or `_this_`."""
    if not (name.startswith("_") and name.endswith("_")):
        return True
    member = unwrap(member)
    if isinstance(member, FunctionType):
        by_dataclass = member.__code__.co_qualname.startswith("__create_fn__")
        return not (by_dataclass or _is_standard(member.__globals__.get("__name__")))
    return callable(member) and not _is_standard(type(member).__module__)


def _is_local(item: FunctionType | type) -> bool:
    return "<locals>" in item.__qualname__


def _package(module: str | None) -> str:
    return str(module).partition(".")[0]


def _is_library(module: str | None) -> bool:
    return _package(module) in _LIBRARIES


def _is_standard(module: str | None) -> bool:
    """Whether the module is the standard library's, and not a user's file of the same name."""
    package = _package(module)
    if package not in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(package), "__file__", None)
    return file is None or PurePath(file).is_relative_to(_STANDARD_FOLDER)
