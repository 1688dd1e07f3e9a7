"""Which axes of a file's gains are the realisations, the users, the cells and the subcarriers."""

from typing import NamedTuple

import numpy as np

from geebench.errors import InputError
from geebench.files.conversion.gains import numeric
from geebench.files.formats.labels import Labels, tell
from geebench.files.meaning import axes, hints, long_table
from geebench.files.meaning.shapes import from_alpha_and_beta, from_cells, from_matrix
from geebench.files.names import (
    FROM_MATLAB,
    LABELS,
    SPARSE_VERSION,
    TRANSMITTERS_FIRST,
    UNMATCHED_LABELS,
    Cells,
    Variables,
)
from geebench.files.reading import Reading

UNMATCHED = (
    "the labels are out of order and do not pair rows with columns, so the diagonal was taken as the direct links; if "
    "it is not, number both alike (rx0, tx0)"
)
DOWNLINK_NEEDS = "a downlink needs gains of users by transmitters, and --serving: each user's transmitter"


class Form(NamedTuple):
    stack: str | None  # the axis of the realisations, "first" or "last", where that is known
    base: int | None  # the first index in `serving`, where that is known
    from_matlab: bool


def form_of(found: Variables, names: dict[str, str], variables: Variables, how: Reading) -> Form:
    """Applies what a table's labels and a long table's columns say, which changes the arrays in `found`."""
    is_ours = "format_version" in found
    stack, base = ("first", 0) if is_ours else (how.stack, how.index_base)
    rows_are_users = "serving" in found and not how.downlink  # and so transmitters anyway
    if TRANSMITTERS_FIRST in variables and not (how.transpose or how.axes or rows_are_users):
        raise InputError("its labels say that the rows are transmitters; use --transpose (transpose=True)")
    if UNMATCHED_LABELS in variables:
        how.doubts.append(UNMATCHED)
    if LABELS in variables:
        found["gain"] = _as_labelled(found["gain"], variables[LABELS], how, "serving" in found)
    if isinstance(found.get("gain", found.get("beta")), Cells):
        stack = "last"
    elif "gain" in found and not {"serving", "receiver"} & found.keys() and not how.axes:
        found |= long_table.as_columns(numeric(names["gain"], found["gain"])) or {}
    if "receiver" in found and "transmitter" in found and "gain" in found:
        stack, base = _from_long_table(found, how, base)
    elif is_ours:
        _restore_last_axis(found)
    if is_ours:
        stack = "first" if len(_shape_of_gains(found)) == 4 else None
    return Form(stack, base, FROM_MATLAB in variables)


def _shape_of_gains(found: Variables) -> tuple[int, ...]:
    return np.shape(found["gain"] if "gain" in found else found["beta"])


def _restore_last_axis(found: Variables) -> None:
    """MATLAB drops a last axis of length 1 when it saves our stack again. The budgets still show that it is a stack."""
    by_user = np.shape(found.get("r_min", 0))
    gains = _shape_of_gains(found)
    if len(gains) == 3 and by_user == gains[:2] and by_user[1:] != (1,):
        for name in found.keys() & {"gain", "alpha", "beta", "noise", "xi", "mu", "p_cap"}:
            found[name] = found[name][..., None]


def with_stack_first(
    gains: Variables, found: Variables, names: dict[str, str], form: Form, how: Reading
) -> tuple[Variables, str | None]:
    """The arguments of a Problem that describe its links, each with the realisations first; and the file's axis of
    those."""
    if how.serves_strongest and "gain" in gains:
        form = form._replace(base=0 if "neighbours" not in found else form.base)
        found["serving"] = _stand_in_serving(gains["gain"], form, how)
    if how.axes:
        links, axis = _by_pattern(names.get("gain", ""), gains, found, how, form.base, form.from_matlab)
    elif "gain" not in gains:
        links, axis = from_alpha_and_beta(gains["alpha"], gains["beta"], form.stack, how, "interference" in names)
        if "xi" in links and "xi" in found and links["xi"].any():
            raise InputError(f"xi is given twice: as a setting, and on the diagonal of {names['beta']}; leave one")
    elif "serving" in found:
        neighbours = found.get("neighbours")
        links, axis = from_cells(
            gains["gain"], found["serving"], neighbours, form.stack, how, form.base, form.from_matlab
        )
    elif not how.downlink:
        links, axis = from_matrix(names["gain"], gains["gain"], form.stack, how)
    if how.downlink and ("serving" not in found or "gain" not in gains):
        raise InputError(DOWNLINK_NEEDS)
    return links, axis


