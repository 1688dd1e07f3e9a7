"""The rows of a long table as links: which column holds what, and the number of each row's user, cell and so on.

Labels are text, and two labels are the same only if their text is. They are numbered in their natural order, in which
UE2 comes before UE10, so the order of the rows does not matter.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geebench.errors import InputError, unknown
from geebench.files.formats.table import SHEET_ERROR, Table
from geebench.files.limits import MOST_NUMBERS, check_shapes
from geebench.files.meaning.variables import check_spelling, check_version, counts_as
from geebench.files.names import SPARSE_VERSION, Variables, column_meanings, label_numbers, says_db
from geebench.files.reading import Reading
from geebench.validation import Ints

_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)?")
_PARTS = re.compile(r"\d+|\D+")
_PARTS_WITH_FRACTIONS = re.compile(r"(?<![.\d])\d+[.,]\d+(?![.,]?\d)|\d+|\D+")  # as in the time 12:00:00.25


class Axis(NamedTuple):
    word: str  # what the file calls it, or nothing if the file lacks it
    number: Ints  # of each row's label
    labels: list[str]


@dataclass
class Links:
    """A table with a row for each gain."""

    table: Table
    names: dict[str, str]  # by its meaning, the heading of a column, or the name of a variable beside the table
    realisation: Axis
    user: Axis
    cell: Axis
    subcarrier: Axis
    is_dense: bool = False  # whether the problem holds a gain for every user and cell
    first_cell: int | None = None  # 0 or 1 if `serving` counts the cells, and None if it holds their labels

    @property
    def has_ends(self) -> bool:
        """Whether the table is one of receivers and transmitters."""
        return self.user.word != "user"

    def column(self, meaning: str) -> int | None:
        name = self.names.get(meaning)
        return self.table.headings.index(name) if name in self.table.headings else None

    def link(self, realisation: int, user: int, cell: int, subcarrier: int) -> str:
        """In the file's own words, as in "user UE2, cell north"."""
        ends = [(self.user, user), (self.cell, cell)]
        if self.cell.word == "receiver":
            ends.reverse()
        places = [*ends, (self.subcarrier, subcarrier), (self.realisation, realisation)]
        return ", ".join(f"{axis.word} {axis.labels[number]}" for axis, number in places if axis.word)

    def link_of(self, row: int) -> str:
        return self.link(*(axis.number[row] for axis in (self.realisation, self.user, self.cell, self.subcarrier)))

    def place(self, row: int) -> str:
        return f"{self.table.line(row)} ({self.link_of(row)})"


def links_of(table: Table, beside: Variables, how: Reading) -> Links:
    """`beside` holds the file's other variables. `how` learns what the table says about its gains."""
    names = meanings_in(table, beside, how)
    if "gain" not in names:
        held = ", ".join(filter(None, table.headings))
        raise InputError(f"it has no column gain; its columns are {held}. Name one with --take gain=NAME")
    if not len(table.lines):
        raise InputError("it has a heading but no rows of gains")

    def stated(meaning: str) -> float:
        if names.get(meaning) in table.headings:
            return float(table.with_rows([0]).numbers([table.headings.index(names[meaning])])[0][0])
        return float(np.ravel(beside[names[meaning]])[0]) if meaning in names else 0

    if "format_version" in names:
        check_version(stated("format_version"))
    how.downlink |= stated("downlink") > 0
    # A column such as gain_dB says all that is needed. One such as pathLoss(dB) may have either sign.
    how.db |= says_db(names["gain"]) and "gain" in names["gain"].lower() and not (how.loss or how.amplitude)

    realisation, subcarrier = (axis_of(table, names, word, how) for word in ("realisation", "subcarrier"))
    if "user" in names and "cell" in names:
        user, cell = (axis_of(table, names, word, how) for word in ("user", "cell"))
        return Links(table, names, realisation=realisation, user=user, cell=cell, subcarrier=subcarrier)

    ends = [axis_of(table, names, word, how) for word in ("transmitter", "receiver")]
    user, cell = reversed(ends) if how.downlink else ends
    (user, cell), first_cell = _counted(user, cell)
    (subcarrier,), _ = _counted(subcarrier)
    if "serving" not in names and "serving" not in how.overrides:
        user, cell = _paired(user, cell, first_cell)
    R, K, J, N = (len(axis.labels) for axis in (realisation, user, cell, subcarrier))
    is_saved_sparse = stated("format_version") == SPARSE_VERSION
    is_too_large = how.sparse and R * K * J * N > MOST_NUMBERS and len(table.lines) >= R * K
    axes = {"realisation": realisation, "user": user, "cell": cell, "subcarrier": subcarrier}
    return Links(table, names, **axes, is_dense=not (is_saved_sparse or is_too_large), first_cell=first_cell)


