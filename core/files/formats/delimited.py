"""CSV and its relatives: a matrix, perhaps with labels, or a table with a heading for each column."""

import csv
import io
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from geebench.errors import InputError
from geebench.files.formats.labels import Fits
from geebench.files.formats.matrix import is_square, matrix_in
from geebench.files.formats.rows import Row, filled_rows, is_remark, numbers_in
from geebench.files.formats.text import looks_numeric, read_text, tidy
from geebench.files.names import (
    INDICES,
    SOLUTION,
    SOLUTION_ROWS,
    Variables,
    meaning_of,
)
from geebench.problem import PAPER_SETTINGS

SEPARATORS = ";\t|, "  # the first that splits the lines wins, so that a comma may be a decimal mark
SAMPLE_LINES = 200


def read_delimited(path: Path, fits: Fits = is_square, blanks: bool = False) -> Variables:
    text = read_text(path)
    separator = _separator(text)
    return variables_in(_rows(text, separator), separator, fits, blanks)


def variables_in(rows: list[Row], separator: str, fits: Fits, blanks: bool) -> Variables:
    heading = next((i for i, row in enumerate(rows[:SAMPLE_LINES]) if _is_heading(row.cells)), None)
    if heading is not None:
        return _table(rows[heading], rows[heading + 1 :], separator)
    if rows and {"user", "rate", "gee", "status"} <= set(rows[0].cells):
        return _solution(rows[0].cells, rows[1:], separator)
    return matrix_in(rows, separator, fits, blanks)


def _separator(text: str) -> str:
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1]
    lines = text[: 2**22].split("\n", SAMPLE_LINES)[:SAMPLE_LINES]
    # Only lines of figures vote, and what is quoted does not count.
    plain = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines if re.search(r'\d["\s,;|ij)]*$', line)]
    plain = [line for line in plain if not line.startswith(("#", "%"))]
    for separator in SEPARATORS:
        if separator == "," and plain and all(re.fullmatch(r"(\S*\d,\d\S* +)+\S*\d,\d\S*", line) for line in plain):
            continue  # decimal commas between spaces
        if 2 * sum(separator in line for line in plain) > len(plain):
            return separator
    return ","


def _rows(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [tidy(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be split into cells ({error})") from None
    return filled_rows(rows)


def _is_heading(cells: list[str]) -> bool:
    meanings = {meaning_of(cell) for cell in cells}
    return {"receiver", "transmitter"} <= meanings


def _table(heading: Row, rows: list[Row], separator: str) -> Variables:
    """A column for each heading. Indices may be labels; settings may be blank where they do not apply."""
    width = len(heading.cells)
    rows = [row for row in rows if row.cells != heading.cells and not is_remark(row)]
    if not rows:
        raise InputError("it has a heading but no rows of gains")
    for row in rows:
        if len(row.cells) > width:
            cause = "; decimal commas need quotes, or semicolons between the cells" if separator == "," else ""
            raise InputError(f"line {row.line} has {len(row.cells)} cells under {width} headings{cause}")
    table: Variables = {}
    for c, name in enumerate(heading.cells):
        meaning = meaning_of(name)
        cells = [row.cells[c] if c < len(row.cells) else "" for row in rows]
        if meaning and name in table:
            raise InputError(f"the column {name!r} appears twice; delete or rename one of the two")
        if meaning == "gain" or (meaning in INDICES and any(map(looks_numeric, cells))):
            table[name] = numbers_in(rows, [c], separator)[:, 0]
        elif meaning in (*INDICES, "objective"):
            table[name] = np.array(cells)
        elif meaning in ("format_version", "downlink") and looks_numeric(cells[0]):
            table[name] = numbers_in(rows[:1], [c], separator)[0]
        elif meaning in (*PAPER_SETTINGS, "alpha", "beta", "serving"):
            table[name] = numbers_in(rows, [c], separator, blank=True)[:, 0]
        elif name and meaning != "format":  # it may be a setting, if it holds numbers
            table[name] = None
            with suppress(InputError):
                table[name] = numbers_in(rows, [c], separator, blank=True)[:, 0] if any(cells) else None
    return table


def _solution(heading: list[str], rows: list[Row], separator: str) -> Variables:
    """The columns that `save` writes for a solution."""
    columns = {
        name: np.array([row.cells[c] if c < len(row.cells) else "" for row in rows])
        if name in ("satisfied", "status", "user", "cell")
        else numbers_in(rows, [c], separator, blank=True)[:, 0]
        for c, name in enumerate(heading)
    }
    version = columns.get("format_version", np.ones(1))[:1]
    return {"format": np.array(SOLUTION), "format_version": version, SOLUTION_ROWS: columns}
