"""Which variable or column of a file means what. Case, spaces and underscores do not count."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np

from geebench.settings import SETTINGS
from geebench.units import FREQUENCY, POWER, UNITS_OF

Variables = dict[str, Any]  # by their names in the file, with "/" between a group and its members

FORMAT_VERSION = 5
READ_VERSIONS = (1, 2, 3, 4, 5)  # each lacks only what has a default
SAVED_SPARSE = "saved_sparse"  # the column that marks a sparse problem's table
SPARSE_VERSION = 4  # A table of this version lacks that column, and is always of a sparse problem.
PROBLEM = "geebench-problem"
SOLUTION = "geebench-solution"
# Variables that say something about the file itself.
FROM_MATLAB = "written by MATLAB"
SOLUTION_ROWS = "solution's rows"
LABELS = "a matrix's labels"
UNREAD = "variables not read"  # a dictionary of `Unread`, by name
TABLE = "the file's table"  # a `Table`
MARKERS = (FROM_MATLAB, SOLUTION_ROWS, LABELS, UNREAD, TABLE)

STRONGEST = "strongest"  # as the value of `serving`
LINK_COLUMNS = ("user", "cell", "receiver", "transmitter", "subcarrier", "realisation")
_COLUMN_SPELLINGS = {
    **dict.fromkeys(("user", "users", "userid", "ue", "ueid"), "user"),
    **dict.fromkeys(("cell", "cells", "cellid", "bs", "basestation"), "cell"),
    **dict.fromkeys(("servingcell", "servingcellid"), "serving"),
}

_SPELLINGS = {
    "receiver": ("rx", "receivers", "rxid", "receiverid", "rxindex", "receiverindex"),
    "transmitter": ("tx", "transmitters", "txid", "transmitterid", "txindex", "transmitterindex"),
    "subcarrier": ("carrier", "sc", "subcarrierid", "subcarrierindex"),
    "realisation": ("realization", "drop"),
    "gain": ("gains", "gaindb", "gainsdb", "gainlinear", "channelgain", "channelgaindb"),
    "neighbours": ("neighbors",),
    "unheard_transmitter": (),
    "unheard_budget": (),
    SAVED_SPARSE: (),
    **dict.fromkeys(
        ("alpha", "beta", "signal", "interference", "serving", "format", "format_version", "downlink", *SETTINGS), ()
    ),
}
_MEANING = {key: name for name, others in _SPELLINGS.items() for key in (name.replace("_", ""), *others)}
_OPENING = r"(\[\uff08\uff3b"  # with the full-width brackets of East Asian keyboards
_CLOSING = r")\]\uff09\uff3d"
_UNIT = re.compile(rf"[{_OPENING}]([^{_OPENING}{_CLOSING}]*)[{_CLOSING}]\s*$")
_SPELT_UNITS = {unit.lower(): unit for unit in (*POWER, *FREQUENCY, "dB")} | {"watt": "W", "watts": "W"}
# After a separator in any case, or run on where its capitals leave no doubt; and perhaps per hertz.
_UNIT_IN_NAME = re.compile(
    rf"(?:[ _-](?:in[ _-])?((?i:{'|'.join(_SPELT_UNITS)}))|(dB[mW]?|mW|[kMG]Hz))((?i:[ _/]?(?:per)?_?hz))?$"
)


class Unread(NamedTuple):
    """A variable whose values cannot be had. That matters only if it is needed."""

    reason: str  # follows its name in a message
    is_matrix: bool = False


class Cells(np.ndarray):
    """The equal arrays of a MATLAB cell array, stacked along a last axis."""


class WrittenOut(np.ndarray):
    """A sparse matrix with its zeros written out. They are links with no path, whatever the unit of the others."""


def squeezed(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", _UNIT.sub("", name).rpartition("/")[2].lower())


def meaning_of(name: str) -> str | None:
    """A unit at the end of a setting's name is no part of it."""
    bare = _MEANING.get(squeezed(without_unit(name)))
    return _MEANING.get(squeezed(name)) or (bare if bare in UNITS_OF and bare != "r_min" else None)


