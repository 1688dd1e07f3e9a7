"""A long table, with a row for each gain, as the arrays of a stack of problems."""

import numpy as np

from geebench.errors import InputError
from geebench.files.limits import MOST_NUMBERS, check_shapes
from geebench.files.names import Variables, label_numbers
from geebench.objectives import GEE
from geebench.problem import SETTINGS
from geebench.validation import Ints

PER_USER = ("p_max", "p_circuit", "r_min", "weights", "group", "p_group")


def as_columns(matrix: np.ndarray) -> Variables | None:
    """The columns of a long table with no heading, if the matrix is one."""
    if matrix.ndim != 2 or matrix.shape[1] not in (3, 4) or matrix.dtype.kind not in "fiuc":
        return None
    index = matrix[:, :-1].real
    if len(matrix) < 2 or not ((index == index.round()) & (index >= 0)).all():
        return None
    if len(matrix) == matrix.shape[1]:
        if len({tuple(row) for row in index}) == 4 and (np.ptp(index, axis=0) == (1, 1, 0)).all() and index.max() <= 2:
            raise InputError(
                "it may be a 4 x 4 gain matrix or a long table; a table needs its heading, such as receiver, "
                "transmitter, subcarrier, gain"
            )
        return None
    return {**dict(zip(("receiver", "transmitter", "subcarrier"), index.T, strict=False)), "gain": matrix[:, -1]}


def arrays_of(columns: Variables, silence: float | None, downlink: bool, sparse: bool = False) -> Variables:
    """gain as (R, receivers, transmitters, N); `serving` and the settings that have a column, from the direct links.

    `silence` is the gain of a link with no row, or None if every link needs one. In a downlink the two ends
    trade names, so that the "transmitters" are the users. If `sparse`, or if the links with no row are too many to
    write out, each user's cells are in `neighbours`, and gain is (R, D, K, N).
    """
    gain = np.ravel(columns["gain"])
    for name in columns.keys() & {"receiver", "transmitter", "subcarrier", "realisation"}:
        if np.size(columns[name]) != len(gain):
            raise InputError(f"{name} has {np.size(columns[name])} entries and gain has {len(gain)}; expected as many")
    receiver, transmitter = _named_alike(np.ravel(columns["receiver"]), np.ravel(columns["transmitter"]))
    if downlink:
        receiver, transmitter = transmitter, receiver
    absent = np.zeros(len(gain))
    read = {"realisation": columns.get("realisation", absent), "receiver": receiver, "transmitter": transmitter}
    read["subcarrier"] = columns.get("subcarrier", absent)
    numbered = {name: _whole(name, np.ravel(column)) for name, column in read.items()}
    base = {name: min(int(column.min()), 1) for name, column in numbered.items()}
    base["receiver"] = base["transmitter"] = min(base["receiver"], base["transmitter"])
    index = [column - base[name] for name, column in numbered.items()]
    index[0] = np.unique(index[0], return_inverse=True)[1]
    R, J, K, N = (int(column.max()) + 1 for column in index)
    shared = "serving" in columns
    if not shared and J != K:
        raise InputError(f"it has {J} receivers and {K} transmitters; expected as many, or a serving column or flag")
    sparse = sparse or (silence is not None and R * J * K * N > MOST_NUMBERS and len(gain) >= R * K)
    check_shapes([(R, 1 if sparse else J, K, N), (J,)])

    def link(flat: int) -> str:
        place = zip(numbered, np.unravel_index(flat, (R, J, K, N)), strict=True)
        ends = {"receiver": "transmitter", "transmitter": "receiver"} if downlink else {}
        return ", ".join(f"{ends.get(name, name)} {i + base[name]}" for name, i in place if name != "realisation")

    places = np.ravel_multi_index(index, (R, J, K, N))
    distinct, repeats = np.unique(places, return_counts=True)
    if len(distinct) < len(places):
        raise InputError(
            f"there is more than one row for {link(distinct[repeats.argmax()])}; keep one row for each link"
        )
    if len(distinct) < R * J * K * N and silence is None:
        gap = int(np.argmax(np.r_[distinct != np.arange(len(distinct)), True]))
        raise InputError(f"there is no row for {link(gap)}; if links with no row have no gain, use --sparse")
    arrays = {"first_cell": np.array(base["receiver"])}
    slot = index[1]
    width = J
    if sparse:
        slot, neighbours = listed_cells(index[0] * K + index[2], index[1], R * K)
        width = neighbours.shape[1]
        arrays["neighbours"] = neighbours.reshape(R, K, -1)
        check_shapes([(R, width, K, N)])
        if not shared:  # pairs are cells of one user
            arrays["serving"] = np.broadcast_to(np.arange(K), (R, K))
    arrays["gain"] = np.full((R, width, K, N), silence or 0.0, dtype=np.result_type(gain, float))
    arrays["gain"][index[0], slot, index[2], index[3]] = gain
    direct = index[1] == index[2]
    if shared and np.size(columns["serving"]) == len(gain):
        serving = np.ravel(columns["serving"]) - base["receiver"]
        direct = index[1] == serving
        arrays["serving"] = _gathered("serving", serving[direct], (index[0][direct], index[2][direct]), (R, K))
    for name in SETTINGS:
        # Beside the table a setting may also stand alone, as in any other file.
        if name == "objective" and np.size(columns.get(name, ())) == len(gain):
            stated = dict(sorted((r, text) for r, text in zip(index[0], columns[name], strict=True) if text))
            arrays[name] = np.array(list(stated.values()) if len(stated) == R else [*stated.values(), GEE.name][0])
        elif name == "p_group" and downlink and np.size(columns.get(name, ())) == len(gain):
            arrays[name] = _gathered(name, np.ravel(columns[name]), (index[0], index[1]), (R, J), sparse)
            if "unheard_transmitter" in columns:
                arrays[name] = _with_unheard(arrays[name], index[0], columns)
        elif name in columns and np.size(columns[name]) == len(gain):
            depth = 3  # how many of the realisation, the user and the subcarrier the setting may vary with
            if name == "bandwidth":
                depth = 1
            elif name in PER_USER:
                depth = 2
            values = np.ravel(columns[name])
            filled = np.unique(values[values == values])
            where = tuple(column[direct] for column in (index[0], index[2], index[3])[:depth])
            arrays[name] = filled if len(filled) == 1 else _gathered(name, values[direct], where, (R, K, N)[:depth])
    if np.ndim(arrays.get("p_group", 0)) == 2 and "group" in arrays and not downlink:  # it stands beside each member
        group = np.broadcast_to(arrays["group"], (R, K)).astype(np.int64).clip(0, 2**20)
        budgets = np.zeros((R, group.max() + 1))
        budgets[np.arange(R)[:, None], group] = arrays["p_group"]
        if (budgets[np.arange(R)[:, None], group] != arrays["p_group"]).any():
            raise InputError(
                "the column p_group differs between the members of one group; it is the budget that they share, "
                "so give them all the same value"
            )
        arrays["p_group"] = budgets
    return arrays


