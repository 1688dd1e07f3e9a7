"""From the cells of a text or a sheet to a table: which lines are its titles, its headings and its body."""

import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geebench.errors import InputError
from geebench.files.formats.numbers import NO_NUMBER, is_number
from geebench.files.formats.remarks import COMMENT, is_like, without_remarks
from geebench.files.formats.table import Table
from geebench.files.names import is_long, is_solution

HEAD_ROWS = 2000  # the body must begin within these
MODEL_ROWS = 100  # so many rows of figures show what a row of the matrix looks like
UNIT = re.compile(r"-?|[(\[].*[)\]]|dB\w?|[mun]?W|[kMG]?Hz|m?s|min|k?m|deg|%|[kM]?bit/s(/Hz)?|linear|units?")

Rows = dict[int, list[str]]  # by line, the cells up to the last one that is filled


class Grid(NamedTuple):
    cells: np.ndarray  # (rows, columns) of text
    lines: np.ndarray


class Top(NamedTuple):
    headings: list[str]
    heading_lines: list[int]
    first_line: int  # of the body


def table_in(head: Grid, body_from: Callable[[int], Grid], take: dict[str, str], separator: str = "") -> Table:
    """head: the first rows. body_from: gives all the rows from a line on. take: the columns that the user named."""
    rows = {int(line): _trimmed(cells) for cells, line in zip(*head, strict=True) if any(cells)}
    figures = {line: row for line, row in rows.items() if any(map(is_number, row)) and not COMMENT.match(row[0])}
    top = _top_of_long_table(rows, figures, take, separator) or _top_of_wide_table(rows, figures, separator)
    cells, lines = body_from(top.first_line)
    columns = [*cells.T, *[np.full(len(cells), "", object)] * (len(top.headings) - cells.shape[1])]
    table = Table(top.headings + [""] * (len(columns) - len(top.headings)), columns, lines, separator=separator)
    table.left_out = [line for line in rows if line < top.first_line and line not in top.heading_lines]
    table.titles = [cell for line in table.left_out for cell in rows[line] if cell]
    table = without_remarks(table, len(top.headings) or max(map(len, figures.values())), take)
    if is_long(top.headings, take):
        for column in table.columns[len(top.headings) :]:
            for row in np.flatnonzero(column != "")[:1]:
                cure = "; decimal commas need quotes, or semicolons between the cells" if separator == "," else ""
                raise InputError(f"{table.line(row)} has more cells than there are headings{cure}")
    return table


def _trimmed(cells: np.ndarray) -> list[str]:
    return cells[: np.flatnonzero(cells != "")[-1] + 1].tolist()


def _kinds(row: list[str]) -> list[bool]:
    """Which of its cells are numbers."""
    return list(map(is_number, row))


def _unmarked(row: list[str], width: int) -> list[str]:
    """Simulators often write the headings as a comment. A mark that stands alone may also head a column."""
    first = row[0].lstrip("#% ")
    return row[1:] if row[0] and not first and len(row) > width else [first, *row[1:]]


def _top_of_long_table(rows: Rows, figures: Rows, take: dict[str, str], separator: str) -> Top | None:
    """None unless some line names the columns of a long table, or those of a solution."""
    worded = [line for line, row in rows.items() if not any(map(is_number, row))]
    named = [line for line in worded if is_long(_unmarked(rows[line], 0), take) or is_solution(rows[line])]
    if not named:
        return None
    below = min((line for line in figures if line > named[0]), default=max(rows) + 1)
    width = max((len(row) for line, row in figures.items() if line >= below), default=0)
    # A title or a comment may name the columns too, so the last line that is no comment counts.
    line = max((line for line in named if line < below), key=lambda line: (rows[line][0][:1] not in "#%", line))
    headings = _unmarked(rows[line], 0 if separator == " " else width)
    if separator == " " and 0 < width < len(headings) - 1:  # it is a sentence
        return None
    for above, row in figures.items():
        if above < line and len(row) == len(headings) and _kinds(row) == _kinds(rows.get(below, [])):
            raise InputError(f"line {above} stands above the headings; move it below, or begin it with '# '")
    units = rows.get(line + 1, [])
    if not units or len(units) > len(headings) or not all(map(UNIT.fullmatch, units)):
        return Top(headings, [line], line + 1 + "".join(rows[line]).count("\n"))
    for column, unit in enumerate(units):
        if unit.strip("-()[] ") and not headings[column].endswith((")", "]")):
            headings[column] += f" ({unit.strip('()[] ')})"
    return Top(headings, [line, line + 1], line + 2)


def _top_of_wide_table(rows: Rows, figures: Rows, separator: str) -> Top:
    """Its headings, if it has any, are the nearest line above the numbers that has a cell for each of their columns."""
    if not figures:
        raise InputError(
            "it holds no numbers; expected a gain matrix, or the columns user, cell and gain. "
            "A unit belongs in the heading, and not in each cell"
        )
    figures = dict(itertools.islice(figures.items(), MODEL_ROWS))
    first_line = _first_line_of_numbers(rows, figures)
    body = [row for line, row in figures.items() if line >= first_line]
    width = max(map(len, body))
    sides = [row[0] for row in body]
    has_labels = not any(_kinds(sides)) or (all(map(str.isdigit, sides)) and len(set(sides)) == len(sides))
    last_numbers = max(np.flatnonzero(_kinds(row))[-1] for row in body)
    for line in reversed([line for line in rows if line < first_line]):
        headings = _unmarked(rows[line], width - has_labels)
        is_comment = rows[line][0][:1] in ("#", "%")
        if has_labels and headings[:1] != [""] and len(headings) == width - 1 > 1:
            headings = ["", *headings]  # some programs give the rows' labels no heading
        is_sentence = len(headings) > width and (is_comment or width == 1 or separator == " ")
        is_units = all(map(UNIT.fullmatch, headings[1:])) and len(rows.get(line - 1, [])) >= max(len(headings), 2)
        if len(headings) > last_numbers and not (is_sentence or is_units):
            return Top(headings, [line], first_line)
        if not (is_comment or is_units):
            break
    return Top([], [], first_line)


def _first_line_of_numbers(rows: Rows, figures: Rows) -> int:
    """A row that lacks some numbers is still a row of the matrix. A title has words where the matrix has numbers."""
    fullest = max(figures, key=lambda line: sum(_kinds(figures[line])))
    model = _kinds(figures[fullest])
    labels = dict.fromkeys(row[0] for line, row in figures.items() if line >= fullest and row[0])

    def is_title(row: list[str], is_below_headings: bool) -> bool:
        if COMMENT.match(row[0]):
            return True
        cells = [cell for cell, is_numeric in zip(row, model, strict=False) if is_numeric]
        words = sum(not is_number(cell) and cell.lower() not in NO_NUMBER for cell in cells)
        numbers = sum(_kinds(row))
        if is_number(row[0]) or (is_like(row[0], labels) and (is_below_headings or numbers or not words)):
            return False
        if model[0] and words and len(row) != len(model):  # it begins with a word, and the other rows do not
            return True
        return not numbers or (words > numbers and not is_below_headings)

    # Whatever stands above the headings is a title, even if it has figures.
    worded = (line for line, row in rows.items() if line < fullest and line not in figures and len(row) >= len(model))
    start = next((line for line in worded if is_title(rows[line], False) and not COMMENT.match(rows[line][0])), 0)
    return next((line for line, row in rows.items() if line > start and not is_title(row, start > 0)), fullest)
