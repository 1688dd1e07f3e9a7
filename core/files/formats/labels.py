"""What the labels of a table say: which row and columns are labels at all, and which axis each names."""

import logging
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geebench.errors import InputError
from geebench.files.formats.numbers import is_number
from geebench.files.names import label_numbers, squeezed

Fits = Callable[[int, int], bool] | None  # whether so many rows and columns are what is expected; None if any may be

_WORDS = {
    "user": "user ue link pair device rx tx receiver transmitter",
    "subcarrier": "subcarrier carrier sc tone subband band bin rb prb frequency freq",
    "drop": "drop realisation realization sample snapshot trial run seed problem instance",
    "index": "index idx id no nr number row unnamed0",
}
AXES = {word + end: axis for axis, words in _WORDS.items() for word in words.split()
        for end in ("", "s", "id", "idx", "index", "no", "number")}  # fmt: skip


class Labels(NamedTuple):
    """Of a matrix, as its rows and columns stand in the file."""

    headings: list[str]  # of the columns; empty where there is none
    titles: list[str]  # all else that stands above them
    down: dict[str, list[int]]  # by axis, each row's number on it
    across: dict[str, list[int]]
    notes: list[str]  # for the user: what was taken as labels
    sides: list[tuple[str, list[str]]]  # the heading and the cells of each column that labels the rows
    texts: list[np.ndarray]  # the columns of numbers, as they are written


def axis_named(heading: str) -> str | None:
    """By a heading such as "tone" or "user_id". A corner such as "rx/tx" names the rows first."""
    return AXES.get(squeezed(re.split(r"[\\/]", heading)[0]))


def numbered_axis(labels: list[str]) -> dict[str, list[int]]:
    """The axis that labels such as user2 and user0 count, with their numbers; or nothing."""
    numbers = label_numbers([re.sub(r"\s*[(\[].*", "", label) for label in labels])
    axis = axis_named(re.split(r"\d", labels[0])[0]) if numbers else None
    return {axis: numbers} if axis and numbers and len(set(numbers)) == len(numbers) else {}


def counts_up(cells: list[str]) -> bool:
    """From 0 or 1, in whole numbers."""
    return any(cells == [str(base + i) for i in range(len(cells))] for base in (0, 1))


def _value(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def _is_count(line: list[str], rest: list[str], where: str, cure: str) -> bool:
    """Where any shape would do: a count is told from gains by being written unlike them."""
    if counts_up(line) and len(line) > 1 and not all(cell.lstrip("+-").isdigit() for cell in rest if cell):
        return True
    counts = any([*map(_value, line)] == [*range(base, base + len(line))] for base in (0, 1))
    if rest and counts and (len(line) > 2 or (counts_up(line) and line != ["1"])):
        raise InputError(f"its first {where} counts up, and may be labels or gains; if it is labels, {cure}, and if it "
                         "is gains, put a row of names such as a, b, c above the table")  # fmt: skip
    return False


def _check_is_like_the_rest(line: list[str], rest: list[str], where: str) -> None:
    """Different whole numbers beside numbers that mostly have fractions may be labels, such as cells' identities."""
    is_whole = all(map(str.isdigit, line)) and len(set(line)) == len(line) > 2
    if is_whole and sum(not cell.lstrip("+-").isdigit() for cell in rest if cell) > max(len(line), 0.75 * len(rest)):
        raise InputError(
            f"its first {where} alone holds whole numbers, and may be labels or gains; if it is labels, put a letter "
            "before each, and if it is gains, put a row of names such as a, b, c above the table"
        )


def counted(grid: list[list[str]], headed: bool, first_is_data: bool, fits: Fits) -> tuple[bool, bool]:
    """Whether the first row, and the first column, of these cells only number the others.

    headed: a row of text stands above. first_is_data: the first column's heading is like the others'.
    """
    top = grid[0]
    side = [line[0] for line in grid]
    rows = len(grid)
    columns = len(grid[0])
    if rows > 1 and columns > 1 and not is_number(top[0]) and counts_up(top[1:]) and counts_up(side[1:]):
        return True, True
    if (
        rows > 2
        and columns > 2
        and counts_up(top[1:])
        and counts_up(side[1:])
        and (fits is None or fits(rows - 1, columns - 1))
    ):
        raise InputError(
            "the first row and column count up like labels; if they are labels, empty the corner cell at the top left"
        )
    if fits is not None:
        if fits(rows, columns):
            return False, False
        header = counts_up(top) and fits(rows - 1, columns)
        return header, not header and counts_up(side) and fits(rows, columns - 1)
    below = [cell for line in grid[1:] for cell in line]
    beside = [cell for line in grid for cell in line[1:]]
    header = not headed and _is_count(top, below, "row", "delete it")
    has_side = not first_is_data and _is_count(side[header:], beside, "column", "head it index")
    if not (headed or header or has_side):
        _check_is_like_the_rest(top, below, "row")
        _check_is_like_the_rest(side, beside, "column")
    return header, has_side


def tell(labels: Labels) -> None:
    if labels.notes:
        logging.getLogger("geebench").warning("geebench: taken as labels, not as data: %s", "; ".join(labels.notes))
