"""Checks of numbers and arrays where they enter the library."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geebench.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def as_array(value: Any) -> np.ndarray:
    """As NumPy sees it. A tensor leaves its gradient and its device behind first."""
    return np.asanyarray(value.detach().cpu() if hasattr(value, "detach") else value)


def real_array(name: str, value: Any, *, positive: bool = False, signed: bool = False) -> Floats:
    """`value` as finite floats that are not negative, or above zero if `positive`; as any floats if `signed`."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(as_array(value))
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; expected a rectangular array") from None
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; expected real values (the power gain of an amplitude h is abs(h)**2)")
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} is {value!r:.40}; expected real numbers")
    array = array.astype(np.float64, copy=False)
    if array.size and not signed:
        least, most = (float(array),) * 2 if array.ndim == 0 else (array.min(), array.max())
        if not ((least > 0 if positive else least >= 0) and most < math.inf):
            valid = np.isfinite(array) & (array > 0 if positive else array >= 0)
            index = tuple(int(i) for i in np.argwhere(~valid)[0])
            place = f"{name}{list(index)}" if index else name
            raise InputError(f"{place} is {array[index]}; expected a finite value {'> 0' if positive else '>= 0'}")
    return array


def shaped(name: str, array: Floats, shapes: dict[str, tuple[int, ...]]) -> Floats:
    """`array`, if it is a scalar or has one of the named shapes."""
    if array.ndim and array.shape not in shapes.values():
        expected = " or ".join(f"{label} = {shape}" for label, shape in shapes.items())
        raise InputError(f"{name} has shape {array.shape}; expected a scalar or {expected}")
    return array


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if (type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral))) or value < least:
        raise InputError(f"{name} is {value!r}; expected a whole number >= {least}")
    return int(value)


def real_number(name: str, value: Any, *, positive: bool = True) -> float:
    is_real = type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))
    if not (is_real and (value > 0 if positive else value >= 0) and value < math.inf):
        raise InputError(f"{name} is {value!r}; expected a finite number {'> 0' if positive else '>= 0'}")
    return float(value)
