"""Which axes of a file's gains are the realisations, the users, the cells and the subcarriers."""

from typing import NamedTuple

import numpy as np

from geebench.errors import InputError
from geebench.files.conversion.gains import numeric
from geebench.files.conversion.settings import PER_LINK
from geebench.files.meaning import axes, hints
from geebench.files.meaning.shapes import from_alpha_and_beta, from_cells, from_matrix
from geebench.files.names import FROM_MATLAB, Cells, Variables
from geebench.files.reading import Reading

DOWNLINK_NEEDS = "a downlink needs gains of users by transmitters, and --serving: each user's transmitter"


class Form(NamedTuple):
    stack: str | None  # the axis of the realisations, "first" or "last", where that is known
    base: int | None  # the first index in `serving`, where that is known
    from_matlab: bool


def form_of(found: Variables, variables: Variables, how: Reading) -> Form:
    if "format_version" in found:  # `save` wrote it
        _restore_last_axis(found)
        return Form("first" if len(_shape_of_gains(found)) == 4 else None, 0, FROM_MATLAB in variables)
    stack = "last" if isinstance(found.get("gain", found.get("beta")), Cells) else how.stack
    return Form(stack, how.index_base, FROM_MATLAB in variables)


def unheaded_columns(found: Variables, names: dict[str, str], how: Reading) -> Variables:
    """A matrix of three or four columns is a long table with no headings, if all but the last hold indices."""
    if "gain" not in found or "serving" in found or how.axes or isinstance(found["gain"], Cells):
        return {}
    matrix = numeric(names["gain"], found["gain"])
    if matrix.ndim != 2 or matrix.shape[1] not in (3, 4) or len(matrix) < 2:
        return {}
    index = matrix[:, :-1].real
    if not ((index == index.round()) & (index >= 0)).all():
        return {}
    if len(matrix) == matrix.shape[1]:
        if len({tuple(row) for row in index}) == 4 and (np.ptp(index, axis=0) == (1, 1, 0)).all() and index.max() <= 2:
            raise InputError(
                "it may be a 4 x 4 gain matrix or a long table; a table needs its heading, such as receiver, "
                "transmitter, subcarrier, gain"
            )
        return {}
    columns = dict(zip(("receiver", "transmitter", "subcarrier"), index.T, strict=False))
    return columns | {names["gain"]: matrix[:, -1]}


def _shape_of_gains(found: Variables) -> tuple[int, ...]:
    return np.shape(found["gain"] if "gain" in found else found["beta"])


def _restore_last_axis(found: Variables) -> None:
    """MATLAB drops a last axis of length 1 when it saves our stack again. The budgets still show that it is a stack."""
    by_user = np.shape(found.get("r_min", 0))
    gains = _shape_of_gains(found)
    if len(gains) == 3 and by_user == gains[:2] and by_user[1:] != (1,):
        for name in found.keys() & {"gain", "alpha", "beta", *PER_LINK}:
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
