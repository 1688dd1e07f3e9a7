"""From a file's variables to problems: finding the gains, their axes, and the stack of realisations."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.files import axes, long_table
from geebench.files.binary import with_parts_joined
from geebench.files.doubts import linear_losses
from geebench.files.labels import Labels, tell
from geebench.files.limits import MOST_REALISATIONS, check_shapes
from geebench.files.names import (
    FROM_MATLAB,
    LABELS,
    SPARSE_VERSION,
    TRANSMITTERS_FIRST,
    UNMATCHED_LABELS,
    Cells,
    Variables,
    says_db,
    unit_of,
)
from geebench.files.settings import fitted, required, with_unit
from geebench.files.variables import Reading, note_use, recognised
from geebench.problem import SETTINGS, Problem

UNMATCHED = (
    "the labels are out of order and do not pair rows with columns, so the diagonal was taken as the direct links; if "
    "it is not, number both alike (rx0, tx0)"
)


def problems_in(variables: Variables, asked: Reading) -> Problem | list[Problem]:
    variables = with_parts_joined(variables, {asked.variable or "", *asked.take.values()})
    names = recognised(variables, asked)
    found = {meaning: variables[name] for meaning, name in names.items()}
    how = replace(asked, downlink=asked.downlink or bool(np.any(found.get("downlink", False))))
    stack, base = ("first", 0) if "format_version" in found else (how.stack, how.index_base)
    for name in SETTINGS:
        if name in found and name not in how.overrides:
            found[name] = with_unit(name, found[name], unit_of(names[name]))
    found |= how.overrides
    # In an uplink's K x J gains the rows are the transmitters anyway.
    if TRANSMITTERS_FIRST in variables and not (how.transpose or how.axes or ("serving" in found and not how.downlink)):
        raise InputError("its labels say that the rows are transmitters; use --transpose (transpose=True)")
    if UNMATCHED_LABELS in variables:
        asked.doubts.append(UNMATCHED)
    if LABELS in variables:
        found["gain"] = _as_labelled(found["gain"], variables[LABELS], how, "serving" in found)
    if isinstance(found.get("gain", found.get("beta")), Cells):
        stack = "last"
    elif "gain" in found and not {"serving", "receiver"} & found.keys() and not how.axes:
        found |= long_table.as_columns(_numeric(names["gain"], found["gain"])) or {}
    if "receiver" in found and "transmitter" in found and "gain" in found:
        stack, base = _from_long_table(found, how, base)
    if "gain" in found and "serving" not in found and not how.axes:
        _check_beamformed(names["gain"], found["gain"])
    gains: Variables = {
        name: _power_gains(names[name], found[name], how) for name in ("alpha", "beta", "gain") if name in found
    }
    if "format_version" in found:
        stack = "first" if any(array.ndim == 4 for array in gains.values()) else None
    required(found)
    if how.axes:
        links, axis = _by_pattern(names.get("gain", ""), gains, found, how, base, FROM_MATLAB in variables)
    elif "gain" not in gains:
        links, axis = _named(gains["alpha"], gains["beta"], stack, how)
    elif "serving" in found:
        links, axis = _shared(
            gains["gain"], found["serving"], found.get("neighbours"), stack, how, base, FROM_MATLAB in variables
        )
    elif not how.downlink:
        links, axis = _matrix(names["gain"], gains["gain"], stack, how)
    if how.downlink and ("serving" not in found or "gain" not in gains):
        raise InputError("a downlink needs gains of users by transmitters, and --serving: each user's transmitter")
    problems = _assembled(links, axis, found, how, names)
    note_use(variables, names, asked)
    return problems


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


def _check_beamformed(name: str, gain: Any) -> None:
    shape = gain.shape if isinstance(gain, np.ndarray) and gain.dtype.kind == "c" else ()
    if len(shape) > 1 and all(one != other for one, other in itertools.pairwise(shape[:3])):
        raise InputError(
            f"{name} is complex and has shape {shape}, which looks like users by antennas. geebench needs the gains "
            "after beamforming, abs(w_k' h_l)**2 for each pair of users. If there is no axis of antennas, use "
            f"--amplitude{axes.suggestion(shape).replace('; to', ' and, to')}"
        )


def _from_long_table(found: Variables, how: Reading, base: int | None) -> tuple[str | None, int | None]:
    """Replaces the columns by arrays. Returns the stack's axis, and the first index of `serving`."""
    if how.transpose or how.axes:
        raise InputError("--transpose and --axes are for an array; a long table names its receivers and transmitters")
    columns = {name: value for name, value in found.items() if name not in how.overrides}
    if "serving" in how.overrides:
        columns["serving"] = ()
    silence = np.inf if how.loss else -np.inf if how.db else 0.0
    saved_sparse, stacked = np.any(found.get("format_version", 0) == SPARSE_VERSION), "realisation" in found
    arrays = long_table.arrays_of(columns, silence if how.sparse or saved_sparse else None, how.downlink, saved_sparse)
    found |= {name: array if stacked or array.ndim == 0 else array[0] for name, array in arrays.items()}
    if "neighbours" in arrays and "serving" not in arrays:  # it was given beside the table, perhaps from 1
        cells = np.asarray(found["serving"])
        found["serving"], base = cells - (int(cells.min() > 0) if base is None else base), 0
    if "serving" in found:
        found["gain"] = found["gain"].swapaxes(-3, -2)
    return "first" if stacked else None, 0 if "serving" in arrays else base


