"""Which variable or column of a file means what. Case, spaces and underscores do not count."""

import re
from typing import Any

from geebench.problem import SETTINGS

Variables = dict[str, Any]  # by their names in the file, with "/" between a group and its members

FORMAT_VERSION = 1
PROBLEM, SOLUTION = "geebench-problem", "geebench-solution"
INDICES = ("receiver", "transmitter", "subcarrier", "realisation")

_SPELLINGS = {
    "receiver": ("rx", "receivers", "rxid", "receiverid", "rxindex", "receiverindex"),
    "transmitter": ("tx", "transmitters", "txid", "transmitterid", "txindex", "transmitterindex"),
    "subcarrier": ("carrier", "sc", "subcarrierid", "subcarrierindex"),
    "realisation": ("realization", "drop"),
    "gain": ("gains", "gaindb", "gainsdb", "gainlinear", "channelgain", "channelgaindb"),
    **dict.fromkeys(("alpha", "beta", "serving", "format", "format_version", *SETTINGS), ()),
}
_MEANING = {key: name for name, others in _SPELLINGS.items() for key in (name.replace("_", ""), *others)}
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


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
