"""From a file's variables to problems: say what each means, convert the units, and build."""

from dataclasses import replace
from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.files.building.assembly import assembled
from geebench.files.conversion.gains import check_beamformed, numeric, power_gains
from geebench.files.conversion.settings import required, with_unit
from geebench.files.formats.binary import with_parts_joined
from geebench.files.meaning import arrangement
from geebench.files.meaning.variables import note_use, recognised
from geebench.files.names import FROM_MATLAB, LINKS, STRONGEST, Variables, says_db, unit_of
from geebench.files.reading import Reading
from geebench.problem import SETTINGS, Problem
from geebench.units import quantity_of


def problems_in(variables: Variables, asked: Reading) -> Problem | list[Problem]:
    """`asked` also takes the notes on what was understood."""
    if LINKS in variables:
        return _from_links(variables[LINKS], asked)
    variables = with_parts_joined(variables, {asked.variable or "", *asked.take.values()})
    names = recognised(variables, asked)
    found = {meaning: variables[name] for meaning, name in names.items()}
    how = replace(asked, downlink=asked.downlink or bool(np.any(found.get("downlink", False))))
    found = _with_settings_in_si(found, names, how)
    if hasattr(found.get("gain"), "tocoo"):
        links = _from_sparse_matrix(found, names, how, FROM_MATLAB in variables)
        axis = None
    else:
        form = arrangement.form_of(found, names, variables, how)
        if "gain" in found and "serving" not in found and not how.axes:
            check_beamformed(names["gain"], found["gain"])
        gains: Variables = {
            name: power_gains(names[name], found[name], how) for name in ("alpha", "beta", "gain") if name in found
        }
        required(found)
        links, axis = arrangement.with_stack_first(gains, found, names, form, how)
    problems = assembled(_with_strongest_cells(links, how), axis, found, how, names)
    first = next(iter(links.values()))
    note_use(variables, names, asked, (first.shape[0], first.shape[1], first.shape[-1]))
    return problems


def _with_settings_in_si(found: Variables, names: dict[str, str], how: Reading) -> Variables:
    """The user's keywords take the place of the file's settings."""
    converted = {}
    for name in found.keys() & set(SETTINGS) - how.overrides.keys():
        unit = unit_of(names[name])
        how.quantities = how.quantities | {name: quantity_of(name, unit or found[name])}
        converted[name] = with_unit(how.quantities[name], found[name], unit)
    return found | converted | how.overrides


def _from_links(table: Any, how: Reading) -> Problem | list[Problem]:
    from geebench.files.meaning.links import arrays_of_links

    if how.transpose or how.axes:
        raise InputError("--transpose and --axes are for an array; a long table names its users and cells")
    found, names = arrays_of_links(table, how)
    links = {name: found.pop(name) for name in ("gain", "serving", "neighbours")}
    is_stack = "realisation" in names
    if not is_stack:
        found = {name: values[0] if values.ndim else values for name, values in found.items()}
    found = _with_settings_in_si(found, names, how)
    # A column such as gain_dB says all that is needed. One such as pathLoss(dB) may have either sign.
    how.db |= says_db(names["gain"]) and "gain" in names["gain"].lower() and not (how.loss or how.amplitude)
    links["gain"] = power_gains(names["gain"], links["gain"], replace(how, sparse=True))
    required(found)
    how.origins = {meaning: name for meaning, name in names.items() if meaning not in how.overrides}
    links = _with_strongest_cells(links, how)
    how.serving = links["serving"].tolist()
    return assembled(links, "first" if is_stack else None, found, how, names)


def _from_sparse_matrix(found: Variables, names: dict[str, str], how: Reading, from_matlab: bool) -> Variables:
    from geebench.files.meaning.links import arrays_of_sparse_matrix

    links = arrays_of_sparse_matrix(found["gain"], "serving" in found, how)
    links["gain"] = power_gains(names["gain"], links["gain"], replace(how, sparse=True))
    required(found)
    if "serving" not in found and how.downlink:
        raise InputError(arrangement.DOWNLINK_NEEDS)
    if "serving" not in found or how.serves_strongest:
        links["serving"] = np.arange(len(links["gain"]))
    else:
        base = int(from_matlab) if how.index_base is None else how.index_base
        links["serving"] = np.ravel(numeric("serving", np.asarray(found["serving"]))).astype(float) - base
    return {name: array[None] for name, array in links.items()}


def _with_strongest_cells(links: Variables, how: Reading) -> Variables:
    """Under --serving strongest, each user gets the cell with its highest mean gain, in each realisation."""
    if not how.serves_strongest:
        return links
    if "gain" not in links:
        raise InputError(f"--serving {STRONGEST} needs gains of users by cells, and the file has alpha and beta")
    strongest = links["gain"].mean(axis=3).argmax(axis=2)
    if "neighbours" in links:
        strongest = np.take_along_axis(links["neighbours"], strongest[:, :, None], axis=2)[:, :, 0]
    return links | {"serving": strongest}
