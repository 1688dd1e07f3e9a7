"""CSV and its relatives, split into cells by pandas."""

import csv
import io
import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd

from geebench.errors import InputError
from geebench.files.formats.layout import HEAD_ROWS, Grid, table_in
from geebench.files.formats.numbers import is_number
from geebench.files.formats.remarks import COMMENT
from geebench.files.formats.table import Table
from geebench.files.formats.text import read_text
from geebench.files.limits import check_shapes

SEPARATORS = ";\t|, "  # of two that fit equally well, the earlier is taken
MOST_VOTING_BYTES = 2**18


def read_delimited(path: Path, take: dict[str, str]) -> Table:
    # Characters of no width come with pasted text, and with files that were joined.
    data = read_text(path, is_limited=False).replace("\u200b", "").replace("\ufeff", "").encode()
    separator = _separator(data)
    # The top is split by itself, since a title of many cells would otherwise widen every row of a long table.
    return table_in(_grid(data, separator, 1, HEAD_ROWS), lambda line: _grid(data, separator, line), take, separator)


def _separator(data: bytes) -> str:
    """The separator that the file declares, or else the one that leaves most of the text standing as numbers."""
    top = b"".join(io.BytesIO(data).readlines(MOST_VOTING_BYTES)).decode()
    if declared := re.match(r'"?sep=(.)"?\n', top):
        return declared[1]
    lines = re.sub(r'"[^"]*"', "0", top).split("\n")
    lines = [line for line in lines if not re.match(r"\s*[#%]+\s", line)][:HEAD_ROWS]

    def figures(line: str, separator: str) -> int:
        cells = line.split() if separator == " " else line.split(separator)
        numbers = [cell.strip() for cell in cells if is_number(cell.strip())]
        words = "".join(cell for cell in cells if not is_number(cell.strip()))
        if separator == " " and ("\t" in line or re.search("[;|,]", words)):  # the spaces lie within cells
            return 0
        return len("".join(numbers)) if len(cells) > 1 else 0

    votes = {separator: sum(figures(line, separator) for line in lines) for separator in SEPARATORS}
    return max(votes, key=votes.__getitem__) if any(votes.values()) else ","


def _grid(data: bytes, separator: str, first_line: int, rows: int | None = None) -> Grid:
    """The cells from this line on, as text."""
    file = io.BytesIO(data)
    start = sum(map(len, itertools.islice(file, first_line - 1)))
    try:
        widths = _widths(file, separator, rows)
        width = int(widths.max(initial=1))
        check_shapes([(len(widths), width)])
        file.seek(start)
        cells = pd.read_csv(
            file,
            sep=r"\s+" if separator == " " else separator,
            names=range(width),
            index_col=False,
            nrows=rows,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        ).to_numpy(copy=True)
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(f"it cannot be split into cells; look for a quote that is not closed ({error})") from None
    lines = first_line + np.arange(len(cells), dtype=np.int32)
    if len(cells) < data.count(b"\n", start, -1) + 1 or rows:  # a quoted cell may hold line ends
        breaks = np.frompyfunc(str.count, 2, 1)(cells, "\n").sum(axis=1).astype(int)
        lines += breaks.cumsum() - breaks
        for row in np.flatnonzero(breaks):
            run_on = [line for cell in cells[row] for line in cell.split("\n")[1:]]
            if any(_is_row(line.split(separator), np.median(widths)) for line in run_on):
                raise InputError(f"a quote on line {lines[row]} runs on over the next rows; close it or delete it")
    is_unfinished = rows is None and not data.endswith(b"\n") and len(cells) > 1 and widths[-1] < np.median(widths)
    if is_unfinished and any(map(is_number, cells[-1])) and not COMMENT.match(cells[-1, 0]):
        raise InputError(
            f"the file ends within line {lines[-1]}, so its last number may be cut short; "
            "delete that line, or add a line break after it if it is whole"
        )
    return Grid(np.frompyfunc(str.strip, 1, 1)(cells, out=cells), lines)


def _widths(file: io.BytesIO, separator: str, rows: int | None) -> np.ndarray:
    """The number of cells in each row. pandas must be told the largest, and silently drops any cell beyond it."""
    lines = map(bytes.decode, file)
    cells = map(str.split, lines) if separator == " " else csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return np.fromiter(map(len, itertools.islice(cells, rows)), np.int32)


def _is_row(cells: list[str], usual_width: float) -> bool:
    return len(cells) >= max(usual_width, 2) and any(map(is_number, cells))
