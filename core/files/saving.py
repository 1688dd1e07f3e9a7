"""`save`: problems and solutions into versioned files."""

import csv
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.files import solutions
from geebench.files.atomic import replacing
from geebench.files.limits import MOST_NUMBERS, MOST_REALISATIONS, MOST_TEXT_BYTES
from geebench.files.names import FORMAT_VERSION, PROBLEM, SAVED_SPARSE, SOLUTION, Variables
from geebench.problem import Problem, arguments_of
from geebench.settings import SETTINGS, Shape
from geebench.solution import Solution

SOLUTION_SUFFIXES = (".json", ".csv", ".npz", ".mat", ".h5", ".hdf5")
TEXT_SUFFIXES = (".json", ".csv")
PROBLEM_SUFFIXES = (*SOLUTION_SUFFIXES, ".npy")
FORMULA_SIGNS = ("=", "+", "-", "@")

Saved = Problem | Solution | Sequence[Problem] | Sequence[Solution]
UserLabels = dict[str, list[Any]]  # for one solution, each user's label under "user", and its cell's under "cell"
Name = str | os.PathLike[str]


def save(path: Name | Saved, item: Saved | Name) -> None:
    """Writes a Problem or a Solution, or a list of either kind. The file is replaced whole or not at all.

    path: the file's name. Its suffix names the format: .json, .csv, .npz, .mat, .h5, or for problems also .npy.
    item: what to write. The two arguments may come in either order.

    >>> save("drop.npz", geebench.scenarios.uplink(users=3))
    >>> geebench.load("drop.npz")
    Problem(users=3, subcarriers=4)
    """
    name, content = (path, item) if isinstance(path, str | os.PathLike) else (item, path)
    write(name, content)


def write(name: Any, content: Any, labels: list[UserLabels] | None = None) -> None:
    """`save`, with labels for the users of solutions."""
    stacked = isinstance(content, list | tuple)
    items: list[Any] = list(content) if isinstance(content, list | tuple) else [content]
    if not isinstance(name, str | os.PathLike) or set(map(type, items)) not in ({Problem}, {Solution}):
        raise InputError("save takes a file's name, and a Problem, a Solution or a list of either kind")
    target = Path(name)
    are_problems = isinstance(items[0], Problem)
    suffix = checked_suffix(target, PROBLEM_SUFFIXES if are_problems else SOLUTION_SUFFIXES)
    header = {"format": PROBLEM if are_problems else SOLUTION, "format_version": FORMAT_VERSION}
    if are_problems:
        dense = suffix != ".json" and not _are_alike_cells(items)
        if dense and any(p.exclusive and p.gain is not None for p in items):  # alpha and beta would lose its cells
            raise InputError(solutions.NEEDS_JSON)
        check_readable(
            target,
            sum(
                stored_numbers(p.users, p.subcarriers, p.users if dense or p.gain is None else p.gain.shape[1])
                for p in items
            ),
            len(items),
        )
    with replacing(target) as scratch:
        if suffix == ".csv":
            with scratch.open("w", encoding="utf-8", newline="") as file:
                rows = _problem_rows(items, stacked) if are_problems else _solution_rows(items, stacked, labels)
                csv.writer(file).writerow(next(rows))
                # In quotes, a label that holds a semicolon or a bar cannot be taken for several cells.
                csv.writer(file, quoting=csv.QUOTE_NONNUMERIC if labels else csv.QUOTE_MINIMAL).writerows(rows)
        elif suffix == ".json":
            scratch.write_text(json.dumps(_document(header, items, stacked, labels)) + "\n", encoding="utf-8")
        else:
            arrays = header | _arrays(items, stacked)
            if labels:
                arrays["user"] = np.array(labels[0]["user"])
                arrays["cell"] = np.array([own["cell"] for own in labels] if stacked else labels[0]["cell"])
            _write_arrays(scratch, suffix, arrays)
        if suffix in TEXT_SUFFIXES:
            check_readable(target, text_bytes=scratch.stat().st_size)


