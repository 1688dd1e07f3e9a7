"""Allocations that were worked out elsewhere, as an array in any format that is read."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from geebench.errors import InputError, unknown
from geebench.files.formats.damage import decoding
from geebench.files.formats.documents import parse_json
from geebench.files.formats.labels import Labels, axis_named, counts_up, numbered_axis, tell
from geebench.files.loading import holds_solutions, listed, load, naming, variables_of
from geebench.files.meaning.users import places_of, users_of_columns, users_of_rows
from geebench.files.meaning.variables import tell_unused
from geebench.files.names import (
    LABELS,
    MARKERS,
    SOLUTION_ROWS,
    UNREAD,
    Cells,
    Variables,
    label_numbers,
    squeezed,
    unit_of,
    without_unit,
)
from geebench.files.reading import Reading
from geebench.problem import Problem
from geebench.units import POWER
from geebench.validation import Floats

AXES = ("drop", "user", "subcarrier")
POWER_NAME = re.compile(r"(tx|transmit)?(powers?|pwr|p)\d*")


def _is_power(name: str) -> bool:
    return POWER_NAME.fullmatch(squeezed(without_unit(name))) is not None


def read_powers(
    path: Path, problems: list[Problem], variable: str | None, stack: str | None, users: Sequence[str] = ()
) -> Any:
    """A stack, or a list of arrays. They are not checked, since one bad one must not spoil the rest.

    users: the labels of the network's users, in its order. They count only if each user has one of its own.
    """
    if len(set(users) - {""}) != problems[0].shape[0]:
        users = ()
    how = Reading(variable=variable)
    links = sum(math.prod(problem.shape) for problem in problems)
    with naming(path):
        variables = variables_of(path, how, lambda rows, columns: rows * columns == links)
        if isinstance(variables, list):  # JSON, such as `solve --json` prints
            powers: Any = [_chosen(entry, variable).astype(float) for entry in variables]
        elif LABELS in variables:
            array = next(value for name, value in variables.items() if name not in MARKERS)
            powers = _from_table(array, variables[LABELS], problems, stack, users)
        elif not holds_solutions(variables):
            array = _chosen(variables, how.variable)
            powers = _arranged(array, problems, "last" if isinstance(array, Cells) else stack)
    if not isinstance(variables, list) and holds_solutions(variables):
        powers = [solution.power for solution in listed(load(path))]
    if len(powers) != len(problems):
        raise InputError(f"{path} holds {len(powers):,} allocations, but there are {len(problems):,} problems")
    if users and (isinstance(variables, list) or LABELS not in variables):
        with naming(path), decoding():
            stored = _stored_labels(path, variables, len(powers))
            return [_in_order(power, *own, users) for power, own in zip(powers, stored, strict=True)]
    return powers


def _stored_labels(path: Path, variables: Any, count: int) -> list[tuple[Any, bool]]:
    """For each allocation, what is stored beside it under `user`, and whether the users' cells are stored too."""
    if path.suffix.lower() == ".json":  # read again, since labels such as "1.10" are no numbers
        document = parse_json(path)
        entries = document.get("solutions", [document] * count) if isinstance(document, dict) else document
        entries = entries if len(entries) == count and isinstance(entries[0], dict) else [{}] * count
        return [(entry.get("user", []), "cell" in entry) for entry in entries]
    if columns := variables.get(SOLUTION_ROWS):
        starts = np.flatnonzero(np.diff(columns.get("realisation", [0]))) + 1
        return [(own, "cell" in columns) for own in np.split(columns["user"], starts)]
    return [(variables.get("user", []), "cell" in variables)] * count


def _in_order(power: np.ndarray, stored: Any, has_cells: bool, users: Sequence[str]) -> np.ndarray:
    """One allocation, with its rows in the order of the network's users."""
    given = [label.strip() if isinstance(label, str) else str(label).removesuffix(".0") for label in np.ravel(stored)]
    if (len(given),) != power.shape[:1]:
        return power
    counted = list(map(str, range(len(users))))  # as a solution is written when it has no labels and no cells
    places = places_of(given, counted if not has_cells and set(given) == set(counted) else users)
    if len(places) > len(users):
        raise InputError(f"it has {len(places):,} rows for {len(users):,} users; give each user one row")
    return power[np.argsort(places)]


