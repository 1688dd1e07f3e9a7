"""`load`: from a file's name to what it holds."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from geebench.errors import InputError, describe, unknown
from geebench.files import solutions
from geebench.files.binary import read_hdf5, read_mat, read_numpy
from geebench.files.delimited import read_delimited
from geebench.files.documents import parse_json, read_json
from geebench.files.layout import Reading, problems_in
from geebench.files.names import FORMAT_VERSION, SOLUTION, Variables, meaning_of
from geebench.problem import SETTINGS
from geebench.units import in_si

READERS: dict[str, Callable[[Path], Variables | list[Variables]]] = {
    ".npz": read_numpy,
    ".npy": read_numpy,
    ".mat": read_mat,
    ".h5": read_hdf5,
    ".hdf5": read_hdf5,
    ".json": read_json,
    ".csv": read_delimited,
    ".tsv": read_delimited,
    ".txt": read_delimited,
}


def load(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    transpose: bool = False,
    db: bool = False,
    amplitude: bool = False,
    sparse: bool = False,
    stack: str | None = None,
    index_base: int | None = None,
    **settings: Any,
) -> Any:
    """The Problem in a file, or a list of them for a stack; or the Solution or Solutions that `save` wrote.

    variable: the array or group that holds the gains, where there are several.
    transpose: the rows are transmitters. db: the gains are in dB. amplitude: they are amplitudes, perhaps complex.
    sparse: a link with no row in a long table has no gain.
    stack: "first" or "last", the axis of the realisations. index_base: 0 or 1, the first receiver in `serving`.
    settings: noise, p_max, p_circuit, xi, mu, r_min, bandwidth or serving; they override the file, and take units.
    """
    for name in settings.keys() - {*SETTINGS, "serving"}:
        raise unknown("argument", name, [*SETTINGS, "serving", *Reading.__annotations__.keys() - {"overrides"}])
    if stack not in (None, "first", "last"):
        raise unknown("stack axis", stack, ["first", "last"])
    if index_base not in (None, 0, 1):
        raise InputError(f"index_base is {index_base!r}; expected 0 or 1")
    if db and amplitude:
        raise InputError("--db and --amplitude exclude each other; a level in dB is the same for both")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}; expected a file's name")
    overrides = {name: in_si(name, value) for name, value in settings.items() if value is not None}
    how = Reading(variable=variable, transpose=transpose, db=db, amplitude=amplitude, sparse=sparse, stack=stack,
                  index_base=index_base, overrides=overrides)  # fmt: skip
    try:
        return _contents(Path(path), how)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # the formats' libraries raise errors of every kind for a damaged file
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({describe(error)})"
        raise InputError(f"{path}: cannot be read: {cause}") from error


def _contents(path: Path, how: Reading) -> Any:
    if not path.is_file():
        raise InputError("it is not a regular file" if path.exists() else "no such file")
    if path.suffix.lower() not in READERS:
        raise InputError(f"the file type {path.suffix!r} is not read; expected {', '.join(READERS)}")
    if not path.stat().st_size:
        raise InputError("it is empty")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        variables = READERS[path.suffix.lower()](path)
    if isinstance(variables, list):
        return [problem for entry in variables for problem in listed(problems_in(_current(entry), how))]
    if np.ravel(_current(variables).get("format", ""))[:1].tolist() != [SOLUTION]:
        return problems_in(variables, how)
    if path.suffix.lower() != ".json":
        return solutions.from_arrays(variables)
    document = parse_json(path)
    if "solutions" in document:
        return [solutions.from_json(entry) for entry in document["solutions"]]
    return solutions.from_json(document)


def _current(variables: Variables) -> Variables:
    for name, value in variables.items():
        if meaning_of(name) == "format_version" and np.ravel(value).tolist() != [FORMAT_VERSION]:
            version = np.ravel(value).tolist()[:1]
            raise InputError(f"its format_version is {version}; this geebench reads {FORMAT_VERSION}, so upgrade it")
    return variables


def listed(loaded: Any) -> list[Any]:
    return loaded if isinstance(loaded, list) else [loaded]
