"""From a table with a row for each user and cell that hear each other, to the arrays of sparse problems.

Labels may be any numbers or text. Users, cells, subcarriers and realisations are each numbered in the natural order of
their labels, in which UE2 comes before UE10. So the order of the rows does not matter.
"""

import logging
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geebench.errors import InputError, unknown
from geebench.files.formats.text import decimal_mark, number, tidy
from geebench.files.limits import check_shapes
from geebench.files.meaning.long_table import listed_cells
from geebench.files.names import LINK_COLUMNS, STRONGEST, Variables, column_meanings
from geebench.files.reading import Reading
from geebench.problem import SETTINGS
from geebench.validation import Floats, Ints

PER_LINK = ("noise", "xi", "mu", "p_cap")
NO_NUMBER = ("", "nan", "na", "n/a", "null", "none")


class Column(NamedTuple):
    number: Ints  # of each row's label
    labels: list[Any]


def arrays_of_links(table: pd.DataFrame, how: Reading) -> tuple[Variables, dict[str, str]]:
    """The arrays by their meaning, with the realisations first; and the column that each came from."""
    table = table.rename(columns=str)
    names = _columns(table, how)
    if table.empty:
        raise InputError("it has a heading but no rows of gains")
    columns = {meaning: _numbered(table, names.get(meaning)) for meaning in LINK_COLUMNS}
    user, cell, subcarrier, drop = (columns[meaning].number for meaning in LINK_COLUMNS)
    K, _, N, R = (len(columns[meaning].labels) for meaning in LINK_COLUMNS)
    how.user_labels = columns["user"].labels
    how.cell_labels = columns["cell"].labels

    def place(row: int) -> str:
        named = [meaning for meaning in LINK_COLUMNS if meaning in names]
        return ", ".join(f"{name} {columns[name].labels[columns[name].number[row]]}" for name in named)

    gain = _numbers(table, names["gain"])
    is_known = ~np.isnan(gain)
    check_shapes([(R, K, N)])
    _check_every_user_has_a_cell(drop[is_known] * K + user[is_known], columns, "realisation" in names)
    if not (is_known.all() or how.sparse):
        raise InputError(f"the row of {place(int(is_known.argmin()))} has no gain; if that means no path, use --sparse")

    slot, neighbours = listed_cells(drop * K + user, cell, R * K)
    check_shapes([(*neighbours.shape, N)])
    entry = ((drop * K + user) * neighbours.shape[1] + slot) * N + subcarrier
    rows = np.bincount(entry, minlength=neighbours.size * N)
    if rows.max() > 1:
        cure = "if another column tells them apart, name it with --take realisation=NAME or --take subcarrier=NAME"
        raise InputError(f"there is more than one row for {place(int((rows[entry] > 1).argmax()))}; {cure}")
    is_partial = rows.reshape(-1, N).sum(axis=1)[entry // N] < N
    if is_partial.any() and not how.sparse:
        raise InputError(
            f"there is a row for {place(int(is_partial.argmax()))}, but that link lacks another subcarrier; if a "
            "missing row means no path, use --sparse"
        )
    gains = np.full(len(rows), np.nan, gain.dtype)
    gains[entry] = gain

    found: Variables = {"gain": gains.reshape(R, K, -1, N), "neighbours": neighbours.reshape(R, K, -1)}
    found["serving"] = _serving(table, names, columns, how, found["neighbours"])
    for name in names.keys() & set(SETTINGS) - how.overrides.keys():
        found[name] = _setting(table, name, names[name], columns)
    if unused := [column for column in table.columns if column not in names.values()]:
        logging.getLogger("geebench").warning("geebench: not used from the file: %s", ", ".join(map(repr, unused)))
    return found, names


def _columns(table: pd.DataFrame, how: Reading) -> dict[str, str]:
    names = column_meanings(list(table.columns), how.take)
    for meaning in how.take.keys() - names.keys():
        raise unknown(f"column to take {meaning} from:", how.take[meaning], list(table.columns))
    for meaning in ("user", "cell", "gain"):
        if meaning not in names:
            held = ", ".join(table.columns)
            raise InputError(f"it has no column {meaning}; its columns are {held}. Name one with --take {meaning}=NAME")
    for name in names.keys() & {"objective", "p_group"}:
        raise InputError(
            f"the column {names[name]} is not read from this kind of table; give --{name.replace('_', '-')}"
        )
    return names


def _as_label(value: Any) -> Any:
    """A number if it reads as one, so that 7, 7.0 and "7" are the same cell."""
    text = tidy(str(value))
    if re.fullmatch(r"[-+]?(0|[1-9]\d*)(\.0*)?", text):
        return int(text.partition(".")[0])
    if re.fullmatch(r"[-+]?\d*([.,]\d+([eE][-+]?\d+)?|\d[eE][-+]?\d+)", text):
        return float(text.replace(",", "."))
    return text


def _natural_order(label: Any) -> list[tuple[float, str]]:
    if not isinstance(label, str):
        return [(label, "")]
    return [(int(part), "") if part.isdecimal() else (np.inf, part) for part in re.findall(r"\d+|\D+", label)]


def _numbered(table: pd.DataFrame, name: str | None) -> Column:
    if name is None:
        return Column(np.zeros(len(table), np.int64), [0])
    codes, distinct = pd.factorize(table[name])
    if codes.min() < 0:
        raise InputError(f"the column {name} is empty in row {codes.argmin() + 1} of the table")
    as_read = list(map(_as_label, distinct))
    labels = sorted(dict.fromkeys(as_read), key=_natural_order)
    number_of = {label: place for place, label in enumerate(labels)}
    return Column(np.array([number_of[label] for label in as_read])[codes], labels)


def _numbers(table: pd.DataFrame, name: str) -> Floats:
    """NaN where a cell is empty. Numbers that pandas could not read may have decimal commas, or be complex."""
    column = table[name]
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(complex if column.dtype.kind == "c" else float, na_value=np.nan)
    codes, distinct = pd.factorize(column)
    texts = [tidy(str(cell)) for cell in distinct]
    mark = decimal_mark(texts, semicolons=True)
    values = []
    for place, text in enumerate(texts):
        try:
            values.append(np.nan if text.lower() in NO_NUMBER else number(text, mark))
        except ValueError:
            raise InputError(f"{name} is {text!r} in row {(codes == place).argmax() + 1}; expected a number") from None
    return np.array([*values, np.nan])[codes]


def _check_every_user_has_a_cell(user_in_drop: Ints, columns: dict[str, Column], is_stack: bool) -> None:
    users = columns["user"].labels
    drops = columns["realisation"].labels
    rows = np.bincount(user_in_drop, minlength=len(drops) * len(users))
    if not rows.all():
        drop, user = divmod(int(rows.argmin()), len(users))
        where = f" in realisation {drops[drop]}" if is_stack else ""
        raise InputError(f"user {users[user]} has no gain to any cell{where}; give it a row, or remove the user")


def _serving(table: pd.DataFrame, names: dict[str, str], columns: dict[str, Column], how: Reading, cells: Ints) -> Ints:
    """(R, K), from labels of cells in a flag or a column. For "strongest", any cell stands in until the gains are
    linear."""
    R, K, _ = cells.shape
    given = how.overrides.get("serving")
    if isinstance(given, str) and given == STRONGEST:
        return cells[:, :, 0]
    number_of = {label: place for place, label in enumerate(columns["cell"].labels)}
    if given is not None:
        if np.size(given) != K:
            raise InputError(f"serving has {np.size(given)} entries; expected a cell's label for each of {K} users")
        serving = np.tile([number_of.get(_as_label(label), -1) for label in np.ravel(given).tolist()], (R, 1))
    elif "serving" in names:
        codes, distinct = pd.factorize(table[names["serving"]])
        by_row = np.array([*(number_of.get(_as_label(label), -1) for label in distinct), np.nan])[codes]
        serving = _by_user(by_row, names["serving"], columns, per_link=False).astype(np.int64)
    else:
        raise InputError(
            "it does not say which cell serves each user; use --serving strongest, or add a column serving"
        )
    is_heard = (cells == serving[:, :, None]).any(axis=2)
    if not is_heard.all():
        user = columns["user"].labels[np.argwhere(~is_heard)[0, 1]]
        raise InputError(
            f"user {user} has no row for its serving cell; serving takes the labels of the column of cells"
        )
    return serving


def _setting(table: pd.DataFrame, name: str, column: str, columns: dict[str, Column]) -> Floats:
    values = _numbers(table, column)
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) == 1:
        return distinct.reshape(())
    return _by_user(values, column, columns, per_link=name in PER_LINK)


