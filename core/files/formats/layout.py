"""Which rows of a text or a sheet are its titles, its headings, its remarks and its body."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geebench.errors import InputError
from geebench.files.formats.labels import axis_named
from geebench.files.formats.numbers import NO_NUMBER, is_number
from geebench.files.formats.table import SHEET_ERROR, Table
from geebench.files.names import is_long, is_solution, label_columns, label_numbers
from geebench.validation import Ints

HEAD_ROWS = 2000  # the body must begin within these
COMMENT = re.compile(r"[#%]+(\s|$)")  # with no space after the mark, the cell may be a label such as #1
UNIT = re.compile(r"-?|[(\[].*[)\]]|dB\w?|[mun]?W|[kMG]?Hz|m?s|min|k?m|deg|%|[kM]?bit/s(/Hz)?|linear|units?")

Rows = dict[int, list[str]]  # by line, the cells up to the last one that is filled


class Grid(NamedTuple):
    cells: np.ndarray  # (rows, columns) of text
    lines: Ints


def table_in(head: Grid, body_from: Callable[[int], Grid], take: dict[str, str], separator: str = "") -> Table:
    """head: the first rows. body_from: gives all the rows from a line on. take: the columns that the user named."""
    rows = {int(line): _trimmed(cells) for cells, line in zip(*head, strict=True) if any(cells)}
    figures = {line: row for line, row in rows.items() if any(map(is_number, row)) and not COMMENT.match(row[0])}
    width = max(map(len, figures.values()), default=0)
    found = _long_headings(rows, figures, take, separator) or _wide_headings(rows, figures, separator)
    headings, heading_lines, first_line = found
    cells, lines = body_from(first_line)
    missing = max(len(headings) - cells.shape[1], 0)
    columns = [*cells.T, *[np.full(len(cells), "", object)] * missing]
    table = Table(headings + [""] * (len(columns) - len(headings)), columns, lines, separator=separator)
    table.left_out = [line for line in rows if line < first_line and line not in heading_lines]
    table.titles = [cell for line in table.left_out for cell in rows[line] if cell]
    table = _without_remarks(table, cells, len(headings) or width, take)
    if is_long(headings, take):
        for column in table.columns[len(headings) :]:
            for row in np.flatnonzero(column != "")[:1]:
                cure = "; decimal commas need quotes, or semicolons between the cells" if separator == "," else ""
                raise InputError(f"{table.line(row)} has more cells than there are headings{cure}")
    return table


def _trimmed(cells: np.ndarray) -> list[str]:
    return cells[: np.flatnonzero(cells != "")[-1] + 1].tolist()


def _unmarked(row: list[str], width: int) -> list[str]:
    """Headings without the mark of a comment, as which simulators often write them."""
    first = row[0].lstrip("#% ")
    return row[1:] if row[0] and not first and len(row) > width else [first, *row[1:]]


def _pattern(row: list[str]) -> list[bool]:
    return list(map(is_number, row))


def _is_like(label: str, labels: dict[str, None]) -> bool:
    """Whether it is one of these labels, or is numbered as they are."""
    return label in labels or (bool(labels) and label_numbers([label, next(reversed(labels))]) is not None)


def _long_headings(
    rows: Rows, figures: Rows, take: dict[str, str], separator: str
) -> tuple[list[str], list[int], int] | None:
    """The headings of a long table or a solution, their lines, and the body's first line. None for any other table."""
    named = [line for line, row in rows.items() if is_long(_unmarked(row, 0), take) or is_solution(row)]
    named = [line for line in named if not any(map(is_number, rows[line]))]
    if not named:
        return None
    below = min((line for line in figures if line > named[0]), default=max(rows) + 1)
    width = max((len(row) for line, row in figures.items() if line >= below), default=0)
    # A title or a comment may name the columns too, so the last line that is no comment counts.
    line = max((line for line in named if line < below), key=lambda line: (rows[line][0][:1] not in "#%", line))
    headings = _unmarked(rows[line], 0 if separator == " " else width)
    if separator == " " and 0 < width < len(headings) - 1:  # it is a sentence
        return None
    for above in (
        above for above in figures if above < line and _pattern(rows[above]) == _pattern(rows.get(below, []))
    ):
        raise InputError(
            f"line {above} stands above the headings; move it below, or begin it with '# ' if it is a title"
        )
    units = rows.get(line + 1, [])
    if not units or len(units) > len(headings) or not all(map(UNIT.fullmatch, units)):
        return headings, [line], line + 1 + "".join(rows[line]).count("\n")
    for column, unit in enumerate(units):
        if unit.strip("-()[] ") and not headings[column].endswith((")", "]")):
            headings[column] += f" ({unit.strip('()[] ')})"
    return headings, [line, line + 1], line + 2


