"""Numbers as people and programs write them: with decimal commas, grouped digits, or an imaginary part."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from geebench.errors import InputError

NO_NUMBER = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\u2013", "\u2014")  # in lower case

_TYPED = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark} ']\d{{3}})+") for mark in ".,"}


def number(cell: str, mark: str = ".") -> float | complex:
    """The cell's number, real or complex, where `mark` is the decimal mark. Raises ValueError if it holds none."""
    other = "." if mark == "," else ","
    if other not in cell and "_" not in cell:
        try:
            return float(cell.replace(mark, "."))
        except ValueError:
            pass
    whole, found, fraction = cell.translate(_TYPED).partition(mark)
    # 1.234 among decimal commas, like 1,234 among points, may be a slip; only a clear grouping is undone.
    if _GROUPED[other].fullmatch(whole) and (found or whole.count(other) != 1):
        whole = re.sub(f"[{other} ']", "", whole)
    if other in whole + fraction or "_" in cell:
        raise ValueError(cell)
    cell = f"{whole}.{fraction}".replace(mark, ".") if found else whole
    if re.search(r"\d[ij]\)?$", cell):
        return complex(cell.replace(" ", "").replace("i", "j").replace("+-", "-"))
    return float(re.sub(r"(?<=\d)[dD](?=[-+]?\d)", "e", cell))  # Fortran's exponent


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    for mark in ".,":
        with suppress(ValueError):
            number(cell, mark)
            return True
    return False


def decimal_mark(columns: Sequence[Iterable[str]], has_semicolons: bool) -> str:
    """The point or the comma, as the numbers that can be read in only one way show."""
    if not any("," in cell for column in columns for cell in column):
        return "."
    proof: dict[str, str] = {}
    doubtful = ""
    for cell in filter(is_number, dict.fromkeys(cell for column in columns for cell in column)):
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        is_level = cell.startswith("-") and cell.count(mark) == 1  # no level is -97,500 dB
        if mark in cell and (is_level or not _GROUPED[mark].fullmatch(cell)):
            proof.setdefault(mark, cell)
        elif mark == "," and not doubtful:
            doubtful = cell
    if len(proof) == 2:
        raise InputError(f"it mixes decimal points ({proof['.']}) and decimal commas ({proof[',']}); use one kind")
    if not proof and doubtful and not has_semicolons:
        raise InputError(f"{doubtful} may have a decimal comma or a thousands separator; write it with a decimal point")
    return next(iter(proof), "," if doubtful else ".")