def columns_named(headings: list[str], wanted: str) -> list[str]:
    """The heading that `--take` names, or else all that fit its patterns, such as "rssi_*" or "north,south"."""
    if wanted in headings:
        return [name for name in headings if name == wanted]
    patterns = [pattern.strip().replace("[", "[[]") for pattern in wanted.lower().split(",")]
    spellings = [(name, text.lower()) for name in filter(None, headings) for text in (name, without_unit(name))]
    return [*dict.fromkeys(name for name, text in spellings if any(fnmatchcase(text, each) for each in patterns))]


def column_meanings(headings: list[str], take: dict[str, str]) -> dict[str, list[str]]:
    """The headings that may have each meaning. One that `take` names has no other meaning, and no rival."""
    names = {meaning: found for meaning, wanted in take.items() if (found := columns_named(headings, wanted))}
    taken = {name for found in names.values() for name in found}
    for name in headings:
        meaning = _COLUMN_SPELLINGS.get(squeezed(name)) or meaning_of(name) or meaning_of(without_unit(name))
        if meaning and meaning not in take and name not in taken:
            names.setdefault(meaning, []).append(name)
    return names


def is_long(headings: list[str], take: dict[str, str]) -> bool:
    """Whether a table with these headings has a row for each gain. Any other table is wide."""
    names = column_meanings(headings, take)
    if "gain" in take and len(set(names.get("gain", ()))) > 1:
        return False
    return {"user", "cell"} <= names.keys() or {"receiver", "transmitter"} <= names.keys()


def is_solution(headings: list[str]) -> bool:
    return {"user", "rate", "gee", "status"} <= set(headings)


def label_columns(headings: list[str], take: dict[str, str]) -> list[str]:
    names = column_meanings(headings, take)
    return [name for meaning in (*LINK_COLUMNS, "serving") for name in names.get(meaning, ())]


def stem_of(heading: str) -> str:
    """The word with which a heading such as rssi_a or AP12 begins, if more follows."""
    found = re.match(r"([^\W\d_]+)[\W\d_]", without_unit(heading))
    return found[1].lower() if found else ""


def power_unit_in(text: str) -> str:
    """The unit of power that a heading or a name states, as in "RSRP (dBm)"; empty if it states none."""
    if found := re.search(r"(?<![a-zA-Z])(?i:db([mw]))(?![a-z])|dB([mW])$", text):
        return "dBm" if (found[1] or found[2]).lower() == "m" else "dBW"
    return unit_of(text) if unit_of(text) in ("W", "mW") else ""


def without_unit(name: str) -> str:
    return _UNIT_IN_NAME.sub("", _UNIT.sub("", name).rstrip())


def unit_of(name: str) -> str:
    """The unit in a heading such as "noise (dBm)", or in a name such as "Pmax_dBm"."""
    if found := _UNIT.search(name):
        return found[1].strip()
    found = _UNIT_IN_NAME.search(name)
    if not found:
        return ""
    unit = _SPELT_UNITS[(found[1] or found[2]).lower()]
    return f"{unit}/Hz" if found[3] else unit


def unread(variables: Variables, name: str, why: Unread) -> None:
    variables[name] = None
    variables.setdefault(UNREAD, {})[name] = why


def says_db(name: str) -> bool:
    return re.search(r"(?i:(?<![a-z])db(?![a-z]))|dB", name) is not None


def label_numbers(labels: Iterable[str]) -> list[int] | None:
    """The numbers of labels such as UE1 and UE2."""
    found = [re.fullmatch(r"(\D*)(\d{1,9})", label) for label in labels]
    if not all(found) or len({match[1].lower() for match in found if match}) > 1:
        return None
    return [int(match[2]) for match in found if match]
