"""The columns of a table that hold a list or a switch for the whole network, such as p_levels and exclusive."""

import re

import numpy as np

from geebench.errors import InputError
from geebench.files.conversion.settings import as_switch
from geebench.files.meaning.numbering import Links
from geebench.files.names import Variables, unit_of
from geebench.settings import SETTINGS, Shape
from geebench.units import in_si
from geebench.validation import Floats

NAMES = tuple(name for name, setting in SETTINGS.items() if setting.kind is bool or setting.shape is Shape.LIST)


def network_settings(links: Links) -> Variables:
    """Those of NAMES that have a column, in SI units and with the realisations first."""
    settings = {}
    for name in NAMES:
        if (column := links.column(name)) is not None:
            read = _switches if SETTINGS[name].kind is bool else _lists
            settings[name] = read(links, name, _texts_by_realisation(links, name, column))
    return settings


def _texts_by_realisation(links: Links, name: str, column: int) -> list[list[str]]:
    """The different texts in each realisation's rows. They may stand on any of its rows, but on one at least."""
    places, texts = links.table.texts(column)
    found: list[list[str]] = [[] for _ in links.realisation.labels]
    for pair in np.unique(links.realisation.number * len(texts) + places).tolist():
        realisation, place = divmod(pair, len(texts))
        if texts[place]:
            found[realisation].append(texts[place])
    for label, own in zip(links.realisation.labels, found, strict=True):
        if not own:
            owner = f"realisation {label}" if links.realisation.word else "the network"
            raise InputError(f"{links.names[name]} has no value for {owner}; fill it in")
    return found


def _switches(links: Links, name: str, texts: list[list[str]]) -> np.ndarray:
    values = [{as_switch(name, text) for text in own} for own in texts]
    if any(len(own) > 1 for own in values):
        raise InputError(f"{links.names[name]} differs between rows; it needs one value for the whole network")
    return np.array([own.pop() for own in values])


def _lists(links: Links, name: str, texts: list[list[str]]) -> Floats:
    """(R, L). A cell holds one entry or several, and a realisation's list is all that its cells hold.

    The lists are filled up with zeros, which add no level. Each gets one, so that R lists of one entry are no vector.
    """
    lists = [np.hstack([_entries(links, name, text) for text in own]) for own in texts]
    width = max(map(len, lists)) + 1
    return np.array([np.pad(own, (0, width - len(own))) for own in lists])


def _entries(links: Links, name: str, text: str) -> Floats:
    """From text such as "0.001 0.002", "1, 2, 4 mW" or "-20:1:10 dBm". A unit may also stand in the heading."""
    words = re.split(r",?\s+", text)
    unit = words.pop() if len(words) > 1 and words[-1].isalpha() else unit_of(links.names[name])
    if links.table.separator == ";":
        words = [word.replace(",", ".") for word in words]
    return np.array(in_si(name, [f"{word} {unit}".strip() for word in words]))
