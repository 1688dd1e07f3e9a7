"""Bytes as text. The library charset-normalizer tells the encoding, and no byte is replaced."""

from pathlib import Path

import numpy as np

from geebench.errors import InputError
from geebench.files.limits import MOST_TEXT_BYTES, check_bytes

NARROW_ENCODINGS = ["utf_8", "cp1252"]
ENCODINGS = [*NARROW_ENCODINGS, "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
UNREADABLE = "\ufffd"


def decoded(data: bytes, encodings: list[str] = ENCODINGS) -> str:
    from charset_normalizer import from_bytes

    # The library's usual threshold refuses what does not look like prose, and a table does not.
    match = from_bytes(data, cp_isolation=encodings, threshold=np.inf, preemptive_behaviour=False).best()
    if match is None:
        raise InputError("its text is not in UTF-8, UTF-16, UTF-32 or Windows-1252; save it as UTF-8")
    return str(match)


def read_text(path: Path, is_limited: bool = True) -> str:
    """A file's text, with every kind of line end as a newline."""
    if is_limited:
        check_bytes(path.stat().st_size, MOST_TEXT_BYTES)
    text = decoded(path.read_bytes()).lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError("it is not a text file; a workbook must have the suffix .xlsx")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def without_bytes(array: np.ndarray) -> np.ndarray:
    """An array of byte strings as one of text. Any other array is returned as it is."""
    if not (array.size and isinstance(array.flat[0], bytes)):
        return array
    texts = decoded(b"\0".join(array.ravel().tolist()), NARROW_ENCODINGS).split("\0")
    return np.reshape(texts, array.shape) if len(texts) == array.size else array  # a zero byte shows that it is no text
