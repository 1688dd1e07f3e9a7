"""A problem's settings as files and flags give them: with units, as MATLAB's rows and columns, or per realisation."""

from typing import Any

import numpy as np

from geebench.errors import InputError, unknown
from geebench.files.names import Variables
from geebench.objectives import GEE, OBJECTIVES
from geebench.settings import SETTINGS, Shape
from geebench.units import in_si
from geebench.validation import Floats, real_array

REQUIRED = ("noise", "p_max", "p_circuit")
PER_LINK = tuple(name for name, setting in SETTINGS.items() if setting.shape is Shape.LINK)
SWITCHES = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def required(found: Variables) -> None:
    names = dict.fromkeys(_objectives(found.get("objective", GEE.name)))
    for name in (name for name in names if name not in OBJECTIVES):
        raise unknown("objective", name, OBJECTIVES)
    stated = [OBJECTIVES[name] for name in names]
    spared = {"p_max": "p_group" in found, "p_circuit": all(o.fixes_rates or not o.counts_power for o in stated)}
    if missing := [name for name in REQUIRED if name not in found and not spared.get(name)]:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in missing)
        cure = f"give {flags} (keywords in Python), in W or as '-20 dBW', or --take SETTING=VARIABLE"
        raise InputError(f"it has no {', '.join(missing)}; {cure}")


def _objectives(value: Any) -> np.ndarray:
    return np.array([str(text).strip().lower() for text in np.ravel(value).tolist()], dtype=object)


def as_switch(name: str, value: Any) -> bool:
    """A setting that is on or off, as files write it."""
    text = str(value).strip().lower().removesuffix(".0")
    if text not in SWITCHES:
        raise InputError(f"{name} is {value!r:.40}; expected true or false, or 1 or 0")
    return SWITCHES[text]


def with_unit(name: str, value: Any, unit: str) -> Any:
    """In SI units, from text such as "10 mW" or from numbers under a heading such as "p_max (mW)"."""
    is_number = name not in SETTINGS or SETTINGS[name].kind not in (str, bool)
    if not is_number or not isinstance(value, np.ndarray) or not (unit or value.dtype.kind == "U"):
        return value
    cells = in_si(name, [f"{cell} {unit}" if cell == cell else cell for cell in value.ravel().tolist()])
    return np.reshape(cells, value.shape if len(cells) == value.size else -1)  # A range is one cell with many values.


def fitted(name: str, value: Any, axis: str | None, size: tuple[int, int, int]) -> np.ndarray:
    """The setting for each of the R realisations, along the first axis."""
    R, K, N = size
    setting = SETTINGS[name]
    if setting.kind in (str, bool):
        entries = _objectives(value) if setting.kind is str else [as_switch(name, v) for v in np.ravel(value).tolist()]
        if len(entries) not in (1, R):
            raise InputError(f"{name} has {len(entries)} entries; expected one, or one for each realisation")
        return np.broadcast_to(entries, R)
    try:
        array = real_array(name, value)
    except InputError as error:
        raise InputError(f"{_bad_realisation(value, axis, R)}{error}") from None
    if setting.shape is Shape.LIST and array.size in array.shape:  # A row or a column is one list for all.
        array = array.ravel()
    if setting.shape in (Shape.GROUP, Shape.LIST):  # its length is its own
        rows = array.T if axis == "last" else array
        if axis is not None and array.ndim == 2 and len(rows) == R:
            return rows if rows.shape[1] > 1 else rows[:, 0]
        array = np.atleast_1d(array.squeeze())
        return np.broadcast_to(array[0], R) if array.size == 1 else np.broadcast_to(array, (R, *array.shape))
    if (shared := _for_one(name, array, K, N)) is not None:
        return np.broadcast_to(shared, (R, *shared.shape))
    if axis is not None:
        moved = array
        if array.size == R:
            moved = array.ravel()
        elif axis == "last":
            moved = np.moveaxis(array, -1, 0)
        if len(moved) == R and (each := _for_each(name, moved, K, N)) is not None:
            return each
    expected = ["a scalar"]
    if setting.shape is not Shape.NETWORK:
        expected.append(f"(K,) = ({K},)")
    if name in PER_LINK:
        expected.append(f"(K, N) = ({K}, {N})")
    raise InputError(f"{name} has shape {array.shape}; expected {', '.join(expected)}")


def _bad_realisation(value: Any, axis: str | None, R: int) -> str:
    """The start of a message, if the setting has a row for each realisation, and one holds a bad number."""
    array = np.asarray(value)
    if axis is None or array.dtype.kind not in "fi" or array.ndim == 0:
        return ""
    rows = np.moveaxis(array, -1, 0) if axis == "last" else array
    is_bad = ~(np.isfinite(rows) & (rows >= 0)).reshape(len(rows), -1).all(axis=1)
    return f"realisation {is_bad.argmax()}: " if len(rows) == R and is_bad.any() else ""


def _for_each(name: str, stack: Floats, K: int, N: int) -> Floats | None:
    """`_for_one` for all the realisations at once, by where it takes the first one's entries."""
    rows = stack.reshape(len(stack), -1)
    _for_one(name, stack[np.ptp(rows, axis=1).argmax()], K, N)  # which refuses an ambiguous column that varies
    places = np.arange(rows.shape[1]).reshape(stack.shape[1:])
    taken = _for_one(name, places.ravel() if name == "noise" and places.shape == (K, 1) else places, K, N)
    return None if taken is None else rows[:, taken]


def _for_one(name: str, array: np.ndarray, K: int, N: int) -> np.ndarray | None:
    """The array in a shape that Problem takes, or None."""
    if array.size == 1:
        return array.reshape(())
    if SETTINGS[name].shape is Shape.NETWORK or not array.size:
        return None
    if name in PER_LINK and array.shape == (K, N):
        return array
    if array.size != max(array.shape) or array.ndim > 2:
        return None
    vector = array.ravel()
    if name not in PER_LINK:
        return vector if len(vector) == K else None
    if name == "noise" and K == N and array.shape == (K, 1) and np.ptp(vector):
        raise InputError(
            f"noise has {K} entries, which may be per user or per subcarrier; "
            "give it as a matrix of users by subcarriers"
        )
    if len(vector) == N and (name == "noise" or (K != N and array.shape == (1, N))):
        return np.broadcast_to(vector, (K, N))
    return np.broadcast_to(vector[:, None], (K, N)) if len(vector) == K else None
