"""`load`: from a file's name to what it holds."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geebench.errors import InputError, InputWarning, describe, unknown
from geebench.files import solutions
from geebench.files.axes import parsed
from geebench.files.binary import read_mat, read_numpy
from geebench.files.delimited import read_delimited
from geebench.files.documents import parse_json, read_json
from geebench.files.doubts import doubts
from geebench.files.labels import Fits
from geebench.files.layout import problems_in
from geebench.files.matrix import is_square
from geebench.files.memory import read_mapping
from geebench.files.names import FORMAT_VERSION, READ_VERSIONS, SOLUTION, SOLUTION_ROWS, Variables, meaning_of
from geebench.files.variables import TAKEABLE, Reading
from geebench.files.workbook import read_workbook
from geebench.problem import SETTINGS, Problem
from geebench.units import in_si, quantity_of

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
SUFFIXES = (".npz", ".npy", ".mat", ".json", *TEXT_SUFFIXES, ".h5", ".hdf5", ".xlsx")
KEYWORDS = tuple(
    name for name in Reading.__annotations__ if name not in ("overrides", "per_hertz", "origins", "doubts")
)
LFS_POINTER = b"version https://git-lfs"


def load(
    path: str | os.PathLike[str] | Mapping[str, Any],
    *,
    variable: str | None = None,
    transpose: bool = False,
    db: bool = False,
    amplitude: bool = False,
    sparse: bool = False,
    stack: str | None = None,
    index_base: int | None = None,
    loss: bool = False,
    downlink: bool = False,
    axes: str | None = None,
    take: Mapping[str, str] | list[str] | str | None = None,
    **settings: Any,
) -> Any:
    """The Problem in a file, or a list of them for a stack; or the Solution or Solutions that `save` wrote.

    path: a file's name; or a dict of arrays, which is read as a file with those variables would be.
    variable: the array, group or sheet that holds the gains, where there are several.
    transpose: the rows are transmitters. axes: the axes by name, such as "drop (rx tx)".
    db: the gains are in dB. loss: they are losses in dB. amplitude: they are amplitudes, perhaps complex.
    downlink: the gains are users by transmitters. sparse: NaN, or no row in a long table, is no path.
    stack: "first" or "last", the axis of the realisations. index_base: 0 or 1, the first index in `serving`.
    take: the variables that hold settings under other names, such as {"noise": "sigma2"}.
    settings: any of Problem's, serving or neighbours; they override the file, and take units.
    """
    how = reading(variable=variable, transpose=transpose, db=db, amplitude=amplitude, sparse=sparse, stack=stack,
                  index_base=index_base, loss=loss, downlink=downlink, axes=axes, take=take, **settings)  # fmt: skip
    return read(path, how)


def reading(**keywords: Any) -> Reading:
    """`load`'s keywords, checked."""
    for name in keywords.keys() - set(valid := [*SETTINGS, "serving", "neighbours", *KEYWORDS]):
        raise unknown("argument", name, valid)
    given = {name: value for name, value in keywords.items() if value is not None}
    how = Reading(**{name: given.pop(name) for name in KEYWORDS if name in given})
    how.take = _taken(how.take)
    how.quantities = {name: quantity_of(name, value) for name, value in given.items()}
    how.overrides = {name: in_si(how.quantities[name], value) for name, value in given.items()}
    if how.stack not in (None, "first", "last"):
        raise unknown("stack axis", how.stack, ["first", "last"])
    if how.index_base not in (None, 0, 1):
        raise InputError(f"index_base is {how.index_base!r}; expected 0 or 1")
    if (how.db or how.loss) and how.amplitude:
        flag = "--loss" if how.loss else "--db"
        raise InputError(f"{flag} and --amplitude exclude each other; a level in dB is the same for both")
    if how.axes is not None and parsed(how.axes) and how.transpose:
        raise InputError("--axes and --transpose exclude each other; put tx before rx in the pattern")
    return how


