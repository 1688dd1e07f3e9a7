"""Allocations that were worked out elsewhere, as an array in any format that is read."""

from pathlib import Path

import numpy as np

from geebench.errors import InputError, unknown
from geebench.files.loading import holds_solutions, listed, load, naming, variables_of
from geebench.files.names import MARKERS, Cells, Variables, squeezed
from geebench.files.variables import Reading
from geebench.problem import Problem
from geebench.validation import Floats

NAMES = ("power", "powers", "p")


def read_powers(path: Path, problems: list[Problem], variable: str | None, stack: str | None) -> list[Floats]:
    """One array for each problem. They are not checked here, since one bad allocation must not spoil the others."""
    how = Reading(variable=variable)
    with naming(path):
        variables = variables_of(path, how)
        if isinstance(variables, list):  # JSON, such as `solve --json` prints
            powers = [np.array(_chosen(entry, variable), dtype=float) for entry in variables]
        elif not holds_solutions(variables):
            array = _chosen(variables, how.variable)
            powers = list(_arranged(array, problems, "last" if isinstance(array, Cells) else stack))
    if not isinstance(variables, list) and holds_solutions(variables):
        powers = [solution.power for solution in listed(load(path))]
    if len(powers) != len(problems):
        raise InputError(f"{path} holds {len(powers):,} allocations, but there are {len(problems):,} problems")
    return powers


def _chosen(variables: Variables, variable: str | None) -> np.ndarray:
    named = [name for name in variables if name not in MARKERS and squeezed(name) in NAMES]
    arrays = [name for name, value in variables.items() if isinstance(value, np.ndarray) and value.dtype.kind in "fiuc"]
    candidates = [variable] if variable else named or [name for name in arrays if variables[name].size > 1] or arrays
    if variable and variable not in variables:
        raise unknown("variable", variable, arrays)
    if len(candidates) != 1:
        held = ", ".join(candidates) or "no array of numbers"
        raise InputError(f"it holds {held}; call the powers `power`, or choose with --powers-variable")
    value = variables[candidates[0]]
    if isinstance(value, list):  # JSON with a null
        return np.array(value, dtype=float)
    if candidates[0] not in arrays or value.dtype.kind == "c":
        raise InputError(f"{candidates[0]} is not an array of real numbers; expected powers in watts")
    return value


def _arranged(array: np.ndarray, problems: list[Problem], stack: str | None) -> Floats:
    """(R, K, N), from that order or from MATLAB's (K, N, R). Axes of length 1 do not count."""
    if len({problem.shape for problem in problems}) > 1:
        raise InputError("the problems differ in size, so their powers must be a JSON list of objects with `power`")
    R, (K, N), values = len(problems), problems[0].shape, np.asarray(array, dtype=float)
    fits = {}
    for axis, shape in (("first", (R, K, N)), ("last", (K, N, R))):
        exact = values.shape == shape or values.ndim != 3
        if values.squeeze().shape == tuple(size for size in shape if size > 1) and stack in (None, axis):
            fits[axis] = (
                exact,
                values.reshape(shape) if axis == "first" else np.moveaxis(values.reshape(shape), -1, 0),
            )
    if not fits:
        single = f", (R, K) = {(R, K)}" * (N == 1)
        raise InputError(f"the powers have shape {array.shape}, but there are {R:,} problems; expected (R, K, N) = "
                         f"{(R, K, N)}{single} or MATLAB's (K, N, R) = {(K, N, R)}")  # fmt: skip
    readings = [power for exact, power in fits.values() if exact] or [power for _, power in fits.values()]
    if not np.array_equal(readings[0], readings[-1], equal_nan=True):
        raise InputError(f"the powers have the ambiguous shape {array.shape}: the problems may come first or last; say "
                         "which with --stack first or --stack last")  # fmt: skip
    return readings[0]
