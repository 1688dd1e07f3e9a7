"""The one form that text, a sheet and a DataFrame are all read into."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from geebench.errors import InputError
from geebench.files.formats.numbers import NO_NUMBER, decimal_mark, is_number, number
from geebench.files.formats.text import without_bytes
from geebench.files.names import says_db
from geebench.validation import Ints

SHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")  # such as #DIV/0!


@dataclass
class Table:
    """Columns of one length. Each holds text, unless it held numbers in memory already."""

    headings: list[str]  # empty where a column has none
    columns: list[np.ndarray]
    lines: np.ndarray  # each row's line in the file, counted from 1
    line_word: str = "line"  # a sheet and a DataFrame have rows
    separator: str = ""
    titles: list[str] = field(default_factory=list)  # the cells above the headings
    left_out: list[int] = field(default_factory=list)  # the lines of titles and remarks

    def line(self, row: int) -> str:
        return f"{self.line_word} {self.lines[row]}"

    def name(self, column: int) -> str:
        return repr(self.headings[column]) if self.headings[column] else f"column {column + 1}"

    def unused(self, headings: Collection[str], columns: Collection[int] = ()) -> list[str]:
        """Names the lines that were left out, after the columns that hold anything and are none of these."""
        others = [c for c, heading in enumerate(self.headings) if heading not in headings and c not in columns]
        parts = [self.name(c) for c in others if self.headings[c] or np.any(self.columns[c] != "")]
        lines = np.array(self.left_out)
        for run in np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1) if self.left_out else ():
            parts.append(f"{self.line_word} {run[0]}" if len(run) == 1 else f"{self.line_word}s {run[0]} to {run[-1]}")
        return parts

    def with_rows(self, rows: Any) -> "Table":
        return replace(self, columns=[column[rows] for column in self.columns], lines=self.lines[rows])

    def texts(self, column: int) -> tuple[Ints, list[str]]:
        """The column's different texts in the order of their first rows, after each row's place among them."""
        places, values = pd.factorize(self.columns[column], use_na_sentinel=False)
        same_text, texts = pd.factorize(np.array([as_text(value) for value in values], object))
        return same_text[places], texts.tolist()

    def numbers(self, columns: list[int]) -> list[np.ndarray]:
        """These columns as numbers, with NaN where a cell has none. They share one decimal mark."""
        texts = {c: self.columns[c] for c in columns if self.columns[c].dtype.hasobject}
        mark = decimal_mark(list(texts.values()), self.separator == ";")
        return [self._parsed(c, mark) if c in texts else self.columns[c] + np.float64(0) for c in columns]

    def _parsed(self, column: int, mark: str) -> np.ndarray:
        cells = self.columns[column]

        @lru_cache(maxsize=2**15)  # levels that are rounded repeat often
        def value_of(cell: str) -> float | complex:
            try:
                return number(cell, mark)
            except ValueError:
                if cell.lower() in NO_NUMBER:
                    return np.nan
                line = self.line(int(np.argmax(cells == cell)))
                raise InputError(f"{line}, {self.name(column)} is {cell[:40]!r}; {_cure(cell)}") from None

        values = np.fromiter(map(value_of, cells), complex, len(cells))
        return values if values.imag.any() else values.real.copy()


def _cure(cell: str) -> str:
    if is_number(cell):
        return "it may have a decimal comma or a thousands separator, so write it as the other numbers are written"
    if says_db(cell):
        return "expected a number; for gains in dB, drop the unit and use --db"
    return "expected a number; empty the cell if it has no value, or begin the line with '# ' if it is a remark"


def table_of_arrays(arrays: Iterable[tuple[str, Any]]) -> Table:
    """From pairs of a heading and a column in memory."""
    headings = []
    columns = []
    for heading, array in arrays:
        column = without_bytes(np.asarray(array).ravel())
        if column.dtype.kind in "fiucb":
            column = column.astype(column.dtype.newbyteorder("="), copy=False)
        else:
            column = np.array([as_text(value) for value in column], object)
        headings.append(heading.strip())
        columns.append(column)
    return Table(headings, columns, np.arange(len(columns[0]) if columns else 0) + 1, "row")


def table_of_frame(frame: pd.DataFrame) -> Table:
    """A level of the index is a column too, if it has a name or holds text, and no column repeats it."""
    arrays = [(str(name), column) for name, column in frame.items()]
    for level in reversed(range(frame.index.nlevels)):
        labels = frame.index.get_level_values(level)
        is_repeated = labels.name in frame.columns and np.array_equal(frame[labels.name], labels)
        if (labels.name is not None or labels.dtype.kind == "O") and not is_repeated:
            arrays.insert(0, (str(labels.name or ""), labels))
    return table_of_arrays(arrays)


def as_text(value: Any) -> str:
    """A value in memory as the text of a cell. The number 7.0 is written as 7."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.strip())  # macOS may store an accent apart from its letter
    if pd.isna(value) is True:
        return ""
    return str(value).removesuffix(".0")