def meanings_in(table: Table, beside: Variables, how: Reading) -> dict[str, str]:
    """The headings and variables that mean something, by their meaning."""
    held = [*filter(None, table.headings), *(name for name, value in beside.items() if value is not None)]
    candidates = column_meanings(held, how.take)
    for meaning in how.take.keys() - candidates.keys():
        raise unknown(f"column to take {meaning} from:", how.take[meaning], held)
    if how.reference_power is not None:
        candidates.pop("reference_power", None)
    if "user" in candidates and "cell" in candidates:
        spare = ("receiver", "transmitter")
    else:
        spare = ("user", "cell") if "receiver" in candidates else ("receiver", "transmitter")
    values = dict(zip(table.headings, table.columns, strict=True)) | beside
    known = {*candidates, *how.overrides}
    names = {}
    for meaning, (name, *rivals) in candidates.items():
        if meaning in (*spare, *how.overrides) or not (
            meaning in how.take or counts_as(meaning, values[name], known, how)
        ):
            continue
        if name in rivals:
            raise InputError(f"the column {name!r} appears twice; delete or rename one of the two")
        if rivals:
            raise InputError(f"both {name} and {rivals[0]} may be {meaning}; choose, as in --take '{meaning}={name}'")
        names[meaning] = name
    check_spelling([name for name in held if name not in names.values()], known, ("subcarrier", "realisation"))
    return names


def axis_of(table: Table, names: dict[str, str], meaning: str, how: Reading) -> Axis:
    """The labels in the column that has this meaning. Without such a column, all the rows have one label."""
    if meaning not in names:
        return Axis("", np.broadcast_to(np.int64(0), len(table.lines)), ["0"])
    if names[meaning] not in table.headings:
        raise InputError(f"{names[meaning]} and {names['gain']} differ in length; expected an entry for each gain")
    places, labels = table.texts(table.headings.index(names[meaning]))
    known = set(labels)
    for place, label in enumerate(labels):
        if not label or SHEET_ERROR.fullmatch(label):
            line = table.line(int(np.argmax(places == place)))
            raise InputError(
                f"{line} has {label!r} under {names[meaning]}; expected the label of a {meaning}. "
                "Write it on each row, with no merged cells, or delete the row"
            )
        if label.endswith(".0") and label[:-2] in known:
            how.doubts.append(
                f"{label[:-2]} and {label} are two labels of {meaning}s; if they are one, write them alike"
            )
    parts = _PARTS_WITH_FRACTIONS if meaning in ("realisation", "subcarrier") else _PARTS
    order = sorted(range(len(labels)), key=lambda place: _natural_order(labels[place], parts))
    return Axis(meaning, np.argsort(order)[places], [labels[place] for place in order])


def _natural_order(label: str, parts: re.Pattern[str]) -> tuple[float | str, ...]:
    """A key that holds a number and a text for each part of the label. Numbers come before words."""
    if label.isdecimal():
        return (int(label), "", -np.inf, label)
    key: list[float | str] = []
    for part in [label] if _NUMBER.fullmatch(label) else parts.findall(label):
        if part.isdecimal():
            key += (int(part), "")
        else:
            key += (float(part.replace(",", ".")), "") if part[-1].isdecimal() else (np.inf, part)
    return (*key, -np.inf, label)


def _counted(*axes: Axis) -> tuple[list[Axis], int | None]:
    """Receivers, transmitters and subcarriers that count from 0 or 1 keep their numbers, even where one has no row.

    Returns the axes and their first number, which is None if they do not count so.
    """
    numbers = [label_numbers(axis.labels) or [] for axis in axes]
    if not all(own and len(set(own)) == len(own) for own in numbers) or (first := min(map(min, numbers))) > 1:
        return list(axes), None
    counted = []
    for axis, own in zip(axes, numbers, strict=True):
        check_shapes([(max(own), 8)])  # a label takes the memory of about eight numbers
        given = dict(zip(own, axis.labels, strict=True))
        labels = [given.get(number) or str(number) for number in range(first, max(own) + 1)]
        counted.append(Axis(axis.word, np.array(own)[axis.number] - first, labels))
    return counted, first


def _paired(user: Axis, cell: Axis, first: int | None) -> tuple[Axis, Axis]:
    """Without `serving`, receiver k listens to transmitter k. Pairs with names count in the order of their rows."""
    if len(user.labels) == len(cell.labels):
        if first is not None or (label_numbers(user.labels) or 0) == label_numbers(cell.labels):
            return user, cell
        if user.labels == cell.labels:
            order = np.argsort(np.unique(cell.number, return_index=True)[1])
            labels = [user.labels[place] for place in order]
            rank = np.argsort(order)
            return Axis(user.word, rank[user.number], labels), Axis(cell.word, rank[cell.number], labels)
    raise InputError(
        f"its {len(cell.labels)} {cell.word}s ({', '.join(cell.labels[:5])}) and {len(user.labels)} {user.word}s "
        f"({', '.join(user.labels[:5])}) do not form pairs; label the two ends of a pair alike, or give --serving"
    )
