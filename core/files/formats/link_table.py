"""A text table with a row for each user and cell that hear each other. It may have millions, so pandas reads it."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from geebench.errors import InputError
from geebench.files.formats.text import encoding_of, looks_numeric, tidy
from geebench.files.names import LINK_COLUMNS, LINKS, Variables, column_meanings

if TYPE_CHECKING:
    import pandas as pd

SEPARATORS = ("\t", ";", "|", ",", " ")
HEAD_BYTES = 2**16  # the heading must be within these


class Heading(NamedTuple):
    line: int  # from 0
    separator: str
    names: list[str]


def read_link_table(path: Path, take: dict[str, str]) -> Variables | None:
    """None if no line near the top names a column of users and one of cells."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    encoding = encoding_of(head)
    lines = re.split(r"\r\n|\r|\n", head.decode(encoding, errors="replace").lstrip("\ufeff"))
    for heading in _possible_headings(lines):
        meanings = column_meanings(heading.names, take)
        is_title = any(map(looks_numeric, heading.names)) or ("gain" not in meanings and heading.separator == " ")
        is_solution = "satisfied" in heading.names
        if "user" in meanings and "cell" in meanings and not (is_title or is_solution):
            return {LINKS: _table(path, encoding, heading, meanings)}
    return None


def _possible_headings(lines: list[str]) -> Iterator[Heading]:
    for number, line in enumerate(lines):
        if not re.search(r"[^\W\d_]{2}", line):
            continue
        text = line.lstrip("#% ")  # simulators often write the heading as a comment
        for separator in SEPARATORS:
            if separator in text:
                cells = next(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), [])
                yield Heading(number, separator, [tidy(cell) for cell in cells])


def _table(path: Path, encoding: str, heading: Heading, meanings: dict[str, str]) -> "pd.DataFrame":
    import pandas as pd

    names = [name or f"column {place + 1}" for place, name in enumerate(heading.names)]
    for name in meanings.values():
        if names.count(name) > 1:
            raise InputError(f"the column {name!r} appears twice; delete or rename one of the two")
    names = [name if names.count(name) == 1 else f"{name} {place + 1}" for place, name in enumerate(names)]
    labels = {meanings[meaning]: "category" for meaning in (*LINK_COLUMNS, "serving") if meaning in meanings}
    try:
        table = pd.read_csv(
            path,
            sep=r"\s+" if heading.separator == " " else heading.separator,
            names=[*names, "cells beyond the heading"],
            skiprows=heading.line + 1,
            index_col=False,
            dtype=labels,
            encoding=encoding,
            encoding_errors="replace",
            skipinitialspace=True,
            keep_default_na=False,  # a user may be called NA
            na_values=[""],
        )
    except pd.errors.ParserError as error:
        raise InputError(f"a row has more cells than the heading ({str(error).strip()})") from None
    if table.pop("cells beyond the heading").notna().any():
        raise InputError(
            "a row has more cells than the heading; decimal commas need quotes, or semicolons between cells"
        )
    user = table[meanings["user"]]
    not_labels = [
        label for label in user.cat.categories if label == meanings["user"] or str(label).startswith(("#", "%"))
    ]
    return table[table.notna().any(axis=1) & ~user.isin(not_labels)]  # empty rows, remarks, and the heading again
