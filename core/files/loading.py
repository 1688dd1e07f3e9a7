"""`load`: from a file's name to what it holds."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from geebench.errors import InputError, InputWarning
from geebench.files import solutions
from geebench.files.building.doubts import doubts
from geebench.files.formats.binary import read_mat, read_numpy
from geebench.files.formats.damage import decoding
from geebench.files.formats.documents import parse_json, read_json
from geebench.files.formats.labels import Fits
from geebench.files.formats.memory import read_mapping
from geebench.files.meaning.variables import check_version, tell_unused
from geebench.files.names import LABELS, SOLUTION, SOLUTION_ROWS, TABLE, Variables, is_solution, meaning_of
from geebench.files.reading import KEYWORDS, Reading, reading
from geebench.files.stages import problems_in
from geebench.problem import Problem

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
SUFFIXES = (".npz", ".npy", ".mat", ".json", *TEXT_SUFFIXES, ".h5", ".hdf5", ".xlsx")
LFS_POINTER = b"version https://git-lfs"


def load(
    path: Any,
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
    reference_power: Any = None,
    sinr_min: Any = None,
    sic: bool = False,
    missing: float | None = None,
    repeats: str | None = None,
    **settings: Any,
) -> Any:
    """Reads a network from a file, or from arrays in memory.

    path: a file's name; a dict of arrays or SciPy sparse matrices, which is read as a file with those variables
        would be; a pandas DataFrame, which is read as a table in a file would be; or an open HDF5 file.
    variable: the array, group or sheet that holds the gains, where there are several.
    transpose: the rows are transmitters, and not receivers.
    db: the gains are in dB.
    amplitude: they are amplitudes, perhaps complex.
    sparse: NaN, or a missing row in a long table, means that there is no path.
    stack: "first" or "last", the axis of the realisations.
    index_base: 0 or 1, the first index in `serving`.
    loss: the gains are losses in dB.
    downlink: the gains are of users by transmitters.
    axes: the axes by name, such as "drop (rx tx)".
    take: the variables or columns that go by other names, such as {"noise": "sigma2", "user": "IMSI"}. In a wide
        table, {"gain": "rssi_*"} says that the columns whose headings fit this pattern are the cells.
    reference_power: the numbers are received powers, which were measured with this power sent. A list, or a
        text such as "18, 3, 12 dBm", gives each cell its own.
    sinr_min: a minimum SINR on one subcarrier, such as "3 dB". It is stored as the rate that it gives.
    sic: each cell uses successive interference cancellation; see `Problem.with_sic`.
    missing: the number that stands among the gains where a cell is not heard, such as 100.
    repeats: "mean" or "last", for a user and a cell that have several rows that differ. The mean is that of the powers.
    settings: any of a Problem's, and `serving` and `neighbours`. They override the file, and may have units.
        `serving="strongest"` gives each user the cell with its highest mean gain.

    Returns a Problem, or a list of them for a stack of realisations. For a file of solutions that `save` wrote, it
    returns those.

    >>> load({"gain": [[4.0, 0.2], [0.3, 2.0]]}, noise="-10 dBW", p_max=1, p_circuit=0.5)
    Problem(users=2, subcarriers=1)
    """
    given = locals()
    return read(path, reading(**{name: given[name] for name in KEYWORDS}, **settings))


def read(path: Any, how: Reading) -> Any:
    if hasattr(path, "file") and hasattr(path, "attrs"):  # an open HDF5 file, or a group in one
        if path.name != "/" and how.variable is None:
            how.variable = path.name
        source = path.file.filename
        with naming(source):
            from geebench.files.formats.hdf5 import variables_of_hdf5

            with decoding():
                variables = variables_of_hdf5(path.file)
            contents = _in_memory(variables, how)
    elif isinstance(path, str | os.PathLike):
        source = path
        with naming(source):
            contents = _contents(Path(path), how)
    elif isinstance(path, Mapping) or hasattr(path, "columns") or hasattr(path, "tocoo"):
        source = "the dict" if isinstance(path, Mapping) else f"the {type(path).__name__}"
        with naming(source):
            contents = _in_memory(_variables_in_memory(path), how)
    else:
        expected = 'a file\'s name, a DataFrame, or a dict such as {"gain": array}'
        raise InputError(f"path is a {type(path).__name__}; expected {expected}")
    if isinstance(first := listed(contents)[0], Problem):
        for doubt in doubts(first, how):
            warnings.warn(f"{source}: {doubt}", InputWarning, stacklevel=3)
    return contents


def _variables_in_memory(given: Any) -> Variables:
    if hasattr(given, "tocoo"):
        return {"gain": given}
    if isinstance(given, Mapping):
        return read_mapping(given)
    from geebench.files.formats.table import table_of_frame

    return {TABLE: table_of_frame(given)}


def _in_memory(variables: Variables, how: Reading) -> Any:
    if not holds_solutions(variables):
        return problems_in(variables, how)
    with decoding():
        return solutions.from_arrays(variables)


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Names the file in every error. One that is not the input's fault keeps its type and its traceback."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from error
        error.add_note(f"geebench was reading {path}")
        raise


def variables_of(path: Path, how: Reading, fits: Fits) -> Variables | list[Variables]:
    """Of a file of powers. A table gives its matrix, and what its labels say."""
    variables = _read_file(path, how)
    if isinstance(variables, list) or TABLE not in variables:
        return variables
    from geebench.files.meaning.matrix import matrix_in

    matrix = matrix_in(variables.pop(TABLE), fits)
    tell_unused(matrix.unused())
    return {"gain": matrix.values(), LABELS: matrix.labels()} | variables


def _read_file(path: Path, how: Reading) -> Variables | list[Variables]:
    """For a workbook, `how.variable` names the sheet and is then spent."""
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
            from geebench.files.formats.workbook import read_workbook

            sheet = how.variable
            how.variable = None
            return _as_solution_if_so(read_workbook(path, sheet, how.take))
        if suffix in (".h5", ".hdf5", ".mat"):
            from geebench.files.formats.hdf5 import h5py, read_hdf5

            with decoding():
                if suffix != ".mat" or h5py.is_hdf5(path):
                    return read_hdf5(path)
        if suffix in TEXT_SUFFIXES:
            return _read_text_table(path, how)
        with decoding():
            if suffix == ".mat":
                return read_mat(path, lambda path: _read_text_table(path, how))
            return read_json(path, how.take) if suffix == ".json" else read_numpy(path)


def _read_text_table(path: Path, how: Reading) -> Variables:
    from geebench.files.formats.delimited import read_delimited

    return _as_solution_if_so({TABLE: read_delimited(path, how.take)})


def _as_solution_if_so(variables: Variables) -> Variables:
    """A table with the columns that `save` writes for a solution is marked as one."""
    table = variables[TABLE]
    if not is_solution(table.headings):
        return variables
    columns = {name: column.astype(str) for name, column in zip(table.headings, table.columns, strict=True)}
    totals = ("realisation", "rate", "gee", "upper_bound", "value", "format_version", "iterations")
    numeric = [name for name in columns if name.startswith("power_") or name in totals]
    columns = dict(sorted(columns.items(), key=lambda column: (len(column[0]), column[0])))  # power_2 before power_10
    columns |= dict(zip(numeric, table.numbers(list(map(table.headings.index, numeric))), strict=True))
    version = columns.get("format_version", np.ones(1))[:1]
    return {"format": np.array(SOLUTION), "format_version": version, SOLUTION_ROWS: columns}


def holds_solutions(variables: Variables) -> bool:
    return bool(np.ravel(_current(variables).get("format", ""))[:1].tolist() == [SOLUTION])


def _contents(path: Path, how: Reading) -> Any:
    variables = _read_file(path, how)
    if isinstance(variables, list):
        return [problem for entry in variables for problem in listed(problems_in(_current(entry), how))]
    if not holds_solutions(variables):
        return problems_in(variables, how)
    with decoding():
        return _solutions_in(path, variables)


def _solutions_in(path: Path, variables: Variables) -> Any:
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
        if meaning_of(name) == "format_version":
            with decoding():
                versions = np.unique(value)
            check_version(versions)
    return variables


def listed(loaded: Any) -> list[Any]:
    return loaded if isinstance(loaded, list) else [loaded]