def never_a_formula(cell: Any) -> Any:
    """Spreadsheets run a cell of a CSV file that starts like a formula. A leading apostrophe makes it text."""
    if isinstance(cell, str) and (cell.lstrip().startswith(FORMULA_SIGNS) or cell.startswith(("\t", "\r"))):
        return f"'{cell}"
    return cell


def check_readable(path: Path, numbers: int = 0, realisations: int = 0, text_bytes: int = 0) -> None:
    """Nothing is written that `load` would refuse."""
    limits = {"numbers": (numbers, MOST_NUMBERS), "realisations": (realisations, MOST_REALISATIONS)}
    for what, (count, most) in (limits | {"bytes of text": (text_bytes, MOST_TEXT_BYTES)}).items():
        if count > most:
            cure = "write fewer or smaller problems"
            if text_bytes:
                cure += ", or use .npz, .mat or .h5"
            raise InputError(
                f"{path} could not be read back, with {count:,} {what} where the limit is {most:,}; {cure}"
            )


def stored_numbers(K: int, N: int, J: int) -> int:
    """The most that a problem takes in a file: its gains, five arrays by link, and seven by user."""
    return K * N * (J + 5) + 7 * K + J + 8


def checked_suffix(path: Path, suffixes: tuple[str, ...]) -> str:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in one of {', '.join(suffixes)}")
    return path.suffix.lower()


def _arguments(problem: Problem, dense: bool) -> Variables:
    """Without those that are absent or switched off. A switch that is on is 1, which every format can hold."""
    arguments = {
        name: 1 if value is True else value
        for name, value in arguments_of(problem, dense).items()
        if value is not None and value is not False
    }
    return arguments | ({"downlink": 1} if problem.downlink and not dense else {})


def _are_alike_cells(problems: list[Problem]) -> bool:
    return all(problem.gain is not None and problem.downlink == problems[0].downlink for problem in problems)


def _check_alike(entries: list[Variables]) -> None:
    if len({tuple((name, np.shape(value)) for name, value in entry.items()) for entry in entries}) > 1:
        raise InputError(solutions.NEEDS_JSON)


def _document(header: Variables, items: list[Any], stacked: bool, labels: list[UserLabels] | None) -> Any:
    if isinstance(items[0], Solution):
        entries = [solutions.as_json(solution) | (labels[r] if labels else {}) for r, solution in enumerate(items)]
        return header | ({"solutions": entries} if stacked else entries[0])
    entries = [header | {k: np.asarray(v).tolist() for k, v in _arguments(p, p.gain is None).items()} for p in items]
    return entries if stacked else entries[0]


def _arrays(items: list[Any], stacked: bool) -> Variables:
    if isinstance(items[0], Solution):
        return {name: column if stacked else column[0] for name, column in solutions.as_arrays(items).items()}
    dense = not _are_alike_cells(items)
    entries = [_arguments(problem, dense) for problem in items]
    _check_alike(entries)
    if stacked and len(entries[0].get("p_levels", ())) == 1:  # A column would be read as one list, and 0 adds no level.
        entries = [entry | {"p_levels": [0.0, *entry["p_levels"]]} for entry in entries]
    return {name: np.array([entry[name] for entry in entries]) for name in entries[0]} if stacked else entries[0]


def _write_arrays(path: Path, suffix: str, variables: Variables) -> None:
    arrays = {name: np.asarray(value) for name, value in variables.items()}
    check_readable(Path(f"the {suffix} file"), sum(array.size for array in arrays.values()))
    for name in (name for name, array in arrays.items() if array.dtype.hasobject):
        raise InputError(f"{name} is {variables[name]!r:.40}; expected numbers or text, since nothing is pickled")
    with path.open("wb+") as file:
        if suffix == ".npz":
            np.savez_compressed(file, **variables)
        elif suffix == ".npy":  # one record, with a field for each array
            np.save(file, np.array(tuple(arrays.values()), [(name, a.dtype, a.shape) for name, a in arrays.items()]))
        elif suffix == ".mat":
            from scipy.io import savemat

            savemat(file, variables, oned_as="column", do_compression=True)
        else:
            import h5py

            with h5py.File(file, "w") as store:
                for name, array in arrays.items():
                    store[name] = array.astype(h5py.string_dtype()) if array.dtype.kind == "U" else array