def _with_unheard(budgets: np.ndarray, realisation: Ints, columns: Variables) -> np.ndarray:
    """A transmitter that no user hears has no row, so `save` lists its budget in two columns of their own."""
    rows = np.flatnonzero(~np.isnan(columns["unheard_transmitter"]))
    unheard = _whole("unheard_transmitter", columns["unheard_transmitter"][rows])
    check_shapes([(len(budgets), unheard.max() + 1)])
    budgets = np.pad(budgets, ((0, 0), (0, max(unheard.max() + 1 - budgets.shape[1], 0))))
    budgets[realisation[rows], unheard] = columns["unheard_budget"][rows]
    return budgets


def listed_cells(user: Ints, cell: Ints, users: int) -> tuple[Ints, Ints]:
    """Each row's place among its user's cells, and the (users, D) cells, in the order of their first rows. A user with
    fewer than D is padded with others."""
    _, first, link = np.unique(user * (cell.max() + 1) + cell, return_index=True, return_inverse=True)
    order = np.lexsort((first, user[first]))
    counts = np.bincount(user[first], minlength=users)
    slot = np.empty(len(first), np.int64)
    slot[order] = np.arange(len(first)) - np.repeat(counts.cumsum() - counts, counts)
    check_shapes([(users, D := counts.max())])
    neighbours = np.full((users, D), -1)
    free = np.ones((users, D), np.bool_)
    neighbours[user[first], slot] = cell[first]
    free[user[cell < D], cell[cell < D]] = False
    neighbours[neighbours < 0] = np.nonzero(free & (free.cumsum(axis=1) <= (D - counts)[:, None]))[1]
    return slot[link], neighbours


def _gathered(
    name: str, values: np.ndarray, where: tuple[Ints, ...], shape: tuple[int, ...], gaps: bool = False
) -> np.ndarray:
    """With `gaps`, an entry that has no row at all is 0."""
    result = np.full(shape, 0.0 if gaps else np.nan)
    filled = ~np.isnan(values)
    result[where] = np.nan
    where = tuple(column[filled] for column in where)
    result[where] = values[filled]
    if np.isnan(result).any() or (result[where] != values[filled]).any():
        raise InputError(f"the column {name} needs one value for each user, on the rows of its direct links")
    return result


def _named_alike(receiver: np.ndarray, transmitter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where both ends carry the same names and these do not end in numbers, users count in order of appearance."""
    if receiver.dtype.kind != "U" or set(receiver) != set(transmitter) or _suffixes(receiver) is not None:
        return receiver, transmitter
    place = {label: i for i, label in enumerate(dict.fromkeys(receiver))}
    return np.array([place[label] for label in receiver]), np.array([place[label] for label in transmitter])


def _suffixes(labels: np.ndarray) -> np.ndarray | None:
    numbers = label_numbers(labels)
    return None if numbers is None else np.array(numbers)


def _whole(name: str, column: np.ndarray) -> Ints:
    numbers = _suffixes(column) if column.dtype.kind == "U" else column
    if numbers is None or numbers.dtype.kind not in "fiu" or not numbers.size:
        raise InputError(f"{name} holds {column[:3].tolist()}; expected numbers, or labels that end in numbers")
    wrong = ~((numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers)))
    if wrong.any():
        raise InputError(f"{name} is {numbers[wrong][0]:g} in row {wrong.argmax() + 1}; expected 0, 1, 2 and so on")
    return numbers.astype(np.int64)
