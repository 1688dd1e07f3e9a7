"""CSV and its relatives: a matrix, perhaps with labels, or a table with a heading for each column."""

import csv
import io
import math
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geebench.errors import InputError
from geebench.files.names import (
    INDICES,
    SOLUTION,
    SOLUTION_ROWS,
    TRANSMITTERS_FIRST,
    UNMATCHED_LABELS,
    Variables,
    label_numbers,
    meaning_of,
    says_db,
    squeezed,
)
from geebench.files.text import decimal_mark, looks_numeric, number, read_text, tidy
from geebench.problem import PAPER_SETTINGS

SEPARATORS = ";\t|, "  # the first that splits the lines wins, so that a comma may be a decimal mark
SAMPLE_LINES = 200
COMMENT = re.compile(r"%|#(?!N/A$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's #DIV/0!
TOTALS = ("total", "totals", "sum", "mean", "average")


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_delimited(path: Path) -> Variables:
    text = read_text(path)
    separator = _separator(text)
    return variables_in(_rows(text, separator), separator)


def variables_in(rows: list[Row], separator: str) -> Variables:
    heading = next((i for i, row in enumerate(rows[:SAMPLE_LINES]) if _is_heading(row.cells)), None)
    if heading is not None:
        return _table(rows[heading], rows[heading + 1 :], separator)
    if rows and {"user", "rate", "gee"} <= set(rows[0].cells):
        return _solution(rows[0].cells, rows[1:], separator)
    return _matrix(rows, separator)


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


def filled_rows(rows: list[Row]) -> list[Row]:
    """The rows that hold anything, less their empty ends."""
    rows = [row for row in rows if any(row.cells)]
    for row in rows:
        while not row.cells[-1]:
            row.cells.pop()
    return rows


def _is_heading(cells: list[str]) -> bool:
    meanings = {meaning_of(cell) for cell in cells}
    return {"receiver", "transmitter"} <= meanings


def _is_remark(row: Row) -> bool:
    return COMMENT.match(row.cells[0]) is not None or not any(map(looks_numeric, row.cells))


def _numbers(rows: list[Row], columns: list[int], separator: str, blank: bool = False) -> np.ndarray:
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


def _table(heading: Row, rows: list[Row], separator: str) -> Variables:
    """A column for each heading. Indices may be labels; settings may be blank where they do not apply."""
    width = len(heading.cells)
    rows = [row for row in rows if row.cells != heading.cells and not _is_remark(row)]
    if not rows:
        raise InputError("it has a heading but no rows of gains")
    for row in rows:
        if len(row.cells) > width:
            cause = "; decimal commas need quotes, or semicolons between the cells" if separator == "," else ""
            raise InputError(f"line {row.line} has {len(row.cells)} cells under {width} headings{cause}")
    table: Variables = {}
    for c, name in enumerate(heading.cells):
        meaning, cells = meaning_of(name), [row.cells[c] if c < len(row.cells) else "" for row in rows]
        if meaning and name in table:
            raise InputError(f"the column {name!r} appears twice")
        if meaning == "gain" or (meaning in INDICES and any(map(looks_numeric, cells))):
            table[name] = _numbers(rows, [c], separator)[:, 0]
        elif meaning in (*INDICES, "objective"):
            table[name] = np.array(cells)
        elif meaning in ("format_version", "downlink") and looks_numeric(cells[0]):
            table[name] = _numbers(rows[:1], [c], separator)[0]
        elif meaning in (*PAPER_SETTINGS, "alpha", "beta", "serving"):
            table[name] = _numbers(rows, [c], separator, blank=True)[:, 0]
        elif name and meaning != "format":  # it may be a setting, if it holds numbers
            table[name] = None
            with suppress(InputError):
                table[name] = _numbers(rows, [c], separator, blank=True)[:, 0] if any(cells) else None
    return table


def _solution(heading: list[str], rows: list[Row], separator: str) -> Variables:
    """The columns that `save` writes for a solution."""
    columns = {
        name: np.array([row.cells[c] if c < len(row.cells) else "" for row in rows])
        if name in ("satisfied", "status")
        else _numbers(rows, [c], separator, blank=True)[:, 0]
        for c, name in enumerate(heading)
    }
    version = columns.get("format_version", np.ones(1))[:1]
    return {"format": np.array(SOLUTION), "format_version": version, SOLUTION_ROWS: columns}


def _matrix(rows: list[Row], separator: str) -> Variables:
    figures = _body(rows)
    width = len(figures[0].cells)
    above = [row.cells for row in rows if row.line < figures[0].line]
    columns = [c for c in range(width) if any(looks_numeric(row.cells[c]) for row in figures)]
    # Labels that are numbers: the first row or column counts up, and the rest is square without it.
    top, side = [figures[0].cells[c] for c in columns], [row.cells[columns[0]] for row in figures]
    both = len(side) == len(top) > 1 and _counts_up(top[1:]) and _counts_up(side[1:])
    if both and looks_numeric(top[0]) and len(top) > 2:
        raise InputError("the first row and column count up like labels; if they are, empty the corner cell")
    both = both and not looks_numeric(top[0])
    if both or (len(side) == len(top) + 1 and _counts_up(top)):
        above, figures = [*above, figures[0].cells], figures[1:]
    if both or (len(side) == len(top) - 1 and _counts_up(side)):
        columns = columns[1:]
    gain = _numbers(figures, columns, separator)
    header = above[-1] if above and len(columns) <= len(above[-1]) <= width else []
    if header and len(above) > 1 and len(above[-2]) == len(header) and len(set(header[-len(columns) :])) == 1:
        header = above[-2]  # a row of units lies between
    header = [""] * (columns[-1] + 1 - len(header)) + header  # some writers give the row labels no heading
    across = [header[c] for c in columns]
    labels = [[row.cells[c] for row in figures] for c in range(width) if c not in columns]
    unmatched = False
    for down in labels:
        if len(set(down)) == len(down) and sorted(down) == sorted(across):
            gain = gain[:, [across.index(label) for label in down]]
            break
        if order := _matched_by_number(down, across):
            gain = gain[:, order]
            break
    else:
        numbers = filter(None, map(label_numbers, (across, *labels)))
        unmatched = len(gain) == len(columns) and any(line != sorted(line) for line in numbers)
    for label in (label for line in (across, *labels) for label in line if squeezed(label) in TOTALS):
        raise InputError(f"it has a row or column {label!r}; delete it, so that only gains are left")
    if len(gain) != len(columns) and "gain" in map(meaning_of, across):
        raise InputError(f"its columns are {', '.join(across)}; expected receiver, transmitter, subcarrier and gain")
    name = "gain (dB)" if any(says_db(cell) for cells in above for cell in cells) else "gain"
    sides = [*(down[0] for down in labels), *header[: columns[0]]]
    sent = any(squeezed(label.replace("/", " ")).startswith(("tx", "transmitter")) for label in sides)
    heard = squeezed(across[0]).startswith(("rx", "receiver"))
    return {name: gain} | dict.fromkeys([TRANSMITTERS_FIRST] * (sent or heard) + [UNMATCHED_LABELS] * unmatched)


def _body(rows: list[Row]) -> list[Row]:
    """The rows of a matrix, all of one width."""
    figures = [row for row in rows if not _is_remark(row)]
    if not figures:
        raise InputError("it holds no numbers; expected a gain matrix, or columns receiver, transmitter and gain")
    width = Counter(len(row.cells) for row in reversed(figures)).most_common(1)[0][0]
    if len(figures) > 1 and not looks_numeric(figures[0].cells[0]) and len(figures[0].cells) < width:
        figures = figures[1:]  # a title with a figure in it
    for row in rows:
        if figures[0].line < row.line < figures[-1].line and len(row.cells) == width > 1 and _is_remark(row):
            raise InputError(f"line {row.line} has no numbers; a file holds one matrix, or a long table for more")
    for row in figures:
        if len(row.cells) != width:
            raise InputError(f"line {row.line} has {len(row.cells)} cells, but the other rows have {width}")
    return figures


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(base + i) for i in range(len(cells))] for base in (0, 1))


def _matched_by_number(down: list[str], across: list[str]) -> list[int] | None:
    """The columns in the order of the rows, where both count the same users: rx0, rx1 and tx1, tx0, or tx2, tx1."""
    rows, columns = label_numbers(down), label_numbers(across)
    if not rows or not columns or len(set(rows)) < len(rows):
        return None
    rows = [number - min(rows) + min(columns) for number in rows]
    return [columns.index(number) for number in rows] if sorted(rows) == sorted(columns) else None
