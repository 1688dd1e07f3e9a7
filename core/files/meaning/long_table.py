"""The one builder: from a table with a row for each gain, to the arrays of a stack of problems."""

import numpy as np

from geebench.errors import InputError
from geebench.files.conversion.gains import is_unheard, power_gains, reference_of_cells, strongest_cells
from geebench.files.limits import check_shapes
from geebench.files.meaning.neighbours import listed_cells
from geebench.files.meaning.numbering import Links
from geebench.files.meaning.setting_columns import numbers_of, reference_of_rows, serving_of, settings_of
from geebench.files.names import Variables
from geebench.files.reading import Reading
from geebench.validation import Floats, Ints


def arrays_of(links: Links, beside: Variables, how: Reading) -> tuple[Variables, Variables]:
    """The arrays that describe the links, and the settings that have a column. The realisations come first in both.

    gain is (R, K, J, N), or (R, K, D, N) with neighbours. serving is absent if the users are dense pairs.
    """
    R, K, J, N = (len(axis.labels) for axis in (links.realisation, links.user, links.cell, links.subcarrier))
    check_shapes([(R, K, J if links.is_dense else 1, N)])
    numbers = numbers_of(links)
    user = links.realisation.number * K + links.user.number  # counted through all the realisations
    _check_every_user_is_heard(links, user, is_unheard(numbers["gain"], how))
    sent = reference_of_cells(how, J, links.cell.number)
    if "reference_power" in numbers:
        sent = how.reference_power = reference_of_rows(links, numbers["reference_power"])
    is_diagonal = links.has_ends and links.user.number == links.cell.number
    gain = power_gains(links.names["gain"], numbers.pop("gain"), how, links.place, sent, is_diagonal)

    arrays: Variables = {}
    slot = links.cell.number
    width = J
    if not links.is_dense:
        slot, neighbours = listed_cells(user, links.cell.number, R * K)
        width = neighbours.shape[1]
        arrays["neighbours"] = neighbours.reshape(R, K, width)
        check_shapes([(R, K, width, N)])
    entry = (user * width + slot) * N + links.subcarrier.number
    rows = np.bincount(entry, minlength=R * K * width * N)
    if not how.sparse:
        _check_no_row_is_missing(links, rows.reshape(R, K, width, N), arrays.get("neighbours"))
    arrays = {"gain": _merged(links, entry, rows, gain, how).reshape(R, K, width, N)} | arrays

    serving = strongest_cells(arrays) if how.serves_strongest else serving_of(links, beside, how)
    is_pairs = serving is None
    serving = np.broadcast_to(np.arange(K) if serving is None else serving, (R, K))
    is_direct = serving.ravel()[user] == links.cell.number
    if not links.is_dense:
        for lost in np.flatnonzero(np.bincount(user[is_direct], minlength=R * K) == 0)[:1]:
            raise InputError(f"{_user(links, lost)} has no row for {links.cell.word} "
                             f"{links.cell.labels[serving.flat[lost]]}, which serves it; add that row")  # fmt: skip
    if not (is_pairs and links.is_dense):
        arrays["serving"] = serving
    return arrays, settings_of(links, numbers, is_direct, how)


def _user(links: Links, user: int) -> str:
    realisation, own = divmod(int(user), len(links.user.labels))
    where = f" in realisation {links.realisation.labels[realisation]}" if links.realisation.word else ""
    return f"{links.user.word} {links.user.labels[own]}{where}"


def _check_every_user_is_heard(links: Links, user: Ints, is_unheard: np.ndarray) -> None:
    users = len(links.realisation.labels) * len(links.user.labels)
    for lost in np.flatnonzero(np.bincount(user[~is_unheard], minlength=users) == 0)[:1]:
        problem = f"{_user(links, lost)} has no gain to any {links.cell.word}"
        for row in np.flatnonzero(user == lost)[:1]:
            raise InputError(f"{problem}, on {links.table.line(row)}; give it one, or delete its rows")
        if links.realisation.word:
            raise InputError(
                f"{problem}; give it a row. If each user is logged at its own times, take no column as the "
                "realisation, and use --repeats last or --repeats mean"
            )
        raise InputError(f"{problem}; give it a row")


def _check_no_row_is_missing(links: Links, rows: Ints, neighbours: Ints | None) -> None:
    """A table of users and cells lists only the cells that a user hears, but it must list some interference."""
    is_missing = rows == 0
    if neighbours is not None:
        is_missing &= rows.any(axis=3, keepdims=True)
        if neighbours.shape[2] == 1 and len(links.cell.labels) > 1 and not links.has_ends:
            raise InputError(
                "each user has rows for only one cell, so no cell hears another, and the interference between cells "
                "is unknown; log the other cells too, or use --sparse if there is truly none"
            )
    if is_missing.any():
        r, k, slot, n = np.unravel_index(is_missing.argmax(), rows.shape)
        link = links.link(int(r), int(k), int(slot if neighbours is None else neighbours[r, k, slot]), int(n))
        raise InputError(f"there is no row for {link}; if a missing row means no path, use --sparse")


def _merged(links: Links, entry: Ints, rows: Ints, gain: Floats, how: Reading) -> Floats:
    """The gain of each entry, from its rows. `rows` says how many each entry has."""
    if how.repeats == "mean":
        return np.bincount(entry, gain, len(rows)) / np.maximum(rows, 1)
    merged = np.zeros(len(rows))
    merged[entry] = gain  # of several rows, NumPy keeps the last
    if how.repeats is None and rows.max() > 1:
        for row in np.flatnonzero(~np.isclose(merged[entry], gain, rtol=1e-12, atol=0))[:1]:
            other = np.flatnonzero(entry == entry[row])[-1]
            cure = f"choose with --repeats last or --repeats mean{_other_cure(links, row, other)}"
            raise InputError(
                f"there is more than one row for {links.link_of(row)}, and {links.table.line(row)} differs from "
                f"{links.table.line(other)}; {cure}"
            )
    return merged


def _other_cure(links: Links, row: int, other: int) -> str:
    """Names a column that tells the two rows apart, if every user has rows for each of its labels."""
    for column, heading in enumerate(links.table.headings):
        if heading and heading not in links.names.values():
            places, labels = links.table.texts(column)
            is_complete = len(np.unique(links.user.number * len(labels) + places)) == len(links.user.labels) * len(
                labels
            )
            if places[row] != places[other] and is_complete:
                flags = [
                    f"--take '{word}={heading}'" for word in ("realisation", "subcarrier") if word not in links.names
                ]
                return "".join(f", or keep both with {flag}" for flag in flags)
    return ""