def _chosen(variables: Variables, variable: str | None) -> np.ndarray:
    named = [name for name in variables if name not in MARKERS and _is_power(name)]
    named = [name for name in named if not squeezed(without_unit(name))[-1].isdigit()]
    arrays = [
        name for name, value in variables.items() if isinstance(value, np.ndarray) and value.dtype.kind in "fiucb"
    ]
    candidates = [variable] if variable else named or [name for name in arrays if variables[name].size > 1] or arrays
    for name, why in variables.get(UNREAD, {}).items():
        if name in candidates or not candidates:
            raise InputError(f"{name} {why.reason}")
    if variable and variable not in variables:
        raise unknown("variable", variable, arrays)
    if len(candidates) != 1:
        held = ", ".join(candidates) or "no array of numbers"
        raise InputError(f"it holds {held}; call the powers `power`, or choose with --powers-variable")
    value = variables[candidates[0]]
    if isinstance(value, list):  # JSON with a null
        with decoding():
            value = np.array(value, dtype=float)
        return _in_watts(value, unit_of(candidates[0]))
    if candidates[0] not in arrays or value.dtype.kind == "c":
        raise InputError(f"{candidates[0]} is not an array of real numbers; expected powers in watts")
    return _in_watts(value, unit_of(candidates[0]))


def _in_watts(values: np.ndarray, unit: str) -> np.ndarray:
    known = {name.lower(): convert for name, convert in POWER.items()}
    convert: Any = known.get(
        unit.lower().replace("\u00b5", "u").replace("\u03bc", "u").removesuffix("s").replace("watt", "w") or "w"
    )
    if convert is None:
        raise InputError(f"the powers are in {unit!r}; expected one of {', '.join(POWER)}")
    if values.dtype == np.float16 and convert is POWER["W"]:
        return values  # its type tells the scorer how much rounding to allow
    with np.errstate(over="ignore"):
        return convert(values.astype(np.float64))


def _from_table(
    table: np.ndarray, labels: Labels, problems: list[Problem], stack: str | None, users: Sequence[str]
) -> Floats:
    """(R, K, N), with each power where its labels say, and in the unit of its heading."""
    tell(labels)
    if table.dtype.kind == "c":
        raise InputError("the powers are complex; expected real numbers")
    if table.shape[1] == 1 and not labels.down and counts_up([f"{number:g}" for number in table[:, 0]]):
        for heading in filter(axis_named, [*labels.headings, *labels.titles]):
            raise InputError(f"its only numbers count the rows under {heading!r}, a label; add a column of powers")
    columns = _columns_of_powers(labels.headings)
    headings = [labels.headings[c] for c in columns]
    across = numbered_axis(headings)
    unused = [c for c in range(len(labels.headings)) if c not in columns]
    if users and (of_rows := users_of_rows(labels, columns, users)):
        unused = [c for c in unused if set(labels.texts[c]) != set(users)]
        labels = labels._replace(down=labels.down | {"user": of_rows})
    elif users:
        must_be_users = len(columns) == len(users) != len(table) and len(users) > 1
        if of_columns := users_of_columns(headings, users, must_be_users):
            across = {"user": of_columns}
    tell_unused([repr(labels.headings[c]) for c in unused])
    words = (word for title in labels.titles for word in (unit_of(title), *re.findall(r"\b(?:dB[mW]|[mun]W)\b", title)))
    stated = {word for word in words if word in POWER or word == "dB"}
    if len(stated) > 1:
        raise InputError(f"its titles name the units {' and '.join(sorted(stated))}; leave one")
    table = np.column_stack(
        [_in_watts(table[:, c], unit_of(labels.headings[c]) or min(stated, default="")) for c in columns]
    )
    sizes = dict(zip(AXES, (len(problems), *problems[0].shape), strict=True))
    places = {axis: np.array(numbers)[:, None] for axis, numbers in labels.down.items() if axis in AXES}
    places |= {axis: np.array(numbers)[None, :] for axis, numbers in across.items() if axis in AXES}
    if "index" in labels.down and not places.keys() & labels.down.keys():
        table = table[np.argsort(labels.down["index"], kind="stable")]
    if not places or len({problem.shape for problem in problems}) > 1:
        return _arranged(table, problems, stack)
    left = [axis for axis in AXES if axis not in places and sizes[axis] > 1]
    for side, said in enumerate((labels.down, across)):
        if (
            table.shape[side] > 1 and not said.keys() & places.keys() and left
        ):  # it runs along an axis that has no label
            axis = next((axis for axis in left if sizes[axis] == table.shape[side]), left[0])
            left.remove(axis)
            places[axis] = np.expand_dims(np.arange(table.shape[side]), 1 - side)
    index = [
        np.broadcast_to(_from_zero(axis, places[axis], sizes[axis]) if axis in places else 0, table.shape)
        for axis in AXES
    ]
    flat = np.ravel_multi_index(index, tuple(sizes.values()))
    power = np.zeros(tuple(sizes.values()))
    if left or len(np.unique(flat)) < flat.size or flat.size < power.size:
        raise InputError(f"it has {flat.size:,} powers, for {len(np.unique(flat)):,} different links; expected one "
                         f"for each of (R, K, N) = {power.shape}, with 0 for a link that is off")  # fmt: skip
    power.flat[flat] = table
    return power


