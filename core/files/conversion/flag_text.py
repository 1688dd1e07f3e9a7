"""A setting as it is typed after a flag, such as "18, 3, 12 dBm"."""

import re

from geebench.errors import InputError


def entries_of(name: str, text: str) -> str | list[str]:
    """One value, or several with commas between. A unit after the last applies to all that have none."""
    entries = [entry.strip() for entry in text.strip("[] ").split(",")]
    if name not in ("serving", "objective"):  # these hold words and labels
        if name != "group" and re.fullmatch(r"\s*[-+]?\d+,\d[^.,]*", text):
            raise InputError(
                f"{name} is {text!r}, which may have a decimal comma; "
                "expected a number with a decimal point, or a list with a space after the comma"
            )
        entries = list(map(_as_decimal, entries))
        if unit := re.search(r"[\d.]\s*([^\d\s.]+)$", entries[-1]):
            entries = [f"{entry} {unit[1]}" if re.search(r"[\d.]$", entry) else entry for entry in entries]
    return entries if len(entries) > 1 else entries[0]


def _as_decimal(text: str) -> str:
    """A fraction such as 1/6, which is how weights are often given."""
    fraction = re.fullmatch(r"(\d+)\s*/\s*([1-9]\d*)", text)
    return repr(int(fraction[1]) / int(fraction[2])) if fraction else text
