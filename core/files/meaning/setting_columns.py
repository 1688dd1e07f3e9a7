"""The columns of a long table beside its gains: the serving cells, the powers that were sent, and the settings."""

import re

import numpy as np

from geebench.errors import InputError
from geebench.files.conversion.gains import in_watts
from geebench.files.conversion.settings import PER_LINK, REQUIRED
from geebench.files.formats.table import as_text
from geebench.files.limits import check_shapes
from geebench.files.meaning.numbering import Axis, Links
from geebench.files.names import Variables, power_unit_in, unit_of
from geebench.files.reading import Reading
from geebench.settings import SETTINGS, Shape
from geebench.validation import Floats, Ints

PER_NETWORK = tuple(name for name, setting in SETTINGS.items() if setting.shape is Shape.NETWORK)
STATED_ONCE = (*REQUIRED, *PER_NETWORK, "p_group")  # one value serves all, since an empty cell can mean nothing else
_WITH_UNIT = re.compile(r".*\d\s*[A-Za-z/]*(W|dBm?|Hz|bit/s|bps)")


def numbers_of(links: Links) -> Variables:
    """The columns of numbers, by their meaning. They take the place of their text in the table, which frees it."""
    columns = {}
    for meaning in ("gain", "reference_power", "unheard_transmitter", "unheard_budget", *SETTINGS):
        if (column := links.column(meaning)) is not None:
            first = next((cell for cell in links.table.columns[column] if cell != ""), "")
            if meaning != "objective" and not (meaning in SETTINGS and _WITH_UNIT.fullmatch(str(first))):
                columns[meaning] = column
    numbers = dict(zip(columns, links.table.numbers(list(columns.values())), strict=True))
    links.table.columns[columns["gain"]] = numbers["gain"]
    return numbers


def reference_of_rows(links: Links, values: Floats) -> Floats:
    """The watts that each row's cell sent. A cell's value may stand on only some of its rows."""
    name = links.names["reference_power"]
    if not (unit := power_unit_in(name)):
        raise InputError(f"the column {name} states no unit; head it '{name} (dBm)' or '{name} (W)'")
    if np.isnan(values).any():
        values = _complete(links, name, _gathered(links, name, values, [links.cell]), [links.cell])[links.cell.number]
    watts = in_watts(values, unit)
    for row in np.flatnonzero(~(np.isfinite(watts) & (watts > 0)))[:1]:
        raise InputError(f"{name} is {values[row]:g} on {links.place(row)}; expected the power that was sent")
    return watts


def serving_of(links: Links, beside: Variables, how: Reading) -> Ints | None:
    """Each user's cell, as (K,) or (R, K). It is None for pairs of a receiver and a transmitter."""
    axes = [links.realisation, links.user]
    if (column := links.column("serving")) is not None:
        places, labels = links.table.texts(column)
        filled = [label for label in labels if label]
        cell_of = dict(zip(filled, _cells_named(filled, links, how).tolist(), strict=True))
        by_row = np.array([cell_of.get(label, np.nan) for label in labels])[places]
        name = links.names["serving"]
        return _complete(links, name, _gathered(links, name, by_row, axes), axes).astype(np.int64)
    given = beside[links.names["serving"]] if "serving" in links.names else how.overrides.get("serving")
    if given is None and links.has_ends:
        if how.downlink:
            raise InputError("a downlink needs --serving, which gives each user's transmitter")
        return None
    if given is None:
        raise InputError(
            "it does not say which cell serves each user; use --serving strongest, or add a column serving"
        )
    R, K = (len(axis.labels) for axis in axes)
    if np.size(given) not in (K, R * K):
        raise InputError(f"serving has {np.size(given)} entries; expected a {links.cell.word} for each of {K} users")
    return _cells_named([as_text(label) for label in np.ravel(np.array(given, object))], links, how).reshape(-1, K)


def _cells_named(names: list[str], links: Links, how: Reading) -> Ints:
    """The cells that `serving` names, by their labels or by counting them."""
    labels = links.cell.labels
    number_of = {label: number for number, label in enumerate(labels)}
    names = [name if name in number_of else name.removesuffix(".0") for name in names]  # pandas writes 7.0 among gaps
    if links.first_cell is not None and all(map(str.isdecimal, names)):
        counts = set(map(int, names))
        first = how.index_base
        if first is None and (0 in counts or len(labels) in counts):
            first = int(0 not in counts)
        elif first is None and links.first_cell == 1 and links.column("serving") is None:
            raise InputError("serving may count from 0 or from 1; say which with --index-base 0 or --index-base 1")
        first = links.first_cell if first is None else first
        counted = {str(first + number): number for number in range(len(labels))}
        may_be_labels = not links.has_ends and how.index_base is None and number_of.keys() >= set(names)
        may_be_counts = links.column("serving") is None and counted.keys() >= set(names)
        if may_be_labels and may_be_counts and any(counted[name] != number_of[name] for name in names):
            raise InputError(
                f"serving may count the cells, or name them by their labels ({', '.join(labels[:10])}); if it counts "
                "them, use --index-base 0 or --index-base 1, and otherwise put it in a column serving"
            )
        if not may_be_labels:
            number_of = counted
    number_of = {label.removesuffix(".0"): number for label, number in number_of.items()} | number_of
    for name in (name for name in names if name not in number_of):
        raise InputError(
            f"serving names the {links.cell.word} {name}, which is not among {', '.join(list(number_of)[:10])}"
        )
    return np.array([number_of[name] for name in names], np.int64)


