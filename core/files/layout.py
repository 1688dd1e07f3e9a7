"""From a file's variables to problems: finding the gains, their axes, and the stack of realisations."""

import logging
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np

from geebench.errors import InputError, unknown
from geebench.files import long_table
from geebench.files.binary import FROM_MATLAB
from geebench.files.delimited import TRANSMITTERS_FIRST
from geebench.files.limits import MOST_REALISATIONS, check_shapes
from geebench.files.names import INDICES, Variables, meaning_of, says_db, squeezed, unit_of
from geebench.files.settings import fitted, required, with_unit
from geebench.problem import SETTINGS, Problem

MARKERS = (FROM_MATLAB, TRANSMITTERS_FIRST)


@dataclass(kw_only=True)
class Reading:
    """How to read a file: the keywords of `load`."""

    variable: str | None = None
    transpose: bool = False
    db: bool = False
    amplitude: bool = False
    sparse: bool = False
    stack: str | None = None
    index_base: int | None = None
    overrides: dict[str, Any] = field(default_factory=dict)


def problems_in(variables: Variables, how: Reading) -> Problem | list[Problem]:
    found, names = _recognised(variables, how)
    if TRANSMITTERS_FIRST in variables and not how.transpose:
        raise InputError("its labels say that the rows are transmitters; use --transpose (transpose=True)")
    stack, base = ("first", 0) if "format_version" in found else (how.stack, how.index_base)
    for name in SETTINGS:
        if name in found and name not in how.overrides:
            found[name] = with_unit(name, found[name], unit_of(names[name]))
    found |= how.overrides
    if "gain" in found and "serving" not in found and "receiver" not in found:
        found |= long_table.as_columns(_numeric(names["gain"], found["gain"])) or {}
    if "receiver" in found and "transmitter" in found and "gain" in found:
        if how.transpose:
            raise InputError("--transpose is for a matrix; a long table names its receivers and transmitters")
        columns = {name: value for name, value in found.items() if name not in how.overrides}
        if "serving" in how.overrides:
            columns["serving"] = ()
        arrays = long_table.arrays_of(columns, (-np.inf if how.db else 0.0) if how.sparse else None)
        stacked, base = "realisation" in found, 0 if "serving" in arrays else base
        found |= {name: array if stacked or array.ndim == 0 else array[0] for name, array in arrays.items()}
        stack = "first" if stacked else None
        if "serving" in found:
            found["gain"] = found["gain"].swapaxes(-3, -2)
    gains = {name: _power_gains(names[name], found[name], how) for name in ("alpha", "beta", "gain") if name in found}
    if "format_version" in found:
        stack = "first" if gains.get("beta", gains.get("gain", np.empty(0))).ndim == 4 else None
    required(found)
    if "gain" not in gains:
        links, axis = _named(gains["alpha"], gains["beta"], stack, how)
    elif "serving" in found:
        links, axis = _shared(gains["gain"], found["serving"], stack, how, base, FROM_MATLAB in variables)
    else:
        links, axis = _matrix(names["gain"], gains["gain"], stack, how)
    return _assembled(links, axis, found)


def _recognised(variables: Variables, how: Reading) -> tuple[Variables, dict[str, str]]:
    """The variables that mean something, by their meaning; and their names in the file."""
    rest = [name for name in variables if name not in MARKERS]
    names: dict[str, str] = {}
    if how.variable is not None:
        chosen = how.variable.strip("/")
        group = chosen if chosen not in rest else chosen.rpartition("/")[0]
        if chosen in rest:
            names["gain"] = chosen
        elif not any(name.startswith(f"{group}/") for name in rest):
            raise unknown("variable", how.variable, rest)
        if group:
            rest = [name for name in rest if name.startswith(f"{group}/") or "/" not in name]
        rest = [name for name in rest if name != chosen and not (names and meaning_of(name) in ("gain", "beta"))]
    for name in rest:
        meaning = meaning_of(name)
        if meaning and variables[name] is not None and names.setdefault(meaning, name) != name:
            raise InputError(f"both {names[meaning]} and {name} may be {meaning}; choose with --variable")
    rest = [name for name in rest if name not in names.values()]
    if "alpha" in names and "beta" in names and not (np.size(variables[names["beta"]]) == 1 and "gain" in names):
        rest += [names.pop(name) for name in ("gain", "serving") if name in names]
    elif "gain" not in names:
        names["gain"] = _only_matrix({name: variables[name] for name in rest}, names)
        rest.remove(names["gain"])
    if "gain" in names:
        rest += [names.pop(name) for name in ("alpha", "beta") if name in names]
    wanted = {name.replace("_", ""): name for name in SETTINGS if name not in names and name not in how.overrides}
    for name in rest:  # a misspelt setting would otherwise fall back on its default
        if near := get_close_matches(squeezed(name), [*wanted, *INDICES[2:] * ("receiver" in names)], 1, 0.8):
            meant = wanted.get(near[0], near[0])
            raise InputError(f"{name!r} cannot be used; if it is {meant}, give it that name and a numeric value")
    if rest:
        logging.getLogger("geebench").warning("geebench: not used from the file: %s", ", ".join(map(repr, rest[:20])))
    return {meaning: variables[name] for meaning, name in names.items()}, names


