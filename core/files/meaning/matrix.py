"""The matrix in a wide table: which of its columns hold numbers, and what its labels say. Powers are read so too."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geebench.errors import InputError, unknown
from geebench.files.formats.labels import Fits, Labels, axis_named, counted, counts_up, numbered_axis
from geebench.files.formats.numbers import NO_NUMBER, is_number
from geebench.files.formats.table import Table
from geebench.files.names import columns_named, label_numbers, squeezed, stem_of

TOTALS = ("total", "totals", "sum", "mean", "average")
WEAK_LEVEL = re.compile(r"-([4-9]\d|\d{3})")  # in dB or dBm
REMARKS = re.compile("note|comment|remark", re.IGNORECASE)


class Matrix(NamedTuple):
    table: Table  # all of its columns hold text
    columns: list[int]  # those that hold the numbers
    sides: list[int]  # those that label the rows
    notes: list[str]  # for the user: what was taken as labels

    def values(self) -> np.ndarray:
        return np.column_stack(self.table.numbers(self.columns))

    def labels(self) -> Labels:
        headings = self.table.headings
        across = [headings[c] for c in self.columns]
        down: dict[str, list[int]] = {}
        for c in self.sides:
            cells = [cell.removesuffix(".0") for cell in self.table.columns[c]]
            numbers = label_numbers(cells)
            down |= numbered_axis(cells) or ({axis_named(headings[c]) or "index": numbers} if numbers else {})
        if len(down) == 1 and all(map(is_number, across)) and not any(mark in headings[0] for mark in "/\\"):
            down = {"index": next(iter(down.values()))}  # the corner may name either axis
        titles = self.table.titles + [headings[c] for c in self.sides]
        sides = [(headings[c], self.table.columns[c].tolist()) for c in self.sides]
        texts = [self.table.columns[c] for c in self.columns]
        return Labels(across, titles, down, numbered_axis(across), self.notes, sides, texts)

    def unused(self, headings: Collection[str] = ()) -> list[str]:
        return self.table.unused(headings, {*self.columns, *self.sides})

    def place(self, entry: int) -> str:
        row, column = divmod(entry, len(self.columns))
        labels = [self.table.columns[c][row] for c in self.sides[:1]]
        return f"{self.table.line(row)} ({', '.join([*labels, self.table.name(self.columns[column])])})"


def matrix_in(table: Table, fits: Fits, pattern: str | None = None, apart: tuple[int, ...] = ()) -> Matrix:
    """pattern: fits the headings of the numbers, if the user gave one. apart: columns that have another use."""
    texts = [table.texts(c) for c in range(len(table.columns))]
    table = replace(table, columns=[np.array(cells, object)[places] for places, cells in texts])
    used = [c for c, (_, cells) in enumerate(texts) if (any(cells) or table.headings[c]) and c not in apart]
    table, notes = with_headings(table, fits)
    columns = [c for c in used if any(map(is_number, table.columns[c]))]
    empty = [c for c in range(len(texts)) if c not in (*columns, *apart) and _is_empty(table.columns[c])]
    if pattern is not None and (pattern != "*" or any(table.headings)):
        if not (named := set(columns_named(table.headings, pattern))):
            raise unknown("column to take gain from:", pattern, filter(None, table.headings))
        chosen = [c for c, heading in enumerate(table.headings) if heading in named]
        return Matrix(table, chosen, [c for c in used if c not in (*chosen, *columns, *empty)], notes)
    if not columns:
        raise InputError("it holds no numbers; expected a gain matrix, or the columns user, cell and gain")
    indices = [c for c in columns if _is_index(table, c, used[0])][: len(columns) - 1]
    columns = [c for c in columns if c not in indices]
    headings = [table.headings[c] for c in columns]
    first_is_alike = label_numbers(headings) is not None or label_numbers(headings[1:]) is None
    first_is_data = any(headings) and bool(indices or columns[0] > used[0] or first_is_alike)
    grid = np.column_stack([table.columns[c] for c in columns]).tolist()
    top, side = counted(grid, any(headings), first_is_data, fits)
    if top:
        notes.append(f"{table.line(0)} numbers the columns")
        table = _headed_by_first_row(table)
    if side:
        indices.append(columns.pop(0))
    columns = _with_gaps(table, columns, [c for c in used if c not in (*columns, *indices)], empty, fits)
    sides = [c for c in used if c not in (*columns, *empty)]
    notes += [f"{table.name(c)} labels the rows" for c in sides]
    for label in (*(table.headings[c] for c in columns), *(cell for c in sides for cell in set(table.columns[c]))):
        if squeezed(label) in TOTALS:
            raise InputError(f"it has a row or column {label!r}; delete it, so that only gains are left")
    if table.separator == " ":
        for row in np.flatnonzero(table.columns[columns[-1]] == "")[:1]:
            raise InputError(f"{table.line(row)} has too few cells, and spaces do not show which is missing; write NaN")
    return Matrix(table, columns, sides, notes)


def with_headings(table: Table, fits: Fits) -> tuple[Table, list[str]]:
    """A table with no headings takes its first row for them if that holds labels. The note for the user says so."""
    if not any(table.headings):
        used = [c for c, column in enumerate(table.columns) if any(column)]
        if used and _first_row_labels(table, used, fits):
            return _headed_by_first_row(table), [f"{table.line(0)} labels the columns"]
    return table, []


def _is_empty(cells: np.ndarray) -> bool:
    return all(cell.lower() in NO_NUMBER for cell in cells)


def _headed_by_first_row(table: Table) -> Table:
    return replace(table.with_rows(slice(1, None)), headings=[column[0] for column in table.columns])


def _first_row_labels(table: Table, used: list[int], fits: Fits) -> bool:
    """Whether the first row holds different whole numbers, and the rest of the table shows that they are no gains."""
    corner, *labels = (table.columns[c][0] for c in used)
    side = table.columns[used[0]][1:].tolist()
    numbers = [cell for cell in (corner, *labels) if is_number(cell)]
    has_levels = any(WEAK_LEVEL.match(cell) for c in used for cell in table.columns[c][1:])
    if has_levels and all(labels) and all(map(str.isdigit, numbers)) and len(set(numbers)) == len(numbers) > 1:
        return not (fits and fits(len(table.lines), len(numbers)))  # such as cells' identities above levels in dB
    if not (side and labels and all(map(str.isdigit, labels)) and len(set(labels)) == len(labels)):
        return False
    if corner:
        return axis_named(corner) is not None and squeezed(corner) not in map(squeezed, side)
    if counts_up(labels) or not all(map(is_number, side)) or (fits and fits(len(side), len(labels))):
        return True
    if all(cell.isdigit() for c in used[1:] for cell in table.columns[c] if cell):
        raise InputError(
            f"{table.line(0)} may label the columns, or be gains of which the first is missing; "
            "write user in its empty cell if it is labels, and NaN if it is gains"
        )
    return True


def _is_index(table: Table, c: int, first: int) -> bool:
    """Its heading names an axis, and no other has that heading; or it has none, and holds different whole numbers."""
    heading = table.headings[c]
    if axis_named(heading):
        return table.headings.count(heading) == 1
    cells = table.columns[c]
    is_unheaded = c == first and not heading and any(table.headings)
    return is_unheaded and all(map(str.isdigit, cells)) and len(set(cells)) == len(cells) > 1


def _with_gaps(table: Table, columns: list[int], words: list[int], empty: list[int], fits: Fits) -> list[int]:
    """A column with no number still counts, if it is headed as the others are, or is empty and stands among them."""
    stems = {stem_of(table.headings[c]) for c in columns}
    is_family = len(stems) == 1 and "" not in stems and len(columns) > 1
    if fits and fits(len(table.lines), len(columns)):
        return columns
    if is_family:
        alike = [c for c in words if stem_of(table.headings[c]) in stems]
        return sorted(columns + [c for c in alike if c > 0 or c in empty])  # the corner may be headed like them
    if any(table.headings):
        headed = [c for c in empty if table.headings[c] and not REMARKS.match(table.headings[c])]
        return sorted(columns + [c for c in headed if not axis_named(table.headings[c])])
    return sorted(columns + [c for c in empty if columns[0] < c < columns[-1] or any(table.columns[c])])