def _columns_of_powers(headings: list[str]) -> list[int]:
    """Those that are headed as powers, or else those that count an axis, as user2 does, or else all.

    Headings such as P1, P10 and P2 are put in the order of their numbers.
    """
    columns = [c for c, heading in enumerate(headings) if _is_power(heading)]
    columns = columns or [c for c, heading in enumerate(headings) if heading and numbered_axis([heading])]
    columns = columns or list(range(len(headings)))
    names = [headings[c] for c in columns]
    bare = [without_unit(name) for name in names]
    numbers = label_numbers(bare)
    if numbers and not bare[0].isdigit():
        return [columns[place] for place in np.argsort(numbers, kind="stable")]
    if len(set(names)) > 1 and all(map(_is_power, names)):
        raise InputError(f"any of the columns {', '.join(names)} may hold the powers; delete or rename all but one")
    return columns


def _from_zero(axis: str, numbers: np.ndarray, size: int) -> np.ndarray:
    """Labels may start anywhere, as tones do; they count in their order."""
    distinct, places = np.unique(numbers, return_inverse=True)
    if len(distinct) != size:
        raise InputError(f"its labels name {len(distinct):,} {axis}s, but the problems have {size:,}")
    return places.reshape(numbers.shape)


def _arranged(array: np.ndarray, problems: list[Problem], stack: str | None) -> Floats:
    """(R, K, N), from that order or from MATLAB's (K, N, R). Axes of length 1 do not count."""
    if len({problem.shape for problem in problems}) > 1:
        raise InputError("the problems differ in size, so their powers must be a JSON list of objects with `power`")
    R = len(problems)
    (K, N) = problems[0].shape
    values = np.asarray(array)
    fits = {}
    for axis, shape in (("first", (R, K, N)), ("last", (K, N, R))):
        exact = values.shape == shape or values.ndim != 3
        if values.squeeze().shape == tuple(size for size in shape if size > 1) and stack in (None, axis):
            fits[axis] = (
                exact,
                values.reshape(shape) if axis == "first" else np.moveaxis(values.reshape(shape), -1, 0),
            )
    if not fits:
        single = f", (R, K) = {(R, K)}" if N == 1 else ""
        raise InputError(f"the powers have shape {array.shape}, but there are {R:,} problems; expected (R, K, N) = "
                         f"{(R, K, N)}{single} or MATLAB's (K, N, R) = {(K, N, R)}. For any other layout, slice "
                         "them in Python and call geebench.score(problems, powers)")  # fmt: skip
    readings = [power for exact, power in fits.values() if exact] or [power for _, power in fits.values()]
    if not np.array_equal(readings[0], readings[-1], equal_nan=True):
        raise InputError(f"the powers have the ambiguous shape {array.shape}: the problems may come first or last; say "
                         "which with --stack first or --stack last")  # fmt: skip
    return readings[0]
