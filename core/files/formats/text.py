"""Bytes as text. The library chardet tells the encoding, and no byte is replaced."""

import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from geebench.errors import InputError
from geebench.files.limits import MOST_TEXT_BYTES, check_bytes

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252")


def _encoding_of(data: bytes) -> str:
    import chardet

    return chardet.detect(data, include_encodings=ENCODINGS, max_bytes=len(data) + 1)["encoding"] or "utf-8"


def read_text(path: Path, is_limited: bool = True) -> str:
    """A file's text, with every kind of line end as a newline."""
    if is_limited:
        check_bytes(path.stat().st_size, MOST_TEXT_BYTES)
    if zipfile.is_zipfile(path):
        raise InputError("it is not a text file; a workbook must have the suffix .xlsx")
    data = path.read_bytes()
    try:
        text = data.decode(_encoding_of(data)).lstrip("\ufeff").rstrip("\x1a\x00")
    except UnicodeDecodeError:
        raise InputError("it is not text in UTF-8, UTF-16, UTF-32 or Windows-1252; save it as UTF-8") from None
    if "\x00" in text:
        raise InputError("it holds a zero byte, so it is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def without_bytes(array: np.ndarray) -> np.ndarray:
    """An array of byte strings as one of text. Any other array is returned as it is, and so is binary data."""
    if array.size and isinstance(array.flat[0], bytes):
        cells = array.ravel().tolist()
        with suppress(TypeError, UnicodeDecodeError):
            encoding = _encoding_of(b"\n".join(cells))
            return np.reshape([cell.decode(encoding) for cell in cells], array.shape)
    return array