def settings_of(links: Links, numbers: Variables, is_direct: np.ndarray, how: Reading) -> Variables:
    """The settings that have a column, with the realisations first. `is_direct` marks the rows of the direct links."""
    settings = {}
    for setting in SETTINGS:
        if (column := links.column(setting)) is None:
            continue
        name = links.names[setting]
        texts: list[str] = []
        if setting in numbers:
            values = numbers[setting]
            is_level = unit_of(name).startswith("dB")
            for row in np.flatnonzero(np.isinf(values) | np.iscomplex(values) | ((values < 0) & (not is_level)))[:1]:
                raise InputError(
                    f"{name} is {values[row]:g} on {links.place(row)}; expected a finite number, 0 or more"
                )
        else:  # each text stands as its number until the end
            places, texts = links.table.texts(column)
            values = np.where(np.array(texts)[places] == "", np.nan, places)
        if setting == "p_group" and how.downlink:
            values = _budgets_of_cells(links, name, values, numbers)
        else:
            values = _setting(links, setting, values, is_direct)
        settings[setting] = np.array(texts)[values.astype(int)] if texts else values
    if "p_group" in settings and not how.downlink:
        settings["p_group"] = _budgets_of_groups(
            settings["p_group"], settings.get("group", how.overrides.get("group", 0))
        )
    return settings


def _setting(links: Links, setting: str, values: Floats, is_direct: np.ndarray) -> Floats:
    """(R,), (R, K) or (R, K, N). A user's value may stand on one of its rows, or on all."""
    axes = [links.realisation]
    if setting not in PER_NETWORK:
        axes += [links.user, links.subcarrier] if setting in PER_LINK else [links.user]
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) == 1 and setting in STATED_ONCE:
        return np.full([len(axis.labels) for axis in axes], distinct[0])
    if links.has_ends and len(distinct) > 1:  # another row's value may belong to either of its ends
        values = np.where(is_direct, values, np.nan)
    name = links.names[setting]
    return _complete(links, name, _gathered(links, name, values, axes), axes)


def _gathered(links: Links, name: str, values: Floats, axes: list[Axis]) -> Floats:
    """The rows' values as an array over these axes, with NaN where no row has one. Rows of one entry must agree."""
    rows = np.flatnonzero(~np.isnan(values))
    where = tuple(axis.number[rows] for axis in axes)
    source = np.full([len(axis.labels) for axis in axes], -1)
    source[where] = rows
    for at in np.flatnonzero(values[source[where]] != values[rows])[:1]:
        places = " and ".join(map(links.place, (rows[at], source[where][at])))
        owner = next((axis.word for axis in reversed(axes) if axis.word), "network")
        raise InputError(f"{name} differs between {places}; it needs one value for each {owner}")
    return np.where(source < 0, np.nan, values[source])


def _complete(links: Links, name: str, values: Floats, axes: list[Axis]) -> Floats:
    for gap in np.argwhere(np.isnan(values))[:1]:
        owner = ", ".join(f"{axis.word} {axis.labels[i]}" for axis, i in zip(axes, gap, strict=True) if axis.word)
        row = np.all([axis.number == i for axis, i in zip(axes, gap, strict=True)], axis=0).argmax()
        raise InputError(
            f"{name} has no value for {owner or 'the network'}, from {links.table.line(row)} on; fill it in"
        )
    return values


def _budgets_of_cells(links: Links, name: str, values: Floats, numbers: Variables) -> Floats:
    """A transmitter that no user hears has no row, so `save` lists its budget in two columns of their own."""
    axes = [links.realisation, links.cell]
    budgets = _gathered(links, name, values, axes)
    has_rows = np.zeros(budgets.shape, bool)
    has_rows[links.realisation.number, links.cell.number] = True
    if len(distinct := np.unique(values[~np.isnan(values)])) == 1:
        budgets[:] = distinct[0]
    budgets = _complete(links, name, np.where(has_rows, budgets, 0.0), axes)
    if "unheard_transmitter" in numbers:
        rows = np.flatnonzero(numbers["unheard_transmitter"] >= 0)
        unheard = numbers["unheard_transmitter"][rows].astype(np.int64)
        cells = max(budgets.shape[1], unheard.max(initial=0) + 1)
        check_shapes([(len(budgets), cells)])
        budgets = np.pad(budgets, ((0, 0), (0, cells - budgets.shape[1])))
        budgets[links.realisation.number[rows], unheard] = numbers["unheard_budget"][rows]
    return budgets


def _budgets_of_groups(by_user: np.ndarray, group: Floats) -> np.ndarray:
    """(R, groups), from (R, K), since a group's budget stands beside each of its members."""
    if (by_user == by_user.flat[0]).all():
        return by_user[:, :1]
    members = (np.arange(len(by_user))[:, None], np.broadcast_to(group, by_user.shape).astype(np.int64).clip(0, 2**20))
    budgets = np.full((len(by_user), members[1].max() + 1), "0", by_user.dtype)
    budgets[members] = by_user
    if (budgets[members] != by_user).any():
        raise InputError("p_group differs between the members of one group; they share it, so give them the same value")
    return budgets