def _by_pattern(
    name: str, gains: Variables, found: Variables, how: Reading, base: int | None, from_matlab: bool
) -> tuple[Variables, str | None]:
    if "gain" not in gains:
        raise InputError("--axes is for one array of gains, not for alpha and beta; name it with --variable")
    groups, serving = axes.parsed(how.axes or ""), found.get("serving")
    if isinstance(found["gain"], Cells) and not any("drop" in group for group in groups):
        groups += [["drop"]]
    names = [name for group in groups for name in group]
    axis = None if "drop" not in names else "last" if names[-1] == "drop" != names[0] else "first"
    users = None if serving is None else np.shape(np.atleast_1d(np.squeeze(serving)))[0 if axis == "last" else -1]
    gain = axes.arranged(gains["gain"], groups, users, how.downlink)
    if serving is None and "user" not in names:
        return _matrix(name, gain, "first", how)[0], axis
    if serving is None:
        serving = found["serving"] = np.zeros(gain.shape[1])
        base = 0
    serving, neighbours = np.transpose(serving) if axis == "last" else serving, found.get("neighbours")
    if axis == "last" and np.ndim(neighbours) == 3:
        neighbours = np.moveaxis(found["neighbours"], -1, 0)
    return _shared(gain, serving, neighbours, "first", how, base, from_matlab)[0], axis


