"""A solver's class or a scenario's function, in a form that can be sent to a worker and recognised later."""

import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cloudpickle

from geebench.benchmark.studies.digests import digest_of_object
from geebench.compiled.sources import source_files, syntax_digest
from geebench.errors import InputError, describe, unknown
from geebench.plugins import registry, user_files

DIGEST_LENGTH = 16
NUMERICAL_PACKAGES = ("geebench.compiled", "geebench.solvers", "geebench.baselines")

_loaded: dict["Code", Any] = {}
# The copies of users' folders on this machine, each with its original. They are deleted when the process ends.
_copies: dict[tempfile.TemporaryDirectory[str], Path] = {}


@dataclass(frozen=True)
class Code:
    """spec: a registered solver's name, an absolute `file.py:Name`, or the name of an object that was given directly.
    digest: of the object that was given directly, or else of the one file that defines it.
    files: for `file.py:Name`, the files to send to a machine that lacks them, by their paths from its folder.
    pickled, import_path: for an object that was given directly, the object and the folders that it imports from.
    packages: those in which it and its base classes are defined. They are the user's, even if they are installed.
    """

    spec: str
    digest: str
    is_solver: bool
    files: dict[str, bytes] = field(default_factory=dict, compare=False, repr=False)
    pickled: bytes = field(default=b"", repr=False)
    import_path: tuple[str, ...] = field(default=(), compare=False, repr=False)
    packages: tuple[str, ...] = field(default=(), compare=False, repr=False)

    @property
    def is_users(self) -> bool:
        return bool(self.pickled) or self.spec not in _built_in_names()

    def load(self) -> Any:
        """The class or the function. It is loaded once in each process."""
        if self not in _loaded:
            _loaded[self] = _load(self)
        return _loaded[self]


def solver_code(solver: Any, folder: Path = Path()) -> Code:
    """For a name, a `file.py:Class` that is relative to `folder`, or a class."""
    if isinstance(solver, str):
        spec = registry.absolute_spec(solver, folder)
        kind = registry.find(spec)
        return Code(spec, _digest_of_module(kind.__module__), True, _files_of(spec), packages=_packages_of(kind))
    if not registry.is_solver(solver):
        expected = "a name, 'file.py:Class' or a subclass of geebench.Solver"
        raise InputError(f"a solver's name is {solver!r:.60}; expected {expected}, with its options beside it")
    if registry.is_built_in(solver) and registry.name_of(solver) in registry.built_in_names():
        return solver_code(registry.name_of(solver))
    return _pickled(solver, registry.name_of(solver), is_solver=True)


def function_code(function: Any, folder: Path) -> Code:
    """For a `file.py:function` that is relative to `folder`, or a function."""
    if not isinstance(function, str):
        return _pickled(function, getattr(function, "__name__", type(function).__name__), is_solver=False)
    if function.endswith(".py"):
        raise InputError(f"the scenario {function!r} names no function; write {function}:function_name")
    spec = registry.absolute_spec(function, folder)
    return Code(spec, _function_in_file(spec)[1], False, _files_of(spec))


def package_folders(packages: tuple[str, ...] = ("geebench", "geebench.benchmark", *NUMERICAL_PACKAGES)) -> list[str]:
    """An editable install may keep a subpackage in any folder, so the import system is asked where it is."""
    specs = filter(None, map(find_spec, packages))
    return [folder for spec in specs for folder in spec.submodule_search_locations or ()]


@cache
def our_digest() -> str:
    """Of all the code with which geebench solves and scores. Any run may use it, so it counts for every run."""
    files = sorted(Path(package_folders(("geebench",))[0]).glob("*.py"))
    for folder in package_folders(NUMERICAL_PACKAGES):
        files += sorted(Path(folder).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:DIGEST_LENGTH]


def path_from(folder: str | Path, path: str | Path) -> str:
    """The path from the folder. It stays absolute if the two share only the root, since they do not move together."""
    with suppress(ValueError):  # on Windows no relative path leads to another drive
        if Path(os.path.commonpath([folder, path])).name:
            return Path(os.path.relpath(path, folder)).as_posix()
    return str(path)


