"""Bytes as text. The library chardet tells the encoding, and no byte is replaced."""

import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from geebench.errors import InputError
from geebench.files.limits import MOST_TEXT_BYTES, check_bytes

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252")
UNREADABLE = "\ufffd"


def decoded(data: bytes) -> str:
    import chardet

    encoding = chardet.detect(data, include_encodings=ENCODINGS, max_bytes=len(data) + 1)["encoding"]
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        raise InputError("it is not text in UTF-8, UTF-16, UTF-32 or Windows-1252; save it as UTF-8") from None


def read_text(path: Path, is_limited: bool = True) -> str:
    """A file's text, with every kind of line end as a newline."""
    if is_limited:
        check_bytes(path.stat().st_size, MOST_TEXT_BYTES)
    if zipfile.is_zipfile(path):
        raise InputError("it is not a text file; a workbook must have the suffix .xlsx")
    text = decoded(path.read_bytes()).lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError("it holds a zero byte, so it is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def without_bytes(array: np.ndarray) -> np.ndarray:
    """An array of byte strings as one of text. Any other array is returned as it is, and so is binary data."""
    if array.size and isinstance(array.flat[0], bytes):
        with suppress(TypeError, ValueError):
            return np.reshape(decoded(b"\r".join(array.ravel().tolist())).split("\r"), array.shape)
    return array
