"""Each folder of a user's files keeps its own modules.

Python has one table of modules for the whole process. So if two solvers each import a `utils.py` from their own
folder, both would get the one that was imported first. While a user's code runs, we therefore put that folder's
modules into the table, and afterwards we put back the ones that they displaced.

A folder's module never displaces the standard library or an installed package.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any


class SourceLoader(SourceFileLoader):
    """Always compiles the source. Cached bytecode misses an edit that keeps a file's size within the same second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class Folder:
    """A folder of a user's files. While it is entered, it also serves Python as a finder of modules."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.names = {name for name in _module_names(path) if not _is_library(name)}
        self.put_away: dict[str, ModuleType] = {}
        self.imported: dict[str, ModuleType] = {}  # the modules that were first imported within `entered`

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name not in self.names:
            return None
        spec = PathFinder.find_spec(name, [str(self.path)])
        if spec is not None and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = SourceLoader(name, spec.origin)
        elif spec is not None and spec.origin is None:  # a package with no __init__.py would span every such folder
            spec.submodule_search_locations = [str(self.path / name)]
        return spec

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Within this block, the name of a module in the folder means that module."""
        if sys.meta_path[0] is self:
            yield
            return
        clashing = {name for name in self.names if self._is_held_by_another(name)}
        displaced = _taken_out(clashing)
        sys.modules.update(self.put_away)
        self.put_away = {}
        count = len(sys.modules)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            if len(sys.modules) > count:  # Python's table keeps the order in which they came
                self.imported |= dict(list(sys.modules.items())[count:])
            self.put_away = _taken_out(clashing)
            sys.modules.update(displaced)

    def forget(self) -> None:
        """The user's modules that this folder's code has imported, from any folder, are read again when next needed."""
        for name, module in self.imported.items():
            if sys.modules.get(name) is module and _is_users_source(module):
                del sys.modules[name]

    def _is_held_by_another(self, name: str) -> bool:
        module = sys.modules.get(name)
        if module is None:
            return False
        places = [getattr(module, "__file__", None) or "", *getattr(module, "__path__", ())]
        own = os.path.join(self.path, name)
        return not any(place == own or place.startswith((own + ".", own + os.sep)) for place in places)


def _module_names(folder: Path) -> Iterator[str]:
    for entry in folder.iterdir():
        if entry.suffix == ".py" and entry.stem.isidentifier() and not entry.stem.startswith("__"):
            yield entry.stem
        elif entry.name.isidentifier() and os.access(entry, os.R_OK | os.X_OK) and _is_package(entry):
            yield entry.name


def _is_package(folder: Path) -> bool:
    """As in Python itself, a folder with no __init__.py gives way to any real module of its name."""
    if (folder / "__init__.py").is_file():
        return True
    if not any(folder.glob("*.py")):
        return False
    try:
        spec = find_spec(folder.name)
    except ValueError:  # a module of that name was made by hand
        return False
    return spec is None or spec.origin is None


def is_library_path(path: str) -> bool:
    """Whether this is where packages are installed, or a file in such a place."""
    return "site-packages" in path or "dist-packages" in path


def _is_users_source(module: ModuleType) -> bool:
    spec = getattr(module, "__spec__", None)
    if spec is None or spec.name.partition(".")[0] in (*sys.stdlib_module_names, "geebench"):
        return False
    places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or ())
    is_compiled = spec.origin is not None and not spec.origin.endswith(".py")  # Python cannot load those twice
    return not is_compiled and not any(map(is_library_path, places))


def _is_library(name: str) -> bool:
    if name in sys.stdlib_module_names or name == "geebench":
        return True
    return PathFinder.find_spec(name, list(filter(is_library_path, map(str, sys.path)))) is not None


def _taken_out(names: set[str]) -> dict[str, ModuleType]:
    """Removes these top-level modules and their submodules from Python's table, and returns them."""
    if not names:
        return {}
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in names}