def _wide_headings(rows: Rows, figures: Rows, separator: str) -> tuple[list[str], list[int], int]:
    """The same for a matrix, which may have no headings."""
    if not figures:
        raise InputError("it holds no numbers; expected a gain matrix, or the columns user, cell and gain")
    first_line = _first_line_of_matrix(rows, figures)
    body = [row for line, row in figures.items() if line >= first_line]
    width = max(map(len, body))
    sides = [row[0] for row in body]
    has_labels = not any(map(is_number, sides)) or (all(map(str.isdigit, sides)) and len(set(sides)) == len(sides))
    last_numbers = max(c for row in body for c, cell in enumerate(row) if is_number(cell))
    above = [line for line in rows if line < first_line]
    for line in reversed(above):
        headings = _unmarked(rows[line], width - has_labels)
        is_comment = rows[line][0][:1] in ("#", "%")
        if has_labels and headings[:1] != [""] and len(headings) == width - 1 > 1:
            headings = ["", *headings]  # some programs give the rows' labels no heading
        is_sentence = len(headings) > width and (is_comment or width == 1 or separator == " ")
        if len(headings) > last_numbers and not is_sentence:
            if all(map(UNIT.fullmatch, headings[1:])) and len(rows.get(line - 1, [])) >= max(len(headings), 2):
                continue  # a row of units lies between
            return headings, [line], first_line
        if not is_comment:
            break
    return [], [], first_line


def _first_line_of_matrix(rows: Rows, figures: Rows) -> int:
    """A row that lacks some numbers is still a row of the matrix. A title has words where the matrix has numbers."""
    counts = {line: sum(_pattern(row)) for line, row in figures.items()}
    fullest = max(counts, key=counts.__getitem__)
    model = _pattern(figures[fullest])
    labels = dict.fromkeys(row[0] for line, row in figures.items() if line >= fullest and row[0])

    def is_title(row: list[str], is_below_headings: bool) -> bool:
        if COMMENT.match(row[0]):
            return True
        cells = [cell for cell, is_numeric in zip(row, model, strict=False) if is_numeric]
        words = sum(not is_number(cell) and cell.lower() not in NO_NUMBER for cell in cells)
        numbers = sum(_pattern(row))
        if is_number(row[0]) or (_is_like(row[0], labels) and (is_below_headings or numbers or not words)):
            return False
        if model[0] and words and len(row) != len(model):  # it begins with a word, where the other rows do not
            return True
        return not numbers or (words > numbers and not is_below_headings)

    # Whatever stands above the headings is a title, even if it has figures.
    worded = (line for line, row in rows.items() if line < fullest and line not in figures and len(row) >= len(model))
    start = next((line for line in worded if is_title(rows[line], False) and not COMMENT.match(rows[line][0])), 0)
    return next((line for line, row in rows.items() if line > start and not is_title(row, start > 0)), fullest)


def _without_remarks(table: Table, cells: np.ndarray, width: int, take: dict[str, str]) -> Table:
    """Leaves out the empty rows, the comments, lone words such as "End", and a long table's repeated headings."""
    is_filled = cells != ""
    counts = is_filled.sum(axis=1, dtype=np.int32)
    side = int(is_filled.any(axis=0).argmax())
    width -= side
    firsts = cells[:, side]
    initials = firsts.astype("U1")
    is_marked = (initials == "#") | (initials == "%")
    labels = dict.fromkeys(firsts[(counts > 1) & (counts <= width) & ~is_marked & (initials != "")])
    is_numeric = is_number(next(iter(labels), ""))
    long = is_long(table.headings, take)
    has_labels = table.headings[side] in label_columns(table.headings, take)
    has_labels = has_labels or not (long or (is_numeric and not axis_named(table.headings[side])))

    def is_remark(row: int) -> bool:
        first = firsts[row]
        has_numbers = any(map(is_number, cells[row]))
        if has_numbers and is_solution(table.headings):  # `save` writes no comments
            return False
        if not is_marked[row] or SHEET_ERROR.fullmatch(first):
            is_prose = counts[row] == 1 or counts[row] > width or (is_numeric and counts[row] < width)
            return is_prose and width > 1 and not has_numbers and (is_numeric or not _is_like(first, labels))
        if COMMENT.match(first) or not (has_numbers and has_labels) or counts[row] > width:
            return True
        if _is_like(first.lstrip("#%"), labels):
            raise InputError(
                f"{table.line(row)} begins with {first!r}, which may be a label or a comment; "
                f"put a space after the {first[0]} if it is a comment, and otherwise delete the {first[0]}"
            )
        return False

    is_kept = counts > 0
    for row in np.flatnonzero(is_kept & (is_marked | ((counts != width) & ~np.strings.isdigit(initials)))):
        is_kept[row] = not is_remark(row)
    if long:
        for row in np.flatnonzero(firsts == table.headings[side]):
            is_kept[row] &= any(cell != heading for cell, heading in zip(cells[row], table.headings, strict=False))
    table.left_out += table.lines[(counts > 0) & ~is_kept].tolist()
    return table.with_rows(is_kept)
