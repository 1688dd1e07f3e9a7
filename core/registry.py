"""From a name to a solver: entry points, loaded on demand, and `file.py:Class`."""

import hashlib
import importlib.util
import inspect
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geebench.errors import InputError, MissingExtra, describe, unknown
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
    if not _is_solver(found):
        raise InputError(f"solver {spec!r} is not a subclass of geebench.Solver")
    if inspect.isabstract(found):
        raise InputError(f"solver {spec!r} has no allocate(self, problem) method")
    return found


def _is_solver(candidate: object) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, Solver) and candidate is not Solver


def _from_file(path: Path, name: str) -> Any:
    if not path.is_file():
        raise InputError(f"solver file {path} does not exist")
    # A private module name, since the file may be called benchmark.py or random.py.
    module_name = "_geebench_user_" + hashlib.sha256(bytes(path)).hexdigest()[:12]
    if module_name not in sys.modules:
        spec = importlib.util.spec_from_file_location(module_name, path)
        assert spec is not None
        module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # for its sibling modules; last, so that they shadow nothing
        _make_importable(module_name, path)
        try:
            # From the source: cached bytecode misses an edit that keeps the size within the same second.
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
        except BaseException:
            del sys.modules[module_name]
            raise
    members = vars(sys.modules[module_name])
    if name not in members:
        raise unknown(f"class in {path.name}:", name, [key for key, value in members.items() if _is_solver(value)])
    return members[name]


def _make_importable(module_name: str, path: Path) -> None:
    """A process that the solver spawns finds its functions by their module's name, so a file of that name runs it."""
    import tempfile

    import platformdirs

    code = f"__file__ = {str(path)!r}\nwith open(__file__, 'rb') as _file:\n"
    code += "    exec(compile(_file.read(), __file__, 'exec'))\n"
    for place in (lambda: platformdirs.user_cache_dir("geebench"), tempfile.mkdtemp):
        with suppress(OSError, UnicodeError):
            folder = Path(place(), "plug-ins")
            folder.mkdir(parents=True, exist_ok=True)
            if not (stub := folder / f"{module_name}.py").is_file() or stub.read_text("utf-8") != code:
                stub.write_text(code, "utf-8")
            sys.path += [str(folder)] * (str(folder) not in sys.path)
            return


def create(solver: SolverLike, options: dict[str, Any]) -> Solver:
    if isinstance(solver, str):
        kind = find(solver)
    elif isinstance(solver, Solver):
        if options:
            raise InputError(f"options {sorted(options)} cannot be applied to a solver instance; pass its class")
        return solver
    elif _is_solver(solver):
        kind = solver
    else:
        raise InputError(f"solver is {solver!r:.40}; expected a name, 'file.py:Class' or a geebench.Solver")
    try:
        return kind(**options)
    except TypeError as error:
        for name in options.keys() - options_of(kind).keys():
            raise unknown(f"option of {name_of(kind)}:", name, options_of(kind)) from None
        raise InputError(f"solver {name_of(kind)} cannot be made: {error}") from error


def name_of(kind: type[Solver]) -> str:
    """The class's own name; an inherited one would pass a subclass off as its parent."""
    return str(vars(kind).get("name") or kind.__name__)
