"""An .xlsx workbook, one of whose sheets holds the table."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pandas as pd

from geebench.errors import InputError, unknown
from geebench.files.formats.damage import decoding
from geebench.files.formats.layout import HEAD_ROWS, Grid, table_in
from geebench.files.formats.numbers import is_number
from geebench.files.formats.table import as_text
from geebench.files.limits import MOST_SHEET_CELLS, MOST_TEXT_BYTES, check_bytes
from geebench.files.names import TABLE, Variables


def read_workbook(path: Path, sheet: str | None, take: dict[str, str]) -> Variables:
    """The named sheet, or the only one that holds a table of numbers. The others are named, and have no value."""
    if not zipfile.is_zipfile(path):
        raise InputError("it is not an .xlsx workbook, or it is cut short or has a password; save it again as .xlsx")
    with decoding(), zipfile.ZipFile(path) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), MOST_TEXT_BYTES)
    with decoding(), pd.ExcelFile(path, engine="openpyxl") as book, path.open("rb") as file:
        if sheet is not None and sheet not in book.sheet_names:
            raise unknown("sheet", sheet, book.sheet_names)
        formulas = openpyxl.load_workbook(file, read_only=True, keep_links=False)
        titles = [title for title in book.sheet_names if sheet in (None, title)]
        unworked = {title: _first_unworked(book.book[title], formulas[title]) for title in titles}
        sheets = {title: _cells(book, title) for title in titles}
        others = [title for title in book.sheet_names if title not in sheets or sheets[title].size]
    tables = [title for title in titles if sum(any(map(is_number, row)) for row in sheets[title][:HEAD_ROWS]) > 1]
    tables = [title for title in tables if sheets[title].shape[1] > 2] or tables
    if len(tables) > 1:
        raise InputError(f"any of the sheets {', '.join(tables)} may hold the gains; choose with --variable")
    title = tables[0] if tables else max(titles, key=lambda title: len(sheets[title]))
    for name in tables or titles:
        if unworked[name]:
            raise InputError(
                f"cell {unworked[name]} of the sheet {name} has a formula but no stored value; open the workbook in a "
                "spreadsheet program and save it, which works the values out"
            )
    cells = sheets[title]
    lines = np.arange(len(cells)) + 1
    head = Grid(cells[:HEAD_ROWS], lines[:HEAD_ROWS])
    table = table_in(head, lambda line: Grid(cells[line - 1 :], lines[line - 1 :]), take)
    table.line_word = "row"
    return {TABLE: table} | {f"sheet {other}": None for other in others if other != title}


def _cells(book: pd.ExcelFile, title: str) -> np.ndarray:
    frame = book.parse(title, header=None, dtype=object, na_filter=False)
    cells = np.where(frame.isna(), "#ERROR!", frame.to_numpy(object))  # pandas gives NaN for #DIV/0! and its like
    return np.frompyfunc(as_text, 1, 1)(cells)


def _first_unworked(values: Any, formulas: Any) -> str:
    """The first cell with a formula whose value was never stored, as when a script wrote the workbook.

    This pass also checks the sheet's size, before pandas takes memory for it.
    """
    values.reset_dimensions()  # a sheet may declare any size
    formulas.reset_dimensions()
    unworked = ""
    width = 1
    for rows, (stored, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=False), 1):
        width = max(width, len(stored))
        if rows * width > MOST_SHEET_CELLS:
            raise InputError(f"the sheet {values.title} is too large; the limit is {MOST_SHEET_CELLS:,} cells")
        for value, formula in zip(stored, written, strict=False):
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                unworked = unworked or str(formula.coordinate)
    return unworked
