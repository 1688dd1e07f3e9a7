"""Checks of numbers and arrays where they enter the library."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geebench.errors import InputError, describe

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

BUDGET_TOLERANCE = 1e-9  # rounding in a sum of powers, with room to spare
HALF_PRECISION_EPSILONS = {"float16": 2.0**-10, "bfloat16": 2.0**-7}


def as_array(value: Any) -> np.ndarray:
    """The value as a NumPy array. It may also be a PyTorch tensor, or a list of them."""
    if hasattr(value, "detach"):
        return _from_tensor(value)
    try:
        return np.asanyarray(value)
    except (TypeError, RuntimeError) as error:
        if not isinstance(value, list | tuple):
            raise InputError(f"a {type(value).__name__} cannot be read as an array ({describe(error)})") from error
    return np.asanyarray([as_array(entry) for entry in value])


def _from_tensor(tensor: Any) -> np.ndarray:
    """NumPy takes only a plain tensor: one with no gradient, in main memory, dense, and of a type that it knows."""
    try:
        tensor = tensor.detach().cpu()
        if getattr(tensor, "is_sparse", False) or "sparse" in str(getattr(tensor, "layout", "")):
            tensor = tensor.to_dense()
        for method in ("resolve_conj", "resolve_neg"):
            if hasattr(tensor, method):
                tensor = getattr(tensor, method)()
        if _type_name(tensor) == "bfloat16":
            tensor = tensor.float()
        return np.asanyarray(tensor)
    except (TypeError, RuntimeError) as error:
        cure = "pass a dense tensor of type float32 or float64"
        raise InputError(f"the tensor cannot be read as an array ({describe(error)}); {cure}") from error


def _type_name(array: Any) -> str:
    return str(getattr(array, "dtype", "")).removeprefix("torch.")


def half_precision_error(value: Any) -> float:
    """The relative error that a sum of these numbers may have, if they are held in 16 bits. Otherwise it is 0.

    A softmax rounds both its denominator and its quotients. Twice the type's epsilon covers that with room to spare.
    """
    while isinstance(value, list | tuple) and value:
        value = value[0]
    if type(value) is np.ndarray and value.itemsize != 2:  # the usual case, for which naming the type is too slow
        return 0.0
    return 2 * HALF_PRECISION_EPSILONS.get(_type_name(value), 0.0)


def real_array(name: str, value: Any, *, positive: bool = False, signed: bool = False) -> Floats:
    """`value` as finite floats that are not negative, or above zero if `positive`; as any floats if `signed`."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(as_array(value))
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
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
