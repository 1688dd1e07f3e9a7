"""Text files as editors and spreadsheets save them, and numbers as people type them."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from geebench.errors import InputError
from geebench.files.limits import MOST_TEXT_BYTES, check_bytes

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UNREADABLE = "\ufffd"  # stands for a byte of a legacy code page; no number contains one

_TYPED = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})
_NUMERIC = re.compile(r"\(?[-+]?(?:[.,]?\d[-+\d.,'eEdD ]*[ij]?|inf(?:inity)?|nan)\)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark} ']\d{{3}})+") for mark in ".,"}


def encoding_of(data: bytes) -> str:
    """From the start of a file."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) // 4:  # UTF-16 with no mark
        return "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    return encoding


def read_text(path: Path) -> str:
    """With every kind of line end as a newline."""
    check_bytes(path.stat().st_size, MOST_TEXT_BYTES)
    data = path.read_bytes()
    encoding = encoding_of(data)
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text or data.startswith(b"PK\x03\x04"):
        raise InputError("it is not a text file; a workbook must have the suffix .xlsx")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def tidy(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TYPED)).strip()


def looks_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str], semicolons: bool) -> str:
    """ "." or ",", from the numbers that can be read only one way."""
    proof: dict[str, str] = {}
    doubtful = ""
    for cell in cells:
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        if mark in cell and not _GROUPED[mark].fullmatch(cell):
            proof.setdefault(mark, cell)
        elif mark == "," and not doubtful:
            doubtful = cell
    if len(proof) == 2:
        raise InputError(f"it mixes decimal points ({proof['.']}) and decimal commas ({proof[',']}); use one kind")
    if not proof and doubtful and not semicolons:
        raise InputError(f"{doubtful} may have a decimal comma or a thousands separator; write it with a decimal point")
    return next(iter(proof), "," if doubtful else ".")


def number(cell: str, mark: str = ".") -> float | complex:
    """Raises ValueError unless the cell is one number, real or complex."""
    if mark == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    other = "." if mark == "," else ","
    whole, found, fraction = cell.partition(mark)
    # 1.234 among decimal commas, like 1,234 among points, may be a slip; only a clear grouping is undone.
    if _GROUPED[other].fullmatch(whole) and (found or whole.count(other) != 1):
        cell = re.sub(f"[{other} ']", "", whole) + found + fraction
    if other in cell or not looks_numeric(cell):
        raise ValueError(cell)
    cell = re.sub(r"(?<=\d)[dD](?=[-+]?\d)", "e", cell.replace(mark, "."))  # Fortran's exponent
    if cell.rstrip(")")[-1:] in "ij":
        return complex(cell.replace(" ", "").replace("i", "j").replace("+-", "-"))
    return float(cell)
