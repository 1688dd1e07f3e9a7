"""Checks of the single values in a study's file."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from geebench.errors import InputError, unknown
from geebench.units import UNITS_OF, in_si


def as_table(name: str, value: Any, keys: Iterable[str] | None = None) -> dict[str, Any]:
    """The value, if it is a table with no keys but these."""
    if not isinstance(value, dict):
        raise InputError(f"{name} is {value!r:.40}; expected a table")
    for key in value:
        if keys is not None and key not in keys:
            raise unknown(f"key in {name}:", key, keys)
    return value


def as_text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} is {value!r:.40}; expected text in quotes")
    return value


def as_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r:.40}; expected true or false")
    return value


def as_list(value: Any) -> list[Any]:
    """One value stands for a list of one. A study that is given as a dict may hold any sequence."""
    if isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim):
        return [_as_in_toml(entry) for entry in value]
    return [_as_in_toml(value)]


def setting_in_si(name: str, value: Any) -> Any:
    value = _as_in_toml(value)
    if name not in UNITS_OF:
        return value
    converted = in_si(name, value.tolist() if isinstance(value, np.ndarray) else value)
    return float(converted) if type(converted) is int else converted


def unit_in(name: str, values: list[Any]) -> str:
    """The first unit that these values of a setting are written in, as `UNITS_OF` spells it. It is empty if none is."""
    for text in (value for value in values if isinstance(value, str)):
        written = re.sub(r"^[^A-Za-z\u00b5\u03bc]*(?:[eE][-+]?\d+)?", "", text).strip()
        for unit in UNITS_OF.get(name, {}):
            if written and in_si(name, f"1 {unit}") == in_si(name, f"1 {written}"):
                return unit
    return ""


def _as_in_toml(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, Path) else value
