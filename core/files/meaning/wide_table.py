"""A wide table of gains, which has a column for each cell or transmitter."""

import re
from dataclasses import replace

import numpy as np

from geebench.errors import InputError
from geebench.files.formats.labels import Fits, tell
from geebench.files.formats.table import Table
from geebench.files.meaning import axes
from geebench.files.meaning.matrix import Matrix, matrix_in, with_headings
from geebench.files.meaning.numbering import Axis, Links, axis_of, meanings_in
from geebench.files.meaning.strays import check_only_gains
from geebench.files.names import (
    column_meanings,
    label_numbers,
    meaning_of,
    power_unit_in,
    says_db,
    squeezed,
)
from geebench.files.reading import Reading
from geebench.settings import SETTINGS


def gains_in(table: Table, how: Reading) -> tuple[Matrix, str]:
    """The matrix in the order of its labels, and a name for it that carries the unit which the table states."""
    table, notes = with_headings(table, _fits(table, how))
    by_cell = has_cells(table, how)
    others = _other_columns(table, how) if by_cell else {}
    apart = tuple(table.headings.index(name) for meaning, name in others.items() if meaning != "user")
    matrix = matrix_in(table, _fits(table, how), how.take.get("gain"), apart)
    matrix = matrix._replace(notes=notes + matrix.notes)
    if not (by_cell or how.axes):
        matrix = _paired(matrix, how)
    elif "gain" not in how.take:
        matrix = _ordered(matrix, how)
    check_only_gains(matrix, how, by_cell)
    across = [matrix.table.headings[c] for c in matrix.columns]
    corners = [text for c in matrix.sides for text in (matrix.table.columns[c][0], matrix.table.headings[c])]
    rows_send = any(squeezed(label.replace("/", " ")).startswith(("tx", "transmitter")) for label in corners)
    rows_send |= squeezed(across[0]).startswith(("rx", "receiver"))
    if rows_send and not (how.transpose or how.axes or (by_cell and not how.downlink)):
        raise InputError("its labels say that the rows are transmitters; use --transpose (transpose=True)")
    tell(matrix.labels())
    return matrix, _name_with_unit(across, matrix.table.titles + [matrix.table.headings[c] for c in matrix.sides])


def has_cells(table: Table, how: Reading) -> bool:
    """Whether the table is one of users by cells."""
    return not how.axes and ("serving" in how.overrides or "serving" in column_meanings(table.headings, how.take))


def _fits(table: Table, how: Reading) -> Fits:
    """A table is square, unless it has cells or the user names its axes."""
    return None if has_cells(table, how) or how.axes else lambda rows, columns: rows == columns


def _other_columns(table: Table, how: Reading) -> dict[str, str]:
    """By their meaning, the columns that are no gains. Beside a pattern, only those count that the user asked for."""
    take = {meaning: name for meaning, name in how.take.items() if meaning != "gain"}
    headings = [name for name in table.headings if table.headings.count(name) == 1 and meaning_of(name) != "gain"]
    held = Table(headings, [table.columns[table.headings.index(name)] for name in headings], table.lines)
    names = {
        meaning: found[0] for meaning, found in column_meanings(headings, take).items() if meaning in how.overrides
    }
    names |= meanings_in(held, {}, replace(how, take=take))
    wanted = {"user", "serving", "reference_power", *SETTINGS}
    if "user" in names:
        wanted |= {"realisation", "subcarrier"}
    if "gain" in how.take:
        wanted = {*take, "serving", *(["user"] if how.repeats else [])}
    return {meaning: name for meaning, name in names.items() if meaning in wanted}


