"""Which axes of the gains are the users, the subcarriers and the stack, where no pattern names them."""

from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.files.conversion.gains import numeric
from geebench.files.meaning import hints
from geebench.files.names import Variables
from geebench.files.reading import Reading


def _stacked(array: np.ndarray, axis: str | None, rank: int) -> np.ndarray | None:
    """The array with the stack first and `rank` more axes, the last of which MATLAB may have dropped."""
    moved = array
    if axis is None:
        moved = array[None]
    elif axis == "last" and array.ndim:
        moved = np.moveaxis(array, -1, 0)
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


def from_matrix(name: str, gain: np.ndarray, stack: str | None, how: Reading) -> tuple[Variables, str | None]:
    views = {axis: _stacked(gain, axis, 3) for axis in (None, "first", "last") if axis is None or gain.ndim > 2}
    fits = {axis: view for axis, view in views.items() if view is not None and view.shape[1] == view.shape[2]}
    expected = "K x K or K x K x N, or a stack of these (K x J x N needs serving)"
    view, axis = _one_way(fits, stack, f"{name} has shape {gain.shape}", expected, hints.suggestion(gain.shape))
    beta = np.array(view.swapaxes(1, 2) if how.transpose else view, dtype=float)
    users = np.arange(view.shape[1])
    alpha = beta[:, users, users]
    if not alpha.any():
        raise InputError(
            how.doubts[-1] if how.loss and how.doubts else f"{name} has a zero diagonal; the direct links belong there"
        )
    beta[:, users, users] = 0.0
    return {"alpha": alpha, "beta": beta}, axis


def from_alpha_and_beta(
    alpha: np.ndarray, beta: np.ndarray, stack: str | None, how: Reading, holds_xi: bool
) -> tuple[Variables, str | None]:
    """`holds_xi`: beta's diagonal is the self-interference."""
    fits: dict[str | None, Variables] = {}
    for axis in (None, "first", "last"):
        direct = _stacked(alpha, axis, 2)
        cross = _stacked(beta, axis, 3)
        if direct is None or cross is None or (axis and beta.ndim < 3):
            continue
        R, K, L, N = cross.shape
        if K == L and (direct.shape == (R, K, N) or (min(K, N) == 1 and direct.shape == (R, N, K))):
            cross = cross.swapaxes(1, 2) if how.transpose else cross
            diagonal = np.eye(K, dtype=bool)[:, :, None]
            fits[axis] = {"alpha": direct.reshape(R, K, N), "beta": cross}
            if holds_xi:
                fits[axis] |= {"beta": np.where(diagonal, 0.0, cross), "xi": cross.diagonal(0, 1, 2).swapaxes(1, 2)}
            elif how.db or how.loss:  # 0 dB on the diagonal is a place holder
                fits[axis]["beta"] = np.where((cross == 1) & diagonal, 0.0, cross)
    if holds_xi and stack is None and None in fits and "last" in fits:
        how.doubts.append("the last axis of signal was taken for subcarriers; for realisations, use --stack last")
    first, second = ("signal", "interference") if holds_xi else ("alpha", "beta")
    shapes = f"{first} has shape {alpha.shape} and {second} {beta.shape}"
    return _one_way(fits, stack, shapes, "(K, N) and (K, K, N), or a stack of these", f"; {hints.IN_PYTHON}")


def from_cells(
    gain: np.ndarray,
    serving: Any,
    neighbours: Any,
    stack: str | None,
    how: Reading,
    base: int | None,
    from_matlab: bool,
) -> tuple[Variables, str | None]:
    chosen = np.atleast_1d(numeric("serving", np.asarray(serving)))
    fits = {}
    for axis in (None, "first", "last"):
        if (view := _stacked(gain, axis, 3)) is None or (axis and gain.ndim < 3):
            continue
        view = view.swapaxes(1, 2) if how.transpose else view
        each = chosen.T if axis == "last" else chosen
        if each.shape == view.shape[:2] or chosen.size == max(chosen.shape) == view.shape[1]:
            each = each if each.shape == view.shape[:2] else chosen.ravel()
            fits[axis] = {"gain": view, "serving": np.broadcast_to(each, view.shape[:2])}
    shapes = f"gain has shape {gain.shape} and serving {chosen.shape}"
    links, axis = _one_way(fits, stack, shapes, "(K, J, N) and (K,), or a stack of these", hints.suggestion(gain.shape))
    if neighbours is not None:
        return _with_neighbours(links, numeric("neighbours", np.asarray(neighbours)), axis, base, from_matlab), axis
    if base is None:
        base = int(chosen.min() > 0 and chosen.max() == links["gain"].shape[2])
        if from_matlab and not base and chosen.min() > 0:
            raise InputError(
                "serving may count receivers from 0 or from 1; say which with --index-base 0 or --index-base 1"
            )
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