def _numeric(name: str, value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise InputError(f"{name} is not a rectangular array of numbers: a row is short, or an entry is null")
    if value.dtype.kind not in "fiuc" or not value.size:
        raise InputError(f"{name} holds {value.ravel()[:3].tolist()}; expected numbers")
    return np.asarray(value)


def _power_gains(name: str, value: Any, how: Reading) -> np.ndarray:
    array = _numeric(name, value)
    if how.sparse and array.dtype.kind in "fc":
        array = np.where(np.isnan(array), np.inf if how.loss else -np.inf if how.db else 0.0, array)
    if how.loss and array.dtype.kind != "c" and (doubt := linear_losses(name, array)):
        how.doubts.append(doubt)
    if array.dtype.kind == "c" and not how.amplitude:
        raise InputError(f"{name} is complex; for channel amplitudes, use --amplitude (amplitude=True)")
    if how.amplitude:
        return np.abs(array.astype(np.complex128)) ** 2
    if how.db or how.loss:
        with np.errstate(over="ignore"):
            return 10 ** (array.astype(np.float64) / (-10 if how.loss else 10))
    if says_db(name):
        raise InputError(f"the file says that {name} is in dB; use --db (db=True), or --loss for losses")
    if (array < 0).any():
        raise InputError(f"{name} has negative entries, such as {array[array < 0][0]:g}; for gains in dB use --db "
                         "(db=True), for losses in dB --loss, and for amplitudes --amplitude")  # fmt: skip
    return array


def _stacked(array: np.ndarray, axis: str | None, rank: int) -> np.ndarray | None:
    """The array with the stack first and `rank` more axes, the last of which MATLAB may have dropped."""
    moved = array[None] if axis is None else np.moveaxis(array, -1, 0) if axis == "last" and array.ndim else array
    missing = rank + 1 - moved.ndim
    return moved.reshape(moved.shape + (1,) * missing) if 0 <= missing < rank + 1 and moved.ndim else None


def _one_way(
    fits: dict[str | None, Any], stack: str | None, shapes: str, expected: str, hint: str = ""
) -> tuple[Any, str | None]:
    """Of the readings that fit, the one asked for, or a single problem, or the only stack."""
    if stack in fits:
        return fits[stack], stack
    if stack is not None or not fits:
        raise InputError(f"{shapes}; expected {expected}" + (f", with the stack {stack}" if stack else "") + hint)
    if len(fits) > 1:
        raise InputError(f"{shapes}, so the realisations may come first or last; say which with --stack{hint}")
    axis = next(iter(fits))
    return fits[axis], axis


def _matrix(name: str, gain: np.ndarray, stack: str | None, how: Reading) -> tuple[Variables, str | None]:
    views = {axis: _stacked(gain, axis, 3) for axis in (None, "first", "last") if axis is None or gain.ndim > 2}
    fits = {axis: view for axis, view in views.items() if view is not None and view.shape[1] == view.shape[2]}
    expected = "K x K or K x K x N, or a stack of these (K x J x N needs serving)"
    view, axis = _one_way(fits, stack, f"{name} has shape {gain.shape}", expected, axes.suggestion(gain.shape))
    if not np.isfinite(view).all():
        place = np.argwhere(~np.isfinite(gain))[0].tolist()
        raise InputError(
            f"{name}{place} is {gain[tuple(place)]}; expected a finite gain, or --sparse if NaN is no path"
        )
    beta, users = np.array(view.swapaxes(1, 2) if how.transpose else view, dtype=float), np.arange(view.shape[1])
    alpha = beta[:, users, users]
    if not alpha.any():
        raise InputError(
            how.doubts[-1] if how.loss and how.doubts else f"{name} has a zero diagonal; the direct links belong there"
        )
    beta[:, users, users] = 0.0
    return {"alpha": alpha, "beta": beta}, axis


def _named(alpha: np.ndarray, beta: np.ndarray, stack: str | None, how: Reading) -> tuple[Variables, str | None]:
    fits: dict[str | None, Variables] = {}
    for axis in (None, "first", "last"):
        direct, cross = _stacked(alpha, axis, 2), _stacked(beta, axis, 3)
        if direct is None or cross is None or (axis and beta.ndim < 3):
            continue
        R, K, L, N = cross.shape
        if K == L and (direct.shape == (R, K, N) or (min(K, N) == 1 and direct.shape == (R, N, K))):
            cross = cross.swapaxes(1, 2) if how.transpose else cross
            if how.db or how.loss:  # 0 dB on the diagonal is a place holder
                cross = np.where((cross == 1) & np.eye(K, dtype=bool)[:, :, None], 0.0, cross)
            fits[axis] = {"alpha": direct.reshape(R, K, N), "beta": cross}
    shapes = f"alpha has shape {alpha.shape} and beta {beta.shape}"
    return _one_way(fits, stack, shapes, "(K, N) and (K, K, N), or a stack of these")


def _shared(
    gain: np.ndarray,
    serving: Any,
    neighbours: Any,
    stack: str | None,
    how: Reading,
    base: int | None,
    from_matlab: bool,
) -> tuple[Variables, str | None]:
    chosen, fits = np.atleast_1d(_numeric("serving", np.asarray(serving))), {}
    for axis in (None, "first", "last"):
        if (view := _stacked(gain, axis, 3)) is None or (axis and gain.ndim < 3):
            continue
        view = view.swapaxes(1, 2) if how.transpose else view
        each = chosen.T if axis == "last" else chosen
        if each.shape == view.shape[:2] or chosen.size == max(chosen.shape) == view.shape[1]:
            each = each if each.shape == view.shape[:2] else chosen.ravel()
            fits[axis] = {"gain": view, "serving": np.broadcast_to(each, view.shape[:2])}
    shapes = f"gain has shape {gain.shape} and serving {chosen.shape}"
    links, axis = _one_way(fits, stack, shapes, "(K, J, N) and (K,), or a stack of these", axes.suggestion(gain.shape))
    if neighbours is not None:
        return _with_neighbours(links, _numeric("neighbours", np.asarray(neighbours)), axis, base, from_matlab), axis
    if base is None:
        base = int(chosen.min() > 0 and chosen.max() == links["gain"].shape[2])
        if from_matlab and not base and chosen.min() > 0:
            raise InputError("serving may count receivers from 0 or from 1; say which with --index-base")
    return {"gain": links["gain"], "serving": links["serving"].astype(float) - base}, axis


def _with_neighbours(
    links: Variables, listed: np.ndarray, axis: str | None, base: int | None, from_matlab: bool
) -> Variables:
    """One table of neighbours may serve all the realisations."""
    shape = links["gain"].shape[:3]
    table = listed if listed.shape == shape[1:] else _stacked(listed, axis, 2)
    if table is None or table.shape not in (shape, shape[1:]):
        raise InputError(f"neighbours has shape {listed.shape}; expected (K, D) = {shape[1:]}, or a stack of these")
    base = int(from_matlab and table.min() > 0) if base is None else base
    return links | {
        "serving": links["serving"].astype(float) - base,
        "neighbours": np.broadcast_to(table - base, shape),
    }


def _assembled(
    links: Variables, axis: str | None, found: Variables, how: Reading, names: dict[str, str]
) -> Problem | list[Problem]:
    """`weights` that were not asked for and do not fit are something else, and leave `names`."""
    first = next(iter(links.values()))
    R, K, N = first.shape[0], first.shape[1], first.shape[-1]
    if R > MOST_REALISATIONS:
        raise InputError(f"it holds {R:,} realisations; the limit is {MOST_REALISATIONS:,}")
    check_shapes([(R, K, N, 4)])
    arguments = dict(links)
    for name in (name for name in SETTINGS if name in found):
        try:
            arguments[name] = fitted(name, found[name], axis, (R, K, N))
        except InputError:
            if name != "weights" or name in how.overrides or name in how.take or np.size(found[name]) == K:
                raise
            del names[name]
    if how.downlink and "group" in arguments:
        raise InputError("group cannot be set in a downlink, whose groups are its transmitters")
    if "group" in arguments and "p_group" in arguments:  # counted from 1 if the last budget is otherwise missing
        group = arguments["group"]
        from_one = group.min() > 0 and arguments["p_group"].shape[1:] == (group.max(),)
        arguments["group"] = group - (from_one if how.index_base is None else how.index_base * (group.min() > 0))
    make: Any = Problem if "alpha" in links else Problem.from_transmitters if how.downlink else Problem.from_receivers
    problems = []
    for r in range(R):
        try:
            problems.append(make(**{name: values[r] for name, values in arguments.items()}))
        except InputError as error:
            raise InputError(f"realisation {r}: {error}" if axis else str(error)) from None
    return problems if axis else problems[0]
