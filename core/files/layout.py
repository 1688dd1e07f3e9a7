"""From a file's variables to problems: finding the gains, their axes, and the stack of realisations."""

from dataclasses import replace

import numpy as np

from geebench.errors import InputError
from geebench.files import axes, hints, long_table
from geebench.files.assembly import assembled
from geebench.files.binary import with_parts_joined
from geebench.files.gains import check_beamformed, numeric, power_gains
from geebench.files.labels import Labels, tell
from geebench.files.names import (
    FROM_MATLAB,
    LABELS,
    SPARSE_VERSION,
    TRANSMITTERS_FIRST,
    UNMATCHED_LABELS,
    Cells,
    Variables,
    unit_of,
)
from geebench.files.settings import required, with_unit
from geebench.files.shapes import from_alpha_and_beta, from_cells, from_matrix
from geebench.files.variables import Reading, note_use, recognised
from geebench.problem import SETTINGS, Problem
from geebench.units import quantity_of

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
            unit = unit_of(names[name])
            how.quantities = how.quantities | {name: quantity_of(name, unit or found[name])}
            found[name] = with_unit(how.quantities[name], found[name], unit)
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
        found |= long_table.as_columns(numeric(names["gain"], found["gain"])) or {}
    if "receiver" in found and "transmitter" in found and "gain" in found:
        stack, base = _from_long_table(found, how, base)
    if "gain" in found and "serving" not in found and not how.axes:
        check_beamformed(names["gain"], found["gain"])
    gains: Variables = {
        name: power_gains(names[name], found[name], how) for name in ("alpha", "beta", "gain") if name in found
    }
    if "format_version" in found:
        stack = "first" if any(array.ndim == 4 for array in gains.values()) else None
    required(found)
    if how.axes:
        links, axis = _by_pattern(names.get("gain", ""), gains, found, how, base, FROM_MATLAB in variables)
    elif "gain" not in gains:
        links, axis = from_alpha_and_beta(gains["alpha"], gains["beta"], stack, how, "interference" in names)
        if "xi" in links and "xi" in found and links["xi"].any():
            raise InputError(f"xi is given twice: as a setting, and on the diagonal of {names['beta']}; leave one")
    elif "serving" in found:
        links, axis = from_cells(
            gains["gain"], found["serving"], found.get("neighbours"), stack, how, base, FROM_MATLAB in variables
        )
    elif not how.downlink:
        links, axis = from_matrix(names["gain"], gains["gain"], stack, how)
    if how.downlink and ("serving" not in found or "gain" not in gains):
        raise InputError("a downlink needs gains of users by transmitters, and --serving: each user's transmitter")
    problems = assembled(links, axis, found, how, names)
    first = next(iter(links.values()))
    note_use(variables, names, asked, (first.shape[0], first.shape[1], first.shape[-1]))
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


def _from_long_table(found: Variables, how: Reading, base: int | None) -> tuple[str | None, int | None]:
    """Replaces the columns by arrays. Returns the stack's axis, and the first index of `serving`."""
    if how.transpose or how.axes:
        raise InputError("--transpose and --axes are for an array; a long table names its receivers and transmitters")
    columns = {name: value for name, value in found.items() if name not in how.overrides}
    if "serving" in how.overrides:
        columns["serving"] = ()
    silence = np.inf if how.loss else -np.inf if how.db else 0.0
    saved_sparse, stacked = bool(np.any(found.get("format_version", 0) == SPARSE_VERSION)), "realisation" in found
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
    try:
        gain = axes.arranged(gains["gain"], groups, users, how.downlink)
    except InputError as error:
        raise InputError(f"{error}{hints.suggestion(gains['gain'].shape)}") from None
    if serving is None and "user" not in names:
        return from_matrix(name, gain, "first", how)[0], axis
    if serving is None:
        serving = found["serving"] = np.zeros(gain.shape[1])
        base = 0
    serving, neighbours = np.transpose(serving) if axis == "last" else serving, found.get("neighbours")
    if axis == "last" and np.ndim(found.get("neighbours", 0)) == 3:
        neighbours = np.moveaxis(found["neighbours"], -1, 0)
    return from_cells(gain, serving, neighbours, "first", how, base, from_matlab)[0], axis
