"""A solver's class or a scenario's function, in a form that can be sent to a worker and recognised later."""

import hashlib
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle

from geebench.benchmark.studies.digests import digest_of_object
from geebench.compiled.sources import source_digest, source_files, version_1_digest
from geebench.errors import InputError, describe, unknown
from geebench.plugins import registry, user_files
from geebench.solver import Solver

DIGEST_LENGTH = 16
VERSION_1_DIGEST_LENGTH = 12

_loaded: dict["Code", Any] = {}
_scratch_folders: list[tempfile.TemporaryDirectory[str]] = []  # each is deleted when the process ends


@dataclass(frozen=True)
class Code:
    """spec: a registered solver's name, an absolute `file.py:Name`, or the name of an object that was given directly.
    digest: changes whenever the code does.
    files: for `file.py:Name`, that file and those that it imports, by their paths from its folder.
    pickled, import_path: for an object that was given directly, the object and the folders that it imports from.
    """

    spec: str
    digest: str
    is_solver: bool
    files: dict[str, bytes] = field(default_factory=dict, compare=False, repr=False)
    pickled: bytes = field(default=b"", repr=False)
    import_path: tuple[str, ...] = field(default=(), compare=False, repr=False)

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
        return Code(spec, solver_digest(kind), is_solver=True, files=_files_of(spec))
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
    return Code(spec, _function_in_file(spec)[1], is_solver=False, files=_files_of(spec))


def solver_digest(kind: type[Solver], version_1: bool = False) -> str:
    """Of the solver's own code and that of its base classes. Version 1 of the results had another digest."""
    bases = [base for base in kind.__mro__ if issubclass(base, Solver) and base is not Solver]
    modules = dict.fromkeys(base.__module__ for base in bases)
    digests = "".join(map(version_1_digest if version_1 else source_digest, modules))
    return hashlib.sha256(digests.encode()).hexdigest()[: VERSION_1_DIGEST_LENGTH if version_1 else DIGEST_LENGTH]


def forget_loaded_code() -> None:
    """A user may have edited their files since the last study in this process."""
    _loaded.clear()
    registry.forget_user_files()


def _pickled(thing: Any, name: str, is_solver: bool) -> Code:
    try:
        pickled = cloudpickle.dumps(thing)
    except Exception as error:
        cure = "make such objects inside it, or put it in a file and name it as file.py:Name"
        raise InputError(f"{name} cannot be sent to a worker process ({describe(error)}); {cure}") from error
    import_path = tuple(str(Path(folder).resolve()) for folder in sys.path)
    code = Code(name, digest_of_object(thing)[:DIGEST_LENGTH], is_solver, pickled=pickled, import_path=import_path)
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
    return getattr(module, name), source_digest(module.__name__)


def _load(code: Code) -> Any:
    if code.pickled:
        sys.path += [folder for folder in code.import_path if folder not in sys.path]
        return cloudpickle.loads(code.pickled)
    spec = _spec_on_this_machine(code)
    if code.is_solver:
        loaded: Any = registry.find(spec)
        digest = solver_digest(loaded)
    else:
        loaded, digest = _function_in_file(spec)
    if digest != code.digest:
        raise InputError(
            f"the code of {code.spec} on a worker is not the code the study began with; "
            "give every worker the same version of its file"
        )
    return loaded


def _spec_on_this_machine(code: Code) -> str:
    """A machine that does not share the user's disk gets a copy of their files."""
    parts = registry.split_file_spec(code.spec)
    if parts is None or parts[0].is_file():
        return code.spec
    _scratch_folders.append(tempfile.TemporaryDirectory())
    folder = Path(_scratch_folders[-1].name)
    for name, content in code.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return f"{folder / parts[0].name}:{parts[1]}"