def _taken(take: Any) -> dict[str, str]:
    pairs = take.items() if isinstance(take, Mapping) else [str(pair).split("=", 1) for pair in listed(take)]
    taken = {}
    for pair in pairs:
        if len(pair) != 2 or not isinstance(pair[1], str):
            raise InputError(f"take has {'='.join(map(str, pair))!r}; expected SETTING=VARIABLE, such as noise=sigma2")
        if (name := str(pair[0]).strip().replace("-", "_")) not in TAKEABLE:
            raise unknown("setting to take:", pair[0], TAKEABLE)
        taken[name] = pair[1].strip()
    return taken


def read(path: str | os.PathLike[str] | Mapping[str, Any], how: Reading) -> Any:
    if not isinstance(path, str | os.PathLike | Mapping):
        raise InputError(
            f'path is a {type(path).__name__}; expected a file\'s name, or a dict such as {{"gain": array}}'
        )
    source = "the dict" if isinstance(path, Mapping) else path
    with naming(source):
        contents = _in_memory(read_mapping(path), how) if isinstance(path, Mapping) else _contents(Path(path), how)
    if isinstance(first := listed(contents)[0], Problem):
        for doubt in doubts(first, how):
            warnings.warn(f"{source}: {doubt}", InputWarning, stacklevel=3)
    return contents


def _in_memory(variables: Variables, how: Reading) -> Any:
    return solutions.from_arrays(variables) if holds_solutions(variables) else problems_in(variables, how)


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Every error in reading becomes an InputError that names the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # the formats' libraries raise errors of every kind for a damaged file
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({describe(error)})"
        raise InputError(f"{path}: cannot be read: {cause}") from error


def variables_of(path: Path, how: Reading, fits: Fits) -> Variables | list[Variables]:
    """Of a file of gains or of powers. For a workbook, `how.variable` names the sheet and is then spent."""
    suffix = path.suffix.lower()
    if not path.is_file():
        raise InputError("it is not a regular file" if path.exists() else "no such file")
    if suffix not in SUFFIXES:
        raise InputError(f"the file type {path.suffix!r} is not read; expected {', '.join(SUFFIXES)}")
    with path.open("rb") as file:
        start = file.read(len(LFS_POINTER))
    if not start:
        raise InputError("it is empty")
    if start == LFS_POINTER:
        raise InputError("it is a Git LFS pointer, not the data; run `git lfs pull` in its repository")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if suffix == ".xlsx":
            sheet, how.variable = how.variable, None
            return read_workbook(path, sheet, fits, how.sparse)
        if suffix in (".h5", ".hdf5", ".mat"):
            from geebench.files.hdf5 import h5py, read_hdf5

            if suffix != ".mat" or h5py.is_hdf5(path):
                return read_hdf5(path)
        as_text = partial(read_delimited, fits=fits, blanks=how.sparse)
        if suffix == ".mat":
            return read_mat(path, as_text)
        return as_text(path) if suffix in TEXT_SUFFIXES else read_json(path) if suffix == ".json" else read_numpy(path)


def holds_solutions(variables: Variables) -> bool:
    return bool(np.ravel(_current(variables).get("format", ""))[:1].tolist() == [SOLUTION])


def _contents(path: Path, how: Reading) -> Any:
    variables = variables_of(path, how, None if how.axes or "serving" in how.overrides else is_square)
    if isinstance(variables, list):
        return [problem for entry in variables for problem in listed(problems_in(_current(entry), how))]
    if not holds_solutions(variables):
        return problems_in(variables, how)
    if SOLUTION_ROWS in variables:
        return solutions.from_columns(variables[SOLUTION_ROWS])
    if path.suffix.lower() != ".json":
        return solutions.from_arrays(variables)
    document = parse_json(path)
    if "solutions" in document:
        return [solutions.from_json(entry) for entry in document["solutions"]]
    return solutions.from_json(document)


def _current(variables: Variables) -> Variables:
    for name, value in variables.items():
        if meaning_of(name) == "format_version" and np.ravel(value).tolist() not in [[v] for v in READ_VERSIONS]:
            version = np.ravel(value).tolist()[:1]
            raise InputError(
                f"its format_version is {version}; this geebench reads up to {FORMAT_VERSION}, so upgrade it"
            )
    return variables


def listed(loaded: Any) -> list[Any]:
    return loaded if isinstance(loaded, list) else [loaded]
