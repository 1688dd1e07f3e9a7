"""A matrix among the rows of a text table or a sheet: its numbers, apart from its titles and labels."""

import re
from collections import Counter

import numpy as np

from geebench.errors import InputError
from geebench.files.formats.labels import Fits, Labels, axis_named, counted, numbered_axis
from geebench.files.formats.rows import Row, is_remark, numbers_in
from geebench.files.formats.text import looks_numeric
from geebench.files.names import (
    LABELS,
    TRANSMITTERS_FIRST,
    UNMATCHED_LABELS,
    Variables,
    label_numbers,
    meaning_of,
    power_unit_in,
    says_db,
    squeezed,
)

LABEL_HEADING = r"time\w*|imsi|rnti|pci|(cell|user|ue|node|enb|gnb|bs|site|sector)(id)?"
MEASURE_HEADING = r"loss|gain|rsrp|rssi|power|snr|sinr|^pl$|^db|value"
TOTALS = ("total", "totals", "sum", "mean", "average")


def is_square(rows: int, columns: int) -> bool:
    return rows == columns


def matrix_in(rows: list[Row], separator: str, fits: Fits, blanks: bool) -> Variables:
    """Its rows and columns stay in the file's order, unless a square one's labels pair them otherwise."""
    figures = _body(rows, blanks)
    notes = []
    width = len(figures[0].cells)
    above = [row.cells for row in rows if row.line < figures[0].line]
    first = figures[0].cells[0]
    if len(figures) > 1 and not looks_numeric(first) and (axis_named(first) or not first) and _heads(figures):
        notes.append(f"line {figures[0].line} labels the columns")
        above = [*above, figures[0].cells]
        figures = figures[1:]
    columns = [c for c in range(width) if any(looks_numeric(row.cells[c]) for row in figures)]
    header = _header(above, columns, width)
    indices = [c for c in columns if header and _is_index(header, c, figures)][: len(columns) - 1]
    columns = [c for c in columns if c not in indices]
    alike = header and (indices or columns[0] > 0 or _alike([header[c] for c in columns]))
    grid = [[row.cells[c] for c in columns] for row in figures]
    top, side = counted(grid, bool(header), "" if alike else None, fits)
    if top:
        notes.append(f"line {figures[0].line} numbers the columns")
        above = [*above, figures[0].cells]
        header = figures[0].cells
        figures = figures[1:]
    if side:
        indices = [*indices, columns[0]]
        columns = columns[1:]
    notes += [f"column {c + 1} numbers the rows" for c in indices]
    header = header or [""] * width
    gain = numbers_in(figures, columns, separator, blanks)
    across = [header[c] for c in columns]
    sides = {c: [row.cells[c] for row in figures] for c in range(width) if c not in columns}
    for label in (label for line in (across, *sides.values()) for label in line if squeezed(label) in TOTALS):
        raise InputError(f"it has a row or column {label!r}; delete it, so that only gains are left")
    if (
        len(gain) != len(columns)
        and "gain" in map(meaning_of, across)
        and (fits is is_square or len(sides) > 1 or len(columns) > 1)
    ):
        named = ", ".join(filter(None, header))
        raise InputError(f"its columns are {named}; expected receiver, transmitter, subcarrier and gain")
    _check_is_no_long_table([cell for cell in header if cell], len(columns))
    gain, unmatched = _paired(gain, across, list(sides.values())) if fits is is_square else (gain, False)
    down: dict[str, list[int]] = {}
    for c, cells in sides.items():
        axis = axis_named(header[c]) or "index"
        numbers = label_numbers([_whole(cell) for cell in cells])
        down |= numbered_axis(cells) or ({axis: numbers} if numbers else {})
    titles = [cell for cells in above for cell in cells if cell not in across]
    name = _name_with_unit(across, [cell for cells in above for cell in cells])
    corners = [*(cells[0] for cells in sides.values()), *header[: columns[0]]]
    sent = any(squeezed(label.replace("/", " ")).startswith(("tx", "transmitter")) for label in corners)
    heard = squeezed(across[0]).startswith(("rx", "receiver"))
    if len(down) == 1 and all(map(looks_numeric, across)) and not any(mark in header[0] for mark in "/\\"):
        down = {"index": next(iter(down.values()))}  # the corner may name either axis
    marks: Variables = {}
    if sent or heard:
        marks[TRANSMITTERS_FIRST] = None
    if unmatched:
        marks[UNMATCHED_LABELS] = None
    return {name: gain, LABELS: Labels(across, titles, down, numbered_axis(across), notes)} | marks


def _name_with_unit(across: list[str], above: list[str]) -> str:
    """A unit of power counts in the columns' headings, or in a title that says what was received."""
    for text in (
        *across,
        *(cell for cell in above if re.search(r"rsrp|rssi|received|^\W*dbm\W*$", cell, re.IGNORECASE)),
    ):
        if unit := power_unit_in(text):
            return f"gain ({unit})"
    return "gain (dB)" if any(map(says_db, above)) else "gain"


