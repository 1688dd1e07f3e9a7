"""A dict of arrays in memory, as the variables of a file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geebench.errors import InputError, describe
from geebench.files.formats.binary import variables_of_mat
from geebench.files.formats.text import without_bytes
from geebench.files.names import Variables
from geebench.validation import as_array


def read_mapping(mapping: Mapping[str, Any], group: str = "") -> Variables:
    """A dict within it is a group, as in HDF5. None is no variable, nor are SciPy's `__header__` and its like."""
    if "__header__" in mapping and "__globals__" in mapping:  # what scipy.io.loadmat returns
        return variables_of_mat(mapping)
    variables: Variables = {}
    for key, value in mapping.items():
        if not isinstance(key, str):
            raise InputError(f"it has the key {key!r}; expected the names of variables")
        if isinstance(value, Mapping):
            variables |= read_mapping(value, f"{group}{key}/")
        elif hasattr(value, "tocoo"):
            variables[group + key] = value
        elif value is not None and not key.startswith("__"):
            variables[group + key] = _array(group + key, value)
    return variables


def _array(name: str, value: Any) -> np.ndarray:
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        return without_bytes(np.asarray(as_array(value)))
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array that NumPy can take ({describe(error)})") from None
