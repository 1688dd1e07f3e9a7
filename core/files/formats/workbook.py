"""An .xlsx workbook: one of its sheets, read as a CSV file's rows are."""

import zipfile
from pathlib import Path
from typing import Any

from geebench.errors import InputError, unknown
from geebench.files.formats.delimited import variables_in
from geebench.files.formats.labels import Fits
from geebench.files.formats.rows import Row, filled_rows
from geebench.files.formats.text import looks_numeric, tidy
from geebench.files.limits import MOST_SHEET_CELLS, MOST_TEXT_BYTES, check_bytes
from geebench.files.names import Variables


def read_workbook(path: Path, sheet: str | None, fits: Fits, blanks: bool) -> Variables:
    """The named sheet, or the only one that holds a table of numbers."""
    import openpyxl

    if not zipfile.is_zipfile(path):
        raise InputError("it is not an .xlsx workbook, or it is cut short or has a password; save it again as .xlsx")
    with zipfile.ZipFile(path) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), MOST_TEXT_BYTES)
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = {page.title: page for page in book.worksheets}
        if sheet is not None and sheet not in sheets:
            raise unknown("sheet", sheet, sheets)
        rows = {title: _rows(page) for title, page in sheets.items() if sheet in (None, title)}
        formulas = openpyxl.load_workbook(file, read_only=True, keep_links=False)
        unworked = {title: _unworked(sheets[title], formulas[title]) for title in rows}
    tables = [title for title in rows if sum(sum(map(looks_numeric, row.cells)) > 1 for row in rows[title]) > 1]
    if len(tables) > 1:
        raise InputError(f"any of the sheets {', '.join(tables)} may hold the gains; choose with --variable")
    title = tables[0] if tables else max(rows, key=lambda title: len(rows[title]))
    for name in [title] if tables else rows:
        if unworked[name]:
            raise InputError(f"cell {unworked[name]} of the sheet {name} has a formula but no stored value; open the "
                             "workbook in a spreadsheet program and save it, which works the values out")  # fmt: skip
    others = {f"sheet {other}": None for other in sheets if other != title and rows.get(other, True)}
    return variables_in(rows[title], ";", fits, blanks) | others


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # a sheet may declare any size
    rows = []
    count = 0
    for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        count += max(len(cells), 1)
        if count > MOST_SHEET_CELLS:
            raise InputError(f"the sheet {sheet.title} is too large; the limit is {MOST_SHEET_CELLS:,} cells")
        if any(cell is not None for cell in cells):
            rows.append(Row(line, [_text(cell) for cell in cells]))
    return filled_rows(rows)


def _unworked(values: Any, formulas: Any) -> str:
    """The first cell with a formula whose value was never stored, as when a script wrote the workbook."""
    formulas.reset_dimensions()
    for stored, written in zip(values.iter_rows(), formulas.iter_rows(), strict=False):
        for value, formula in zip(stored, written, strict=False):
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                return str(formula.coordinate)
    return ""


def _text(cell: Any) -> str:
    """A number is written with an exponent, so that its point cannot pass for a thousands separator."""
    if cell is None:
        return ""
    return f"{cell:.17e}" if isinstance(cell, float) else tidy(str(cell))