def _by_user(values: Floats, column: str, columns: dict[str, Column], per_link: bool) -> Floats:
    """(R, K), or (R, K, N) if `per_link`. A user's value may stand on one of its rows, or on all."""
    axes = [columns["realisation"], columns["user"], columns["subcarrier"]][: 3 if per_link else 2]
    is_filled = ~np.isnan(values)
    where = tuple(axis.number[is_filled] for axis in axes)
    result = np.full([len(axis.labels) for axis in axes], np.nan)
    result[where] = values[is_filled]
    wrong_users = np.concatenate([np.nonzero(np.isnan(result))[1], where[1][result[where] != values[is_filled]]])
    if len(wrong_users):
        user = columns["user"].labels[wrong_users[0]]
        raise InputError(f"the column {column} has no value for user {user}, or several; it needs one for each user")
    return result


def arrays_of_sparse_matrix(matrix: Any, has_serving: bool, how: Reading) -> Variables:
    """A SciPy matrix as gains of (K, D, 1) and neighbours. With `serving` its rows are users, and otherwise
    receivers."""
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    users_are_rows = has_serving != how.transpose
    user, cell = (entries.row, entries.col) if users_are_rows else (entries.col, entries.row)
    K = matrix.shape[0 if users_are_rows else 1]
    if not has_serving and matrix.shape != (K, K):
        raise InputError(
            f"the sparse gains have shape {matrix.shape}; expected a square, or --serving for users by cells"
        )
    check_shapes([(K,)])
    rows = np.bincount(user, minlength=K)
    if not rows.all():
        raise InputError(
            f"user {rows.argmin()} has no gain to any cell in the sparse matrix; give it one, or remove it"
        )
    slot, neighbours = listed_cells(user.astype(np.int64), cell.astype(np.int64), K)
    gain = np.full((*neighbours.shape, 1), np.nan, np.result_type(entries.data, float))
    gain[user, slot, 0] = entries.data
    return {"gain": gain, "neighbours": neighbours}