def _problem_rows(problems: list[Problem], stacked: bool) -> Iterator[list[Any]]:
    """A long table, with the settings on the rows of the direct links. A list stands in one cell of the first row."""
    shared = _are_alike_cells(problems)
    entries = [_arguments(problem, not shared) for problem in problems]
    downlink = shared and problems[0].downlink
    _check_alike(entries)
    lists = [name for name in entries[0] if name in SETTINGS and SETTINGS[name].shape is Shape.LIST]
    extra = [name for name in entries[0] if name not in ("alpha", "beta", "gain", "neighbours", "downlink", *lists)]
    marks = {"downlink": 1} if downlink else {}
    if "neighbours" in entries[0]:
        marks[SAVED_SPARSE] = 1
    first = ["realisation"] if stacked else []
    last = ["unheard_transmitter", "unheard_budget"] if shared and any(map(_unheard, problems)) else []
    yield [*first, "receiver", "transmitter", "subcarrier", "gain", *extra, *lists, *marks, "format_version", *last]
    for r, (problem, given) in enumerate(zip(problems, entries, strict=True)):
        K, N = problem.shape
        gain = given["gain"].swapaxes(0, 1) if shared else given["beta"] + np.eye(K)[:, :, None] * given["alpha"]
        serving = given["serving"] if shared else range(K)
        budgets = given.get("p_group")
        if budgets is not None:
            given["p_group"] = budgets[problem.group]
        settings = [np.broadcast_to(np.transpose(given[name]), (N, K)) for name in extra]
        listed = [" ".join(map(repr, given[name].tolist())) for name in lists]
        unheard = iter(_unheard(problem) if last else ())
        for d, k, n in np.ndindex(gain.shape):
            j = given["neighbours"][k, d].item() if "neighbours" in given else d
            own = [values[n, k].item() if serving[k] == j else "" for values in settings]
            if downlink and budgets is not None:  # on all of a transmitter's rows, since it may serve no one
                own[extra.index("p_group")] = budgets[j].item()
            ends = [k, j] if downlink else [j, k]
            row = [*ends, n, gain[d, k, n].item(), *own, *listed, *marks.values(), FORMAT_VERSION, *next(unheard, ())]
            listed = [""] * len(lists)
            yield [r, *row] if stacked else row


def _unheard(problem: Problem) -> list[tuple[int, float]]:
    """The transmitters of a sparse downlink that have no row in a long table, with their budgets."""
    if not problem.downlink or problem.neighbours is None or problem.p_group is None:
        return []
    unheard = np.setdiff1d(np.arange(len(problem.p_group)), problem.neighbours)
    if len(unheard) > problem.neighbours.size:
        raise InputError(f"a table has no room for {len(unheard):,} transmitters that no user hears; use .npz or .json")
    return list(zip(unheard.tolist(), problem.p_group[unheard].tolist(), strict=True))


def _solution_rows(found: list[Solution], stacked: bool, labels: list[UserLabels] | None) -> Iterator[list[Any]]:
    """A row for each user."""
    N = max(solution.power.shape[1] for solution in found)
    totals = ["gee", "upper_bound", "status", "value", "format_version", "iterations"]
    first = ["realisation", "user"] if stacked else ["user"]
    if labels:
        first.append("cell")
    yield [*first, *(f"power_{n}" for n in range(N)), "rate", "satisfied", *totals]
    for r, solution in enumerate(found):
        common = [
            solution.gee,
            solution.upper_bound,
            solution.status,
            solution.value,
            FORMAT_VERSION,
            solution.iterations,
        ]
        users = zip(solution.power.tolist(), solution.rates.tolist(), solution.satisfied.tolist(), strict=True)
        for k, (power, rate, met) in enumerate(users):
            row = {"realisation": r, "user": k}
            if labels:
                row |= {name: never_a_formula(labels[r][name][k]) for name in ("user", "cell")}
            yield [*(row[name] for name in first), *power, *[""] * (N - len(power)), rate, met, *common]