def _stand_in_serving(gain: np.ndarray, form: Form, how: Reading) -> np.ndarray | None:
    """Zeros, one for each user, until the strongest cells are known. A pattern of axes needs none."""
    if how.axes:
        return None
    has_stack_first = gain.ndim > 2 and (form.stack == "first" or (gain.ndim == 4 and form.stack is None))
    return np.zeros(gain.shape[has_stack_first + how.transpose])


def _as_labelled(gain: np.ndarray, labels: Labels, how: Reading, has_serving: bool) -> np.ndarray:
    """A table that is no square of pairs, in the order of its labels. They must not contradict the pattern."""
    tell(labels)
    if not (how.axes or has_serving):
        return gain
    for group, said, side in zip(
        axes.parsed(how.axes) if how.axes else (), (labels.down, labels.across), ("rows", "columns"), strict=False
    ):
        meant = {"user" if name in ("rx", "tx") else name for name in group}
        if gain.ndim == 2 and min(gain.shape) > 1 and (wrong := said.keys() - {"index", *meant}):
            raise InputError(f"its labels say that the {side} are {min(wrong)}s, but axes has {' '.join(group)} there")
    if len(labels.down) == 1:
        gain = gain[np.argsort(next(iter(labels.down.values())), kind="stable")]
    elif labels.down and how.axes:
        order = [labels.down.get("user" if name in ("rx", "tx") else name) for name in axes.parsed(how.axes)[0]]
        gain = gain[np.lexsort(order[::-1])] if all(order) else gain  # type: ignore[arg-type]
    return gain[:, np.argsort(next(iter(labels.across.values())))] if labels.across else gain


def _from_long_table(found: Variables, how: Reading, base: int | None) -> tuple[str | None, int | None]:
    """Replaces the columns by arrays. Returns the stack's axis, and the first index of `serving`."""
    if how.transpose or how.axes:
        raise InputError("--transpose and --axes are for an array; a long table names its receivers and transmitters")
    columns = {name: value for name, value in found.items() if name not in how.overrides}
    if "serving" in how.overrides:
        columns["serving"] = ()
    silence = how.no_path
    saved_sparse = bool(np.any(found.get("format_version", 0) == SPARSE_VERSION))
    stacked = "realisation" in found
    arrays = long_table.arrays_of(columns, silence if how.sparse or saved_sparse else None, how.downlink, saved_sparse)
    found |= {name: array if stacked or array.ndim == 0 else array[0] for name, array in arrays.items()}
    first_cell = int(found.pop("first_cell"))
    if "neighbours" in arrays and "serving" not in arrays and not how.serves_strongest:
        cells = np.asarray(found["serving"])  # it stands beside the table, and counts as the table does
        found["serving"] = cells - (min(first_cell, cells.min()) if base is None else base)
    if "neighbours" in arrays:
        base = 0
    if "serving" in found:
        found["gain"] = found["gain"].swapaxes(-3, -2)
    return "first" if stacked else None, 0 if "serving" in arrays else base


def _by_pattern(
    name: str, gains: Variables, found: Variables, how: Reading, base: int | None, from_matlab: bool
) -> tuple[Variables, str | None]:
    if "gain" not in gains:
        raise InputError("--axes is for one array of gains, not for alpha and beta; name it with --variable")
    groups = axes.parsed(how.axes or "")
    serving = found.get("serving")
    if isinstance(found["gain"], Cells) and not any("drop" in group for group in groups):
        groups += [["drop"]]
    names = [name for group in groups for name in group]
    axis = None
    if "drop" in names:
        axis = "last" if names[-1] == "drop" != names[0] else "first"
    users = None if serving is None else np.shape(np.atleast_1d(np.squeeze(serving)))[0 if axis == "last" else -1]
    try:
        gain = axes.arranged(gains["gain"], groups, users, how.downlink)
    except InputError as error:
        raise InputError(f"{error}{hints.suggestion(gains['gain'].shape)}") from None
    if serving is None and "user" not in names and not how.serves_strongest:
        return from_matrix(name, gain, "first", how)[0], axis
    if serving is None:
        serving = found["serving"] = np.zeros(gain.shape[1])
        base = 0
    serving = np.transpose(serving) if axis == "last" else serving
    neighbours = found.get("neighbours")
    if axis == "last" and np.ndim(found.get("neighbours", 0)) == 3:
        neighbours = np.moveaxis(found["neighbours"], -1, 0)
    return from_cells(gain, serving, neighbours, "first", how, base, from_matlab)[0], axis
