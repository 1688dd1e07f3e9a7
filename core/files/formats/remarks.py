"""Which rows below a table's headings are no part of it."""

import re

import numpy as np

from geebench.errors import InputError
from geebench.files.formats.labels import axis_named
from geebench.files.formats.numbers import is_number
from geebench.files.formats.table import SHEET_ERROR, Table
from geebench.files.names import is_long, is_solution, label_columns, label_numbers

COMMENT = re.compile(r"[#%]+(\s|$)")  # with no space after the mark, the cell may be a label such as #1


def is_like(label: str, labels: dict[str, None]) -> bool:
    """Whether it is one of these labels, or is numbered as they are."""
    return label in labels or (bool(labels) and label_numbers([label, next(reversed(labels))]) is not None)


def without_remarks(table: Table, width: int, take: dict[str, str]) -> Table:
    """Leaves out the empty rows, the comments, lone words such as "End", and a long table's repeated headings."""
    is_filled = np.array([column != "" for column in table.columns])
    counts = is_filled.sum(axis=0, dtype=np.int32)
    side = int(is_filled.any(axis=1).argmax())  # a table need not begin in the first column
    width -= side
    firsts = table.columns[side]
    initials = firsts.astype("U1")
    is_marked = (initials == "#") | (initials == "%")
    usual = dict.fromkeys(firsts[(counts > 1) & (counts <= width) & is_filled[side] & ~is_marked])
    are_numbers = is_number(next(iter(usual), ""))
    are_labels = table.headings[side] in label_columns(table.headings, take) or bool(axis_named(table.headings[side]))
    has_long_headings = is_long(table.headings, take)

    def is_remark(row: int) -> bool:
        first = firsts[row]
        has_numbers = any(is_number(column[row]) for column in table.columns)
        if not is_marked[row] or SHEET_ERROR.fullmatch(first):
            if has_numbers or width == 1:
                return False
            return counts[row] != width if are_numbers else not (1 < counts[row] <= width or is_like(first, usual))
        if has_numbers and is_solution(table.headings):  # `save` writes no comments
            return False
        if COMMENT.match(first) or not has_numbers or counts[row] > width or (are_numbers and not are_labels):
            return True
        if is_like(first.lstrip("#%"), usual) or (usual and has_long_headings and not are_labels):
            raise InputError(
                f"{table.line(row)} begins with {first!r}, which may be a label or a comment; "
                f"put a space after the {first[0]} if it is a comment, and otherwise delete the {first[0]}"
            )
        return False

    is_kept = counts > 0
    may_be_prose = (counts != width) & ~np.strings.isdigit(initials)
    for row in np.flatnonzero(is_kept & (is_marked | may_be_prose)).tolist():
        is_kept[row] = not is_remark(row)
    if has_long_headings:
        for row in np.flatnonzero(firsts == table.headings[side]).tolist():
            is_kept[row] &= [column[row] for column in table.columns] != table.headings
    table.left_out += table.lines[(counts > 0) & ~is_kept].tolist()
    return table.with_rows(is_kept)
