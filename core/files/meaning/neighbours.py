"""The cells that each user of a sparse problem reaches, from a list of links or from a SciPy matrix."""

from dataclasses import replace
from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.files.conversion.gains import power_gains, reference_of_cells
from geebench.files.limits import check_shapes
from geebench.files.names import Variables, power_unit_in
from geebench.files.reading import Reading
from geebench.validation import Ints


def listed_cells(user: Ints, cell: Ints, users: int) -> tuple[Ints, Ints]:
    """Each row's place among its user's cells, and the (users, D) cells, in the order of their first rows. A user with
    fewer than D is padded with others."""
    key = user * (cell.max() + 1) + cell
    distinct, first = np.unique(key, return_index=True)
    order = np.lexsort((first, user[first]))
    counts = np.bincount(user[first], minlength=users)
    slot = np.empty(len(first), np.int32)
    slot[order] = np.arange(len(first)) - np.repeat(counts.cumsum() - counts, counts)
    check_shapes([(users, D := counts.max())])
    neighbours = np.full((users, D), -1)
    free = np.ones((users, D), np.bool_)
    neighbours[user[first], slot] = cell[first]
    free[user[cell < D], cell[cell < D]] = False
    neighbours[neighbours < 0] = np.nonzero(free & (free.cumsum(axis=1) <= (D - counts)[:, None]))[1]
    return slot[np.searchsorted(distinct, key)], neighbours


def arrays_of_sparse_matrix(name: str, matrix: Any, has_serving: bool, how: Reading) -> Variables:
    """A SciPy matrix as gains of (K, D, 1) and neighbours. With `serving` its rows are users, and otherwise
    receivers."""
    entries = matrix.tocoo(copy=True)
    is_level = how.db or how.loss or power_unit_in(name).startswith("dB")
    if is_level or (how.reference_power is not None and (entries.data.real < 0).any()):
        keys, counts = np.unique(np.ravel_multi_index((entries.row, entries.col), matrix.shape), return_counts=True)
        for key in keys[counts > 1][:1]:
            twice = list(divmod(int(key), matrix.shape[1]))
            raise InputError(f"{name}{twice} is stored twice, and SciPy would add the two levels in dB; keep one")
    entries.sum_duplicates()
    users_are_rows = has_serving != how.transpose
    user, cell = (entries.row, entries.col) if users_are_rows else (entries.col, entries.row)
    K, J = matrix.shape if users_are_rows else matrix.shape[::-1]
    if not has_serving and K != J:
        raise InputError(
            f"the sparse gains have shape {matrix.shape}; expected a square, or --serving for users by cells"
        )
    check_shapes([(K,)])
    for lost in np.flatnonzero(np.bincount(user, minlength=K) == 0)[:1]:
        raise InputError(f"user {lost} has no gain to any cell in the sparse matrix; give it one, or remove it")

    def place(entry: int) -> str:
        return f"{name}[{entries.row[entry]}, {entries.col[entry]}]"

    slot, neighbours = listed_cells(user.astype(np.int64), cell.astype(np.int64), K)
    gain = np.zeros((*neighbours.shape, 1))
    sent = reference_of_cells(how, J, cell if has_serving else user)
    gain[user, slot, 0] = power_gains(name, entries.data, replace(how, sparse=True), place, sent)
    return {"gain": gain, "neighbours": neighbours}
