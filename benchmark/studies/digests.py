"""A digest of a class or a function that has no file of its own, such as one that was defined in a notebook.

It covers the compiled code, and every function, class and value that the code refers to. It leaves out line numbers and
the names of notebook cells, so running an unchanged cell again does not change it. Code that has a file is
only named, since a worker notes that file when it reads it.
"""

import hashlib
import os
import pickle
import sys
import uuid
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

from geebench.plugins.folders import is_library_path

# What Python, dataclasses and Numba keep in a class besides what its author wrote.
BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"}
BOOKKEEPING |= {"__dataclass_fields__", "__dataclass_params__", "__annotations__", "__annotate_func__"}


def digest_of_object(thing: Any) -> str:
    digest = hashlib.sha256()
    try:
        _Describer(SimpleNamespace(write=digest.update)).dump(thing)
    except Exception:  # it refers to something that cannot be described, so its old results are never reused
        return uuid.uuid4().hex
    return digest.hexdigest()


class _Describer(pickle.Pickler):
    """Pickles data as usual, and writes a description in place of each piece of code."""

    def __init__(self, file: Any) -> None:
        super().__init__(file, protocol=4)
        self.fast = True  # without this, the bytes would depend on which equal strings are one object
        self.described: dict[int, int] = {}

    def persistent_id(self, thing: Any) -> Any:
        if isinstance(thing, ModuleType):
            return _module(thing.__name__)
        if isinstance(thing, CodeType):
            return thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames
        if isinstance(thing, set | frozenset):
            return sorted(map(repr, thing))
        if isinstance(thing, property):
            return thing.fget, thing.fset
        if isinstance(thing, FunctionType | type):
            return self._function_or_class(thing)
        if callable(thing) or isinstance(thing, classmethod):
            wrapped = getattr(thing, "__wrapped__", None)  # a Numba kernel, or a static, class or cached method
            return None if wrapped is None else (wrapped,)
        return None

    def _function_or_class(self, thing: Any) -> Any:
        if _is_importable(thing):
            return _module(thing.__module__), thing.__qualname__
        if id(thing) in self.described:
            return (self.described[id(thing)],)
        self.described[id(thing)] = len(self.described)
        if isinstance(thing, type):
            members = {name: member for name, member in vars(thing).items() if name not in BOOKKEEPING}
            return thing.__name__, thing.__bases__, members
        names = sorted(_names_in(thing.__code__) & thing.__globals__.keys())
        used_globals = {name: thing.__globals__[name] for name in names}
        enclosed = [cell.cell_contents for cell in thing.__closure__ or ()]
        return thing.__code__, thing.__defaults__, thing.__kwdefaults__, enclosed, used_globals


def _names_in(code: CodeType) -> set[str]:
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names |= _names_in(constant)
    return names


def _is_importable(thing: Any) -> bool:
    if thing.__module__ == "builtins":
        return True
    found: Any = sys.modules.get(thing.__module__)
    if thing.__module__ == "__main__" or found is None:
        return False
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is thing


def _module(name: str) -> tuple[str, ...]:
    """A library is known by its name. A module of the user's own is also known by its place."""
    file = getattr(sys.modules.get(name), "__file__", None)
    if file is None or is_library_path(file) or name.partition(".")[0] in sys.stdlib_module_names:
        return (name,)
    return name, os.path.relpath(file)
