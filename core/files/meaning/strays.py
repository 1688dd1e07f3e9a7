"""Stray columns and rows of a wide table: those that hold numbers, but perhaps no gains."""

import os
import re
from collections import Counter

import numpy as np

from geebench.errors import InputError
from geebench.files.conversion.gains import is_unheard
from geebench.files.formats.table import Table
from geebench.files.meaning.matrix import Matrix
from geebench.files.names import columns_named, meaning_of, squeezed, stem_of, without_unit
from geebench.files.reading import Reading

# A heading, without case, spaces and units, of a column that holds the cells' labels.
CELL_HEADING = re.compile(r"pci|b?ssid|mac|(cell|enb|gnb|bs|ap|site|sector)(id)?")
# A heading, or a word in one, that names a place, a time, a user, another measurement or a summary of the gains.
OTHER_WORD = re.compile(
    r"(pos|loc|coord)?[xyz](pos|coord)?(k?m)?|lat(itude)?|lon(g|gitude)?|lng|alt(itude)?|height|floor|(east|north)ing"
    r"|(time|date|dist|speed|building)\w*|imsi|rnti|(user|ue|node)(id)?"
    r"|rsrq|si?nr|cqi|pci|(e|nr)?arfcn|noise|best|strongest|serving|max(imum)?|min(imum)?|mean|median|avg|average|std"
)
WEAK_LEVEL = -40.0  # dB or dBm; a column or row that always lies below this holds levels
NO_LEVEL = -15.0  # beside such columns or rows, one that always lies above this holds something else


def check_only_gains(matrix: Matrix, how: Reading, by_cell: bool) -> None:
    """Refuses a table in which coordinates, times, labels or the powers sent would be taken for gains.

    by_cell: the table is one of users by cells.
    """
    levels = _levels(matrix, how)
    has_weak_cell = by_cell and (levels.max(axis=0) < WEAK_LEVEL).filled(False).any()
    _check_columns(matrix, how, (levels.min(axis=0) > NO_LEVEL).filled(False) & has_weak_cell)
    is_weak_row = (levels.max(axis=1) < WEAK_LEVEL).filled(False)
    if by_cell and len(matrix.columns) > 1 and is_weak_row.mean() > 0.5:
        for row in np.flatnonzero((levels > NO_LEVEL).filled(False).all(axis=1))[:1]:
            label = "".join(f" ({matrix.table.columns[c][row]})" for c in matrix.sides[:1])
            raise InputError(
                f"{matrix.table.line(row)}{label} is above {NO_LEVEL:g} dB in every column, while most rows are below "
                f"{WEAK_LEVEL:g} dB, so it holds something other than gains, such as the powers sent; delete it"
            )


def _levels(matrix: Matrix, how: Reading) -> np.ma.MaskedArray:
    """The numbers as levels in dB, masked where a cell is not heard."""
    values = matrix.values().real
    levels = np.ma.masked_array(values, is_unheard(values, how))
    if how.loss:
        return -levels
    return levels if how.db or (levels < 0).any() else 10 * np.ma.log10(levels)


def _has_other_word(heading: str) -> bool:
    """Whether a word in it names something other than a cell, as in GPS_Lon, cell1_rsrq and BestServer."""
    bare = without_unit(heading)
    words = [squeezed(bare), *re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).lower())]
    return any(map(OTHER_WORD.fullmatch, words))


def _check_columns(matrix: Matrix, how: Reading, is_high: np.ndarray) -> None:
    """is_high: the columns that would be cells which all the users hear far better than any hears some other cell."""
    table = matrix.table
    stems = Counter(stem_of(table.headings[c]) for c in matrix.columns)
    stem = max(stems, key=lambda stem: stems[stem] if stem else 0)
    family = [c for c in matrix.columns if stem_of(table.headings[c]) == stem] if stem and stems[stem] > 1 else []
    words = [squeezed(without_unit(heading)) for heading in table.headings]
    cells = [c for c, word in enumerate(words) if CELL_HEADING.fullmatch(word) and words.count(word) == 1]
    cells += [c for c, heading in enumerate(table.headings) if heading == how.take.get("cell")]
    odd = [c for c in cells if len(set(table.columns[c])) < len(table.lines)]
    is_paired = any(set(table.columns[side]) == {table.headings[c] for c in matrix.columns} for side in matrix.sides)
    if "gain" in how.take:
        odd = odd if len(matrix.columns) == 1 else []
    elif not is_paired and len(matrix.columns) > 1:
        others = {c: _has_other_word(table.headings[c]) for c in matrix.columns}
        # A family such as "Floor 1" and "Floor 2", or "Site X" and "Site Y", names its cells with such words.
        is_naming = len(family) == len(matrix.columns) and all(others.values())
        for c, is_too_high in zip(matrix.columns, is_high, strict=True):
            is_named = c in cells or meaning_of(table.headings[c]) or (others[c] and not is_naming)
            if is_named or (c not in family and (family or is_too_high)):
                odd.append(c)
    if not odd:
        return
    held = ", ".join(filter(None, table.headings))
    problem = f"{', '.join(map(table.name, sorted(set(odd))))} may hold something other than gains"
    if not held:
        raise InputError(f"{problem}; delete it, or use --take 'gain=*' if all the columns are cells")
    gains = [table.headings[c] for c in matrix.columns if c not in odd]
    if len(gains) < 2:
        raise InputError(
            f"its columns are {held}, so it is a long table and no matrix of gains. It needs a column of users and one "
            "of cells; name them with --take user=NAME --take cell=NAME --take gain=NAME"
        )
    raise InputError(
        f"{problem}. If only the other columns are cells, use --take 'gain={_pattern(gains, table)}', and if all are, "
        f"--take 'gain={_pattern([table.headings[c] for c in matrix.columns], table)}'. If it is a long table with "
        f"the columns {held}, name them with --take user=NAME --take cell=NAME --take gain=NAME"
    )


def _pattern(headings: list[str], table: Table) -> str:
    """A short pattern that fits these headings and no others."""
    stems = dict.fromkeys(f"{stem_of(name)}*" if stem_of(name) else name for name in headings)
    for pattern in (os.path.commonprefix(headings) + "*", ",".join(stems)):  # noqa: RUF071
        if set(columns_named(table.headings, pattern)) == set(headings):
            return pattern
    return ",".join(headings)
