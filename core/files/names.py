"""Which variable or column of a file means what. Case, spaces and underscores do not count."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from geebench.problem import SETTINGS

Variables = dict[str, Any]  # by their names in the file, with "/" between a group and its members

FORMAT_VERSION = 2
READ_VERSIONS = (1, 2)  # version 1 lacks only what has a default
PROBLEM, SOLUTION = "geebench-problem", "geebench-solution"
# Variables that say something about the file itself.
FROM_MATLAB, TRANSMITTERS_FIRST, SOLUTION_ROWS, UNMATCHED_LABELS = MARKERS = (
    "written by MATLAB",
    "rows are transmitters",
    "solution's rows",
    "labels do not match",
)
INDICES = ("receiver", "transmitter", "subcarrier", "realisation")

_SPELLINGS = {
    "receiver": ("rx", "receivers", "rxid", "receiverid", "rxindex", "receiverindex"),
    "transmitter": ("tx", "transmitters", "txid", "transmitterid", "txindex", "transmitterindex"),
    "subcarrier": ("carrier", "sc", "subcarrierid", "subcarrierindex"),
    "realisation": ("realization", "drop"),
    "gain": ("gains", "gaindb", "gainsdb", "gainlinear", "channelgain", "channelgaindb"),
    **dict.fromkeys(("alpha", "beta", "serving", "format", "format_version", "downlink", *SETTINGS), ()),
}
_MEANING = {key: name for name, others in _SPELLINGS.items() for key in (name.replace("_", ""), *others)}
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


class Cells(np.ndarray):
    """The equal arrays of a MATLAB cell array, stacked along a last axis."""


def squeezed(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", _UNIT.sub("", name).rpartition("/")[2].lower())


def meaning_of(name: str) -> str | None:
    return _MEANING.get(squeezed(name))


def unit_of(name: str) -> str:
    """The unit in a heading such as "noise (dBm)"."""
    found = _UNIT.search(name)
    return found[1].strip() if found else ""


def says_db(name: str) -> bool:
    return re.search(r"(?i:(?<![a-z])db(?![a-z]))|dB", name) is not None


def label_numbers(labels: Iterable[str]) -> list[int] | None:
    """The numbers of labels such as UE1 and UE2."""
    found = [re.fullmatch(r"(\D*)(\d{1,9})", label) for label in labels]
    if not all(found) or len({match[1].lower() for match in found if match}) > 1:
        return None
    return [int(match[2]) for match in found if match]
