"""From a name to a solver: entry points, loaded on demand, and `file.py:Class`."""

import inspect
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geebench.errors import InputError, MissingExtra, describe, unknown
from geebench.plugins import user_files
from geebench.solver import Solver, options_of

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

GROUP = "geebench.solvers"
SolverLike = str | Solver | type[Solver]


@cache
def entry_points() -> dict[str, "EntryPoint"]:
    from importlib import metadata

    # Ours come last, so that no plug-in can stand in for a baseline.
    found = sorted(metadata.entry_points(group=GROUP), key=lambda entry: entry.module.startswith("geebench."))
    return {entry.name: entry for entry in found}


def split_file_spec(spec: str) -> tuple[Path, str] | None:
    """(file, class name) of `file.py:Class`, or None for a registered name."""
    file, _, name = spec.rpartition(":")
    if spec.endswith(".py"):
        raise InputError(f"solver {spec!r} names no class; write {spec}:ClassName")
    return (Path(file), name) if file.endswith(".py") else None


def absolute_spec(spec: str, folder: Path = Path()) -> str:
    """`spec`, with a file in it made independent of the working folder."""
    parts = split_file_spec(spec)
    return f"{(folder / parts[0].expanduser()).resolve()}:{parts[1]}" if parts else spec


def find(spec: str) -> type[Solver]:
    return _find(absolute_spec(spec) if ".py" in spec else spec)


def why_missing(spec: str) -> str:
    """What a registered solver lacks, with the cure; empty if it has all its packages."""
    try:
        find(spec)
    except MissingExtra as error:
        return str(error)
    return ""


@cache
def _find(spec: str) -> type[Solver]:
    parts = split_file_spec(spec)
    if parts is None and spec not in entry_points():
        raise unknown("solver", spec, entry_points())
    try:
        found = _from_file(*parts) if parts else entry_points()[spec].load()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"solver {spec!r} cannot be loaded: {describe(error)}") from error
    if not is_solver(found):
        raise InputError(f"solver {spec!r} is not a subclass of geebench.Solver")
    if inspect.isabstract(found):
        raise InputError(f"solver {spec!r} has no allocate(self, problem) method")
    return found


def is_solver(candidate: object) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, Solver) and candidate is not Solver


def _from_file(path: Path, name: str) -> Any:
    if not path.is_file():
        raise InputError(f"solver file {path} does not exist")
    members = vars(user_files.module_of(path))
    if name not in members:
        raise unknown(f"class in {path.name}:", name, [key for key, value in members.items() if is_solver(value)])
    return members[name]


def forget_user_files() -> None:
    """After this, a solver's file is read again, so an edit to it takes effect."""
    _find.cache_clear()
    user_files.forget_all()


def is_built_in(kind: type[Solver]) -> bool:
    """Whether the solver is one of geebench's own."""
    return kind.__module__.startswith("geebench.")


def built_in_names() -> list[str]:
    return sorted(name for name, entry in entry_points().items() if entry.module.startswith("geebench."))


def create(solver: SolverLike, options: dict[str, Any]) -> Solver:
    if isinstance(solver, str):
        kind = find(solver)
    elif isinstance(solver, Solver):
        if options:
            raise InputError(f"options {sorted(options)} cannot be applied to a solver instance; pass its class")
        return solver
    elif is_solver(solver):
        kind = solver
    else:
        raise InputError(f"solver is {solver!r:.40}; expected a name, 'file.py:Class' or a geebench.Solver")
    try:
        with user_files.in_folder_of(kind):
            return kind(**options)
    except TypeError as error:
        for name in options.keys() - options_of(kind).keys():
            raise unknown(f"option of {name_of(kind)}:", name, options_of(kind)) from None
        raise InputError(f"solver {name_of(kind)} cannot be made: {error}") from error


def name_of(kind: type[Solver]) -> str:
    """The class's own name; an inherited one would pass a subclass off as its parent."""
    return str(vars(kind).get("name") or kind.__name__)