def _only_matrix(others: Variables, names: dict[str, str]) -> str:
    arrays = {name: v for name, v in others.items() if isinstance(v, np.ndarray) and v.dtype.kind in "fiuc"}
    matrices = [name for name, array in arrays.items() if sum(size > 1 for size in array.shape) > 1]
    if len(matrices) > 1:
        raise InputError(f"any of {', '.join(matrices)} may hold the gains; choose with --variable (variable=...)")
    for name, missing in (("alpha", "beta"), ("beta", "alpha")):
        if name in names and (not matrices or get_close_matches(missing, [squeezed(matrices[0])])):
            raise InputError(f"it has {name} but no {missing}; for one gain matrix, name it with --variable")
    if not matrices and len(arrays) != 1:
        held = ", ".join([*names.values(), *others][:20]) or "nothing"
        raise InputError(f"it has no gain matrix, no alpha and beta, and no long table; it holds {held}")
    return (matrices or list(arrays))[0]


def _numeric(name: str, value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise InputError(f"{name} is not a rectangular array of numbers: a row is short, or an entry is null")
    if value.dtype.kind not in "fiuc" or not value.size:
        raise InputError(f"{name} holds {value.ravel()[:3].tolist()}; expected numbers")
    return value


def _power_gains(name: str, value: Any, how: Reading) -> np.ndarray:
    array = _numeric(name, value)
    if array.dtype.kind == "c" and not how.amplitude:
        raise InputError(f"{name} is complex; for channel amplitudes, use --amplitude (amplitude=True)")
    if how.amplitude:
        return np.abs(array.astype(np.complex128)) ** 2
    if how.db:
        with np.errstate(over="ignore"):
            return 10 ** (array.astype(np.float64) / 10)
    if says_db(name):
        raise InputError(f"the file says that {name} is in dB; use --db (db=True)")
    if (array < 0).any():
        raise InputError(f"{name} has negative entries, such as {array[array < 0][0]:g}; for gains in dB use --db "
                         "(db=True), and for amplitudes --amplitude")  # fmt: skip
    return array


def _stacked(array: np.ndarray, axis: str | None, rank: int) -> np.ndarray | None:
    """The array with the stack first and `rank` more axes, the last of which MATLAB may have dropped."""
    moved = array[None] if axis is None else np.moveaxis(array, -1, 0) if axis == "last" and array.ndim else array
    missing = rank + 1 - moved.ndim
    return moved.reshape(moved.shape + (1,) * missing) if 0 <= missing < rank + 1 and moved.ndim else None


def _one_way(fits: dict[str | None, Any], stack: str | None, shapes: str, expected: str) -> tuple[Any, str | None]:
    """Of the readings that fit, the one asked for, or a single problem, or the only stack."""
    if stack in fits:
        return fits[stack], stack
    if stack is not None or not fits:
        raise InputError(f"{shapes}; expected {expected}" + (f", with the stack {stack}" if stack else ""))
    if len(fits) > 1:
        raise InputError(f"{shapes}, so the realisations may come first or last; say which with --stack")
    axis = next(iter(fits))
    return fits[axis], axis


def _matrix(name: str, gain: np.ndarray, stack: str | None, how: Reading) -> tuple[Variables, str | None]:
    views = {axis: _stacked(gain, axis, 3) for axis in (None, "first", "last") if axis is None or gain.ndim > 2}
    fits = {axis: view for axis, view in views.items() if view is not None and view.shape[1] == view.shape[2]}
    expected = "K x K or K x K x N, or a stack of these (K x J x N needs serving)"
    view, axis = _one_way(fits, stack, f"{name} has shape {gain.shape}", expected)
    if not np.isfinite(view).all():
        place = np.argwhere(~np.isfinite(gain))[0].tolist()
        raise InputError(f"{name}{place} is {gain[tuple(place)]}; expected a finite gain")
    beta, users = np.array(view.swapaxes(1, 2) if how.transpose else view, dtype=float), np.arange(view.shape[1])
    alpha = beta[:, users, users]
    if not alpha.any():
        raise InputError(f"{name} has a zero diagonal; the direct links belong there")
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
            if how.db:  # 0 dB on the diagonal is a place holder
                cross = np.where((cross == 1) & np.eye(K, dtype=bool)[:, :, None], 0.0, cross)
            fits[axis] = {"alpha": direct.reshape(R, K, N), "beta": cross}
    shapes = f"alpha has shape {alpha.shape} and beta {beta.shape}"
    return _one_way(fits, stack, shapes, "(K, N) and (K, K, N), or a stack of these")


def _shared(
    gain: np.ndarray, serving: Any, stack: str | None, how: Reading, base: int | None, from_matlab: bool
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
    links, axis = _one_way(fits, stack, shapes, "(K, J, N) and (K,), or a stack of these")
    if base is None:
        base = int(chosen.min() > 0 and chosen.max() == links["gain"].shape[2])
        if from_matlab and not base and chosen.min() > 0:
            raise InputError("serving may count receivers from 0 or from 1; say which with --index-base")
    return {"gain": links["gain"], "serving": links["serving"].astype(float) - base}, axis


def _assembled(links: Variables, axis: str | None, found: Variables) -> Problem | list[Problem]:
    first = next(iter(links.values()))
    R, K, N = first.shape[0], first.shape[1], first.shape[-1]
    if R > MOST_REALISATIONS:
        raise InputError(f"it holds {R:,} realisations; the limit is {MOST_REALISATIONS:,}")
    check_shapes([(R, K, N, 4)])
    arguments = links | {name: fitted(name, found[name], axis, (R, K, N)) for name in SETTINGS if name in found}
    make: Any = Problem if "alpha" in links else Problem.from_receivers
    problems = []
    for r in range(R):
        try:
            problems.append(make(**{name: values[r] for name, values in arguments.items()}))
        except InputError as error:
            raise InputError(f"realisation {r}: {error}" if axis else str(error)) from None
    return problems if axis else problems[0]
