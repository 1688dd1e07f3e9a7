"""JSON files as named arrays."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.files.formats.numbers import number
from geebench.files.formats.text import read_text
from geebench.files.names import Variables, is_long, label_columns, meaning_of
from geebench.settings import SETTINGS


def parse_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"it is not valid JSON: {error.msg} at line {error.lineno}, column {error.colno}") from None
    except RecursionError:
        raise InputError("its brackets are nested too deeply") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if members.setdefault(key, value) != value and members[key] is not value:
            raise InputError(f"the key {key!r} appears twice, with different values; delete one of the two")
    return members


def read_json(path: Path, take: dict[str, str]) -> Variables | list[Variables]:
    """A list where the file lists problems, one object each."""
    document = parse_json(path)
    if _is_records(document) and not _is_table(document, take):
        return [_variables("", entry, take) for entry in document]
    return _variables("" if isinstance(document, dict) else "gain", document, take)


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(entry, dict) for entry in value)


def _is_table(records: list[dict[str, Any]], take: dict[str, str]) -> bool:
    return is_long(list(records[0]), take) and not any(isinstance(value, list) for value in records[0].values())


def _variables(name: str, value: Any, take: dict[str, str]) -> Variables:
    if _is_records(value) and _is_table(value, take):
        keys = dict.fromkeys(key for record in value for key in record)
        value = {key: [record.get(key) for record in value] for key in keys}
        name = name.removeprefix("gain")
    if not isinstance(value, dict):
        array = _array(value)
        is_setting = meaning_of(name) in (*SETTINGS, "serving", "format", "format_version")
        if is_setting and isinstance(array, list) and list in map(type, np.array(array, object).flat):
            raise InputError(f"{name} has rows of different lengths; expected a rectangular array")
        return {name: array}
    if value.keys() in ({"real", "imag"}, {"re", "im"}):
        imaginary, real = (np.asarray(value[key], dtype=float) for key in sorted(value))
        return {name: real + 1j * imaginary}
    labels = label_columns(list(value), take) if is_long(list(value), take) else []
    variables: Variables = {}
    for key, member in value.items():
        own = f"{name}/{key}" if name else key
        variables |= {own: np.array(member, object)} if key in labels else _variables(own, member, take)
    return variables


def _array(value: Any) -> Any:
    """An array where the value makes one. Else the value itself, for the reader that needs it to say what is wrong."""
    cells = np.array(value, dtype=object)
    kinds = set(map(type, cells.reshape(-1)))
    if kinds <= {int, float} or kinds == {bool}:
        return cells.astype(bool if kinds == {bool} else float)
    if kinds <= {int, float, str}:
        try:
            numbers = [number(cell.strip()) if isinstance(cell, str) else cell for cell in cells.reshape(-1)]
        except ValueError:
            return cells.astype(str)
        return np.array(numbers).reshape(cells.shape)
    return value
