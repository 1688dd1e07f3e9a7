"""From a file's variables to problems: say what each means, convert the units, and build."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from geebench.errors import InputError
from geebench.files.building.assembly import assembled
from geebench.files.conversion.gains import check_beamformed, numeric, power_gains, reference_of_cells, strongest_cells
from geebench.files.conversion.settings import required, with_unit
from geebench.files.formats.binary import with_parts_joined
from geebench.files.meaning import arrangement
from geebench.files.meaning.neighbours import arrays_of_sparse_matrix
from geebench.files.meaning.shapes import from_matrix
from geebench.files.meaning.variables import long_columns, note_use, recognised, tell_unused
from geebench.files.names import FROM_MATLAB, MARKERS, SAVED_SPARSE, STRONGEST, TABLE, Variables, is_long, unit_of
from geebench.files.reading import Reading
from geebench.problem import Problem
from geebench.settings import SETTINGS
from geebench.units import in_si, quantity_of

if TYPE_CHECKING:  # the modules for tables load pandas, so they are imported only when a file holds a table
    from geebench.files.formats.table import Table
    from geebench.files.meaning.matrix import Matrix
    from geebench.files.meaning.numbering import Links

Problems = Problem | list[Problem]


def problems_in(variables: Variables, how: Reading) -> Problems:
    """`how` also takes the notes on what was understood."""
    variables = with_parts_joined(variables, {how.variable or "", *how.take.values()})
    columns = long_columns(variables, how)
    beside = {name: value for name, value in variables.items() if name not in (*MARKERS, *columns)}
    if TABLE in variables:
        return _from_table(variables[TABLE], beside, how)
    if columns:
        from geebench.files.formats.table import table_of_arrays

        return _from_table(table_of_arrays(columns.items()), beside, how)
    return _from_arrays(variables, how)


def _from_table(table: "Table", beside: Variables, how: Reading) -> Problems:
    from geebench.files.meaning import wide_table
    from geebench.files.meaning.numbering import links_of

    if is_long(table.headings, how.take):
        if how.transpose or how.axes:
            raise InputError("--transpose and --axes are for an array; a long table names the two ends of each link")
        links = links_of(table, beside, how)
        links.is_dense &= SAVED_SPARSE not in links.names
        tell_unused(table.unused(links.names.values()))
        how.user_labels = links.user.labels
        return _from_links(links, beside, how)
    matrix, name = wide_table.gains_in(table, how)
    if wide_table.has_cells(matrix.table, how):
        links = wide_table.melted(matrix, name, how)
        tell_unused(matrix.unused(links.names.values()))
        is_labelled = any(matrix.table.headings) if how.transpose else matrix.sides or "user" in links.names
        how.user_labels = links.user.labels if is_labelled else []
        return _from_links(links, beside, how)
    tell_unused(matrix.unused())
    how.take.pop("gain", None)
    if not how.axes:
        headings = [matrix.table.headings[c] for c in matrix.columns]
        how.user_labels = matrix.table.columns[matrix.sides[0]].tolist() if matrix.sides else headings
    return _from_arrays({name: matrix.values()} | beside, how, matrix)


def _from_links(links: "Links", beside: Variables, how: Reading) -> Problems:
    from geebench.files.meaning import network_columns
    from geebench.files.meaning.long_table import arrays_of

    names = links.names
    is_stack = "realisation" in names
    of_network = network_columns.network_settings(links)
    others = {meaning: name for meaning, name in names.items() if meaning not in of_network}
    arrays, found = arrays_of(replace(links, names=others), beside, how)
    links.table.columns.clear()  # millions of cells would otherwise stay in memory beside the problems
    found = {setting: values if is_stack else values[0, ...] for setting, values in found.items()}
    found |= {setting: beside[names[setting]] for setting in SETTINGS if names.get(setting) in beside}
    found = _with_settings_in_si(found, names, how) | of_network
    required(found)
    if "serving" not in arrays:
        arrays = from_matrix(names["gain"], arrays["gain"].swapaxes(1, 2), "first", how)[0]
    elif not (links.is_dense or links.has_ends):
        how.cell_labels = links.cell.labels
        how.serving = arrays["serving"].tolist()
    problems = assembled(arrays, "first" if is_stack else None, found, how, names)
    note_use(beside, names, how, _sizes(arrays))
    return problems


def _from_arrays(variables: Variables, asked: Reading, matrix: "Matrix | None" = None) -> Problems:
    """`matrix` is the wide table that the gains came from, if they did."""
    names = recognised(variables, asked)
    found = {meaning: variables[name] for meaning, name in names.items()}
    how = replace(asked, downlink=asked.downlink or bool(np.any(found.get("downlink", False))))
    found = _with_settings_in_si(found, names, how)
    if "serving" in found and not how.serves_strongest:
        found["serving"] = in_si("serving", found["serving"])
    if hasattr(found.get("gain"), "tocoo"):
        links = _from_sparse_matrix(found, names, how, FROM_MATLAB in variables)
        axis = None
    elif columns := arrangement.unheaded_columns(found, names, how):
        from geebench.files.formats.table import table_of_arrays

        table = table_of_arrays(columns.items())
        if matrix:
            table = replace(table, lines=matrix.table.lines, line_word=matrix.table.line_word)
        beside = {name: value for name, value in variables.items() if name not in (*MARKERS, names["gain"])}
        asked.take["gain"] = names["gain"]
        return _from_table(table, beside, asked)
    else:
        form = arrangement.form_of(found, variables, how)
        if "gain" in found and "serving" not in found and not how.axes:
            check_beamformed(names["gain"], found["gain"])
        sent = _reference_of_matrix(found, how)
        place = matrix.place if matrix else None
        kinds = [kind for kind in ("alpha", "beta", "gain") if kind in found]
        diagonal = np.equal(*np.indices(found["gain"].shape)) if matrix and "gain" in found and not how.axes else False
        gains: Variables = {kind: power_gains(names[kind], found[kind], how, place, sent, diagonal) for kind in kinds}
        required(found)
        links, axis = arrangement.with_stack_first(gains, found, names, form, how)
    if how.serves_strongest:
        if "gain" not in links:
            raise InputError(f"--serving {STRONGEST} needs gains of users by cells, and the file has alpha and beta")
        links["serving"] = strongest_cells(links)
    problems = assembled(links, axis, found, how, names)
    note_use(variables, names, asked, _sizes(links))
    return problems


def _sizes(links: Variables) -> tuple[int, int, int]:
    shape = next(iter(links.values())).shape
    return shape[0], shape[1], shape[-1]


def _with_settings_in_si(found: Variables, names: dict[str, str], how: Reading) -> Variables:
    """The user's keywords take the place of the file's settings."""
    converted = {}
    for name in found.keys() & set(SETTINGS) - how.overrides.keys():
        unit = unit_of(names[name])
        how.quantities = how.quantities | {name: quantity_of(name, unit or found[name])}
        converted[name] = with_unit(how.quantities[name], found[name], unit)
    return found | converted | how.overrides


def _reference_of_matrix(found: Variables, how: Reading) -> np.ndarray | None:
    """The watts that were sent, in a shape that divides the gains. A matrix has a column for each cell."""
    if "reference_power" in found and how.reference_power is None:
        raise InputError("reference_power is read only from a table; give it with --reference-power")
    if np.ndim(how.reference_power) == 0:
        return how.reference_power
    if np.ndim(found.get("gain", 0)) != 2 or how.axes:
        raise InputError("a list for --reference-power needs a table or one matrix; divide other arrays in Python")
    cell = np.indices(found["gain"].shape)[0 if how.transpose else 1]
    return reference_of_cells(how, cell.max() + 1, cell)


def _from_sparse_matrix(found: Variables, names: dict[str, str], how: Reading, from_matlab: bool) -> Variables:
    links = arrays_of_sparse_matrix(names["gain"], found["gain"], "serving" in found, how)
    required(found)
    if "serving" not in found and how.downlink:
        raise InputError(arrangement.DOWNLINK_NEEDS)
    if "serving" not in found or how.serves_strongest:
        links["serving"] = np.arange(len(links["gain"]))
    else:
        base = int(from_matlab) if how.index_base is None else how.index_base
        links["serving"] = np.ravel(numeric("serving", np.asarray(found["serving"]))).astype(float) - base
    return {name: array[None] for name, array in links.items()}
