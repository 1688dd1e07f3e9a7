"""The rows of a text table or a sheet, and the numbers in them."""

import math
import re
from typing import NamedTuple

import numpy as np

from geebench.errors import InputError
from geebench.files.formats.text import decimal_mark, looks_numeric, number
from geebench.files.names import says_db

COMMENT = re.compile(r"%|#(?!N/A$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's #DIV/0!


class Row(NamedTuple):
    line: int
    cells: list[str]


def filled_rows(rows: list[Row]) -> list[Row]:
    """The rows that hold anything, less their empty ends."""
    rows = [row for row in rows if any(row.cells)]
    for row in rows:
        while not row.cells[-1]:
            row.cells.pop()
    return rows


def is_remark(row: Row) -> bool:
    return COMMENT.match(row.cells[0]) is not None or not any(map(looks_numeric, row.cells))


def numbers_in(rows: list[Row], columns: list[int], separator: str, blank: bool = False) -> np.ndarray:
    """The given columns as a (rows, columns) array. Empty cells are NaN if `blank`."""
    cells = (row.cells[c] for row in rows for c in columns if c < len(row.cells))
    mark = decimal_mark(filter(looks_numeric, cells), separator == ";")
    values: list[float | complex] = []
    for row in rows:
        for c in columns:
            cell = row.cells[c] if c < len(row.cells) else ""
            try:
                values.append(math.nan if blank and not cell else number(cell, mark))
            except ValueError:
                found = f"is {cell[:40]!r}" if cell else "is empty"
                cure = "; for gains in dB, drop the unit and use --db" if says_db(cell) else ""
                raise InputError(f"line {row.line}, column {c + 1} {found}; expected a number{cure}") from None
    return np.array(values).reshape(len(rows), len(columns))