def _check_is_no_long_table(headings: list[str], columns_of_numbers: int) -> None:
    """The columns of a matrix are all of one kind. Those of a long table are a time, a label, a gain and so on."""
    kinds = {squeezed(heading) for heading in headings[-columns_of_numbers:]}
    has_label = any(re.fullmatch(LABEL_HEADING, kind) for kind in kinds)
    has_measure = any(re.search(MEASURE_HEADING, kind) for kind in kinds)
    if has_label and has_measure:
        raise InputError(
            f"its columns are {', '.join(headings)}, so it is a long table and no matrix of gains; name its columns "
            "with --take user=NAME --take cell=NAME --take gain=NAME, and with --take realisation=NAME if it has times"
        )


def _heads(figures: list[Row]) -> bool:
    """Whether a first row that has a word in its corner labels the columns: it holds different whole numbers, and its
    corner is unlike the other rows' labels."""
    corner, *labels = figures[0].cells
    unlike = squeezed(corner) not in {squeezed(row.cells[0]) for row in figures[1:]}
    return unlike and all(map(str.isdigit, labels)) and len(set(labels)) == len(labels)


def _header(above: list[list[str]], columns: list[int], width: int) -> list[str]:
    """A heading for each column, or none at all."""
    lines = [cells[1:] if cells[0] in "#%" and cells[0] and len(cells) > width else cells for cells in above[-2:]]
    header = lines[-1] if lines and len(columns) - 1 <= len(lines[-1]) <= width else []
    if len(header) < len(columns) and len(header) < 2:  # a title
        return []
    if len(lines) > 1 and len(lines[0]) == len(header) and len(set(header[-len(columns) :])) == 1:
        header = lines[0]  # a row of units lies between
    header = [""] * (columns[-1] + 1 - len(header)) + header  # some writers give the row labels no heading
    return header + [""] * (width - len(header))


def _is_index(header: list[str], c: int, figures: list[Row]) -> bool:
    """Its heading names an axis, and no other has that heading; or it has none, and holds different whole numbers."""
    if axis_named(header[c]):
        return header.count(header[c]) == 1
    cells = [row.cells[c] for row in figures]
    return c == 0 and not header[0] and all(map(str.isdigit, cells)) and len(set(cells)) == len(cells) > 1


def _alike(headings: list[str]) -> bool:
    """Whether the first heading is of a kind with the others, as in a, b, c or sc0, sc1."""
    return label_numbers(headings) is not None or label_numbers(headings[1:]) is None


def _whole(cell: str) -> str:
    """A whole number without its decimal point or exponent; any other cell as it is."""
    try:
        return str(int(float(cell))) if float(cell).is_integer() else cell
    except ValueError:
        return cell


def _paired(gain: np.ndarray, across: list[str], sides: list[list[str]]) -> tuple[np.ndarray, bool]:
    """The columns in the order of the rows; and whether labels that cannot be paired are out of order."""
    for down in sides:
        if len(set(down)) == len(down) and sorted(down) == sorted(across):
            return gain[:, [across.index(label) for label in down]], False
        if order := _matched_by_number(down, across):
            return gain[:, order], False
    numbers = filter(None, map(label_numbers, (across, *sides)))
    return gain, len(gain) == len(across) and any(line != sorted(line) for line in numbers)


def _body(rows: list[Row], blanks: bool) -> list[Row]:
    """The rows of a matrix, all of one width."""
    figures = [row for row in rows if not is_remark(row)]
    if not figures:
        raise InputError("it holds no numbers; expected a gain matrix, or columns receiver, transmitter and gain")
    width = Counter(len(row.cells) for row in reversed(figures)).most_common(1)[0][0]
    if blanks:  # a row may end in empty cells
        width = max(len(row.cells) for row in figures)
        figures = [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in figures]
    if len(figures) > 1 and not looks_numeric(figures[0].cells[0]) and len(figures[0].cells) < width:
        figures = figures[1:]  # a title with a figure in it
    for row in rows:
        if figures[0].line < row.line < figures[-1].line and len(row.cells) == width > 1 and is_remark(row):
            raise InputError(
                f"line {row.line} has no numbers; a file holds one matrix, "
                "so put several into a long table with a column realisation"
            )
    for row in figures:
        if len(row.cells) != width:
            raise InputError(f"line {row.line} has {len(row.cells)} cells, but the other rows have {width}")
    return figures


def _matched_by_number(down: list[str], across: list[str]) -> list[int] | None:
    """The columns in the order of the rows, where both count the same users: rx0, rx1 and tx1, tx0, or tx2, tx1."""
    rows = label_numbers(down)
    columns = label_numbers(across)
    if not rows or not columns or len(set(rows)) < len(rows):
        return None
    rows = [number - min(rows) + min(columns) for number in rows]
    return [columns.index(number) for number in rows] if sorted(rows) == sorted(columns) else None