def path_at_home(path: str) -> str:
    """Where the original of a file is, if this machine has only a copy."""
    for copy, original in _copies.items():
        if Path(path).is_relative_to(copy.name):
            return str(original) + path.removeprefix(copy.name)
    return path


def forget_loaded_code() -> None:
    """A user may have edited their files since the last study in this process."""
    _loaded.clear()
    registry.forget_user_files()


@cache
def _built_in_names() -> set[str]:
    return set(registry.built_in_names())


def _packages_of(thing: Any) -> tuple[str, ...]:
    solvers = [base for base in getattr(thing, "__mro__", ()) if registry.is_solver(base)]
    modules = [str(getattr(one, "__module__", "")) for one in (thing, *solvers)]
    return tuple({module.partition(".")[0] for module in modules} - {"geebench"})


def _digest_of_module(name: str) -> str:
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return syntax_digest(Path(file).read_bytes())[:DIGEST_LENGTH] if file.endswith(".py") else ""


def _pickled(thing: Any, name: str, is_solver: bool) -> Code:
    try:
        pickled = cloudpickle.dumps(thing)
    except Exception as error:
        cure = "make such objects inside it, or put it in a file and name it as file.py:Name"
        raise InputError(f"{name} cannot be sent to a worker process ({describe(error)}); {cure}") from error
    import_path = tuple(str(Path(folder).resolve()) for folder in sys.path)
    digest = digest_of_object(thing)[:DIGEST_LENGTH]
    code = Code(name, digest, is_solver, pickled=pickled, import_path=import_path, packages=_packages_of(thing))
    _loaded[code] = thing  # unpickling a class in the process that defined it would replace its methods
    return code


def _files_of(spec: str) -> dict[str, bytes]:
    parts = registry.split_file_spec(spec)
    if parts is None:
        return {}
    folder = parts[0].parent
    files = source_files(user_files.module_of(parts[0]).__name__)
    return {str(path.relative_to(folder)): path.read_bytes() for path in files if path.is_relative_to(folder)}


def _function_in_file(spec: str) -> tuple[Any, str]:
    """The function, and the digest of its file."""
    file, _, name = spec.rpartition(":")
    path = Path(file)
    if not path.is_file():
        raise InputError(f"the scenario's file {path} does not exist")
    try:
        module = user_files.module_of(path)
    except (Exception, SystemExit) as error:
        raise InputError(f"the scenario {path.name}:{name} cannot be loaded: {describe(error)}") from error
    functions = [key for key, member in vars(module).items() if callable(member)]
    if name not in functions:
        raise unknown(f"function in {path.name}:", name, functions)
    return getattr(module, name), _digest_of_module(module.__name__)


def _load(code: Code) -> Any:
    if code.pickled:
        sys.path += [folder for folder in code.import_path if folder not in sys.path]
        return cloudpickle.loads(code.pickled)
    spec = _spec_on_this_machine(code)
    if code.is_solver:
        loaded: Any = registry.find(spec)
        digest = _digest_of_module(loaded.__module__)
    else:
        loaded, digest = _function_in_file(spec)
    if digest != code.digest or _has_other_helpers(code, spec):
        raise InputError(
            f"the code of {code.spec} on a worker is not the code the study began with; "
            "give every worker the same version of its file"
        )
    return loaded


def _has_other_helpers(code: Code, spec: str) -> bool:
    folder = Path(spec.rpartition(":")[0]).parent
    here = {name: (folder / name).read_bytes() for name in code.files if (folder / name).is_file()}
    differing = [name for name, content in here.items() if content != code.files[name]]
    return any(syntax_digest(here[name]) != syntax_digest(code.files[name]) for name in differing)


def _spec_on_this_machine(code: Code) -> str:
    """A machine that does not share the user's disk gets a copy of their files."""
    parts = registry.split_file_spec(code.spec)
    if parts is None or parts[0].is_file():
        return code.spec
    copy = tempfile.TemporaryDirectory(dir=Path(tempfile.gettempdir()).resolve())
    _copies[copy] = parts[0].parent
    folder = Path(copy.name)
    for name, content in code.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return f"{folder / parts[0].name}:{parts[1]}"