def melted(matrix: Matrix, name: str, how: Reading) -> Links:
    """A table of users by cells as a long table, with a row for each of its gains."""
    table = matrix.table
    names = {meaning: own for meaning, own in _other_columns(table, how).items() if meaning not in how.overrides}
    rows, columns = np.divmod(np.arange(len(table.lines) * len(matrix.columns)), len(matrix.columns))
    down = (rows, [f"on {table.line(row)}" if how.transpose else str(row + 1) for row in range(len(table.lines))])
    if "user" in names:
        axis_of(table, names, "user", how)  # which refuses a row with no label
        places, labels = table.texts(table.headings.index(names["user"]))
        down = (places[rows], labels)
    elif matrix.sides:
        down = (rows, table.columns[matrix.sides[0]].tolist())
    across = (columns, [table.headings[c] or f"in column {c + 1}" for c in matrix.columns])
    user, cell = (across, down) if how.transpose else (down, across)
    long = replace(
        table,
        headings=[name, *names.values()],
        columns=[matrix.values().ravel(), *(table.columns[table.headings.index(own)][rows] for own in names.values())],
        lines=table.lines[rows],
    )
    numbered = {word: axis_of(long, names, word, how) for word in ("realisation", "subcarrier")}
    numbered |= {"user": Axis("user", *user), "cell": Axis("cell", *cell)}
    return Links(long, names | {"gain": name}, **numbered, is_dense=True, first_cell=0)


def _name_with_unit(across: list[str], titles: list[str]) -> str:
    """A unit of power counts in the columns' headings, or in a title that says what was received."""
    received = [title for title in titles if re.search(r"rsrp|rssi|received|^\W*dbm\W*$", title, re.IGNORECASE)]
    units = (
        list(dict.fromkeys(filter(None, map(power_unit_in, across))))
        or [*filter(None, map(power_unit_in, received))][:1]
    )
    if len(units) > 1:
        raise InputError(f"its headings name the units {' and '.join(units)}; give all the gains in one")
    if units:
        return f"gain ({units[0]})"
    return "values (dB)" if any(map(says_db, across + titles)) else "gain"


def _paired(matrix: Matrix, how: Reading) -> Matrix:
    """A square's columns in the order of its rows, where both have the same labels or count the same users."""
    across = [matrix.table.headings[c] for c in matrix.columns]
    sides = [matrix.table.columns[c].tolist() for c in matrix.sides]
    for down in (down for down in sides if len(set(down)) == len(down)):
        rows, columns = label_numbers(down), label_numbers(across)
        if sorted(down) == sorted(across):
            return matrix._replace(columns=[matrix.columns[across.index(label)] for label in down])
        if rows and columns:  # one may count from 0 and the other from 1
            rows = [number - min(rows) + min(columns) for number in rows]
            if sorted(rows) == sorted(set(columns)):
                return matrix._replace(columns=[matrix.columns[columns.index(number)] for number in rows])
    if any(numbers != sorted(numbers) for numbers in filter(None, map(label_numbers, (across, *sides)))):
        how.doubts.append(
            "the labels are out of order and do not pair rows with columns, so the diagonal was taken as the direct "
            "links; if it is not, number both alike (rx0, tx0)"
        )
    return matrix


def _ordered(matrix: Matrix, how: Reading) -> Matrix:
    """Rows and columns in the order of the numbers in their labels, which must not contradict --axes."""
    labels = matrix.labels()
    groups = axes.parsed(how.axes) if how.axes else []
    meant = [["user" if name in ("rx", "tx") else name for name in group] for group in groups]
    for names, said, side in zip(meant, (labels.down, labels.across), ("rows", "columns"), strict=False):
        if min(len(matrix.table.lines), len(matrix.columns)) > 1 and (wrong := said.keys() - {"index", *names}):
            raise InputError(f"its labels say that the {side} are {min(wrong)}s, but axes has {' '.join(names)} there")
    keys = list(labels.down.values()) if len(labels.down) == 1 else []
    if not keys and meant and labels.down.keys() >= set(meant[0]):
        keys = [labels.down[name] for name in reversed(meant[0])]
    if keys:
        matrix = matrix._replace(table=matrix.table.with_rows(np.lexsort(keys)))
    for numbers in labels.across.values():
        matrix = matrix._replace(columns=[matrix.columns[c] for c in np.argsort(numbers)])
    return matrix
