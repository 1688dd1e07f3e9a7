"""NumPy and MATLAB files as named arrays. Nothing is unpickled, and no other file is followed."""

import math
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from geebench.errors import InputError
from geebench.files.formats.text import without_bytes
from geebench.files.limits import check_bytes, check_shapes
from geebench.files.names import FROM_MATLAB, Cells, Unread, Variables, WrittenOut, unit_of, unread
from geebench.units import POWER

MAT_HEADER = 128
MAT_COMPRESSED = 15
MAT_OPAQUE = 17
MAT_SPARSE = 5
MOST_NESTING = 8
MOST_WRITTEN_OUT = 4_000_000  # entries; a larger sparse matrix stays sparse
PICKLED = "holds pickled Python objects, which are never loaded; save plain numeric arrays"
COMPLEX_FIELDS = (("re", "im"), ("real", "imag"), ("r", "i"))


def _declared(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and type in a .npy header."""
    version = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    check_shapes([shape])
    check_bytes(dtype.itemsize * int(np.prod(shape)))
    return shape, dtype


def read_numpy(path: Path) -> Variables:
    with path.open("rb") as file:
        magic = file.read(6)
        file.seek(0)
        if magic == b"\x93NUMPY":
            if _declared(file)[1].hasobject:
                raise InputError(f"it {PICKLED}")
            says_unit = "db" in path.stem.lower().split("_") or unit_of(path.stem) in POWER
            return flattened(path.stem if says_unit else "gain", np.load(path))
    if not magic.startswith(b"PK"):
        raise InputError("it is not a NumPy .npy or .npz file (a pickle is never loaded)")
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_bytes(sum(member.file_size for member in members))
        check_shapes(_declared(archive.open(member))[0] for member in members)
        variables: Variables = {}
        for member in members:
            if _declared(archive.open(member))[1].hasobject:
                unread(variables, member.filename[:-4], Unread(PICKLED))
            else:
                variables |= flattened(member.filename[:-4], np.lib.format.read_array(archive.open(member)))
        return variables


def flattened(name: str, value: Any, depth: int = 0) -> Variables:
    """The array, or the fields of a record or a MATLAB struct. What is neither is named but has no value."""
    if hasattr(value, "toarray"):
        if math.prod(value.shape) > MOST_WRITTEN_OUT:
            return {name: value}
        return {name: value.toarray().view(WrittenOut)}
    if not isinstance(value, np.ndarray | np.generic) or depth > MOST_NESTING:
        return {name: None}
    if not value.dtype.names:
        return {
            name: stacked_cells(list(value.ravel(order="F")))
            if value.dtype.hasobject
            else without_bytes(np.asarray(value))
        }
    if type(value).__name__.startswith("Matlab"):  # a string, a table, a function or another object
        return {name: None}
    variables: Variables = {}
    record: Any = value
    for field in value.dtype.names:
        member = record[field]
        boxed = member.dtype.hasobject and member.size == 1
        variables |= flattened(f"{name}/{field}", member.item() if boxed else member, depth + 1)
    by_field = {key.removeprefix(f"{name}/").lower(): member for key, member in variables.items()}
    for real, imaginary in COMPLEX_FIELDS:
        if by_field.keys() == {real, imaginary} and all(map(_is_real, by_field.values())):
            return {name: by_field[real] + 1j * by_field[imaginary]}
    return variables


def _is_real(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu"


def stacked_cells(cells: list[Any]) -> Cells | None:
    """None unless the cells are numeric arrays of one shape."""
    numeric = all(isinstance(cell, np.ndarray) and cell.dtype.kind in "fiuc" for cell in cells)
    return np.stack(cells, axis=-1).view(Cells) if numeric and len({cell.shape for cell in cells}) == 1 else None


def read_mat(path: Path, as_text: Callable[[Path], Variables]) -> Variables:
    """Up to version 7."""
    from scipy import io

    with path.open("rb") as file:
        header = file.read(MAT_HEADER)
        if header.startswith((b"# Created by Octave", b"Octave-1-", b"\x1f\x8b")):
            raise InputError("it is in Octave's own format; write it with save -v7")
        if header and not header.strip(b"0123456789+-.eE \t\r\n"):  # save -ascii
            return as_text(path)
        if header[-2:] in (b"IM", b"MI"):
            _check_declared(file, "<" if header[-2:] == b"IM" else ">")
        elif 0 not in header[:4]:  # nor version 4, which has no signature
            raise InputError("it is not a MATLAB file")
        else:
            check_shapes(shape for _, shape, kind in io.whosmat(file) if kind != "sparse")
        return variables_of_mat(io.loadmat(file))


def variables_of_mat(contents: Mapping[str, Any]) -> Variables:
    variables: Variables = {FROM_MATLAB: None}
    for name, value in contents.items():
        if name == "None" and "s0" in (value.dtype.names or ()):  # SciPy leaves an object's name inside it
            variables[value["s0"][0].decode("ascii")] = None
        elif not name.startswith("__"):
            variables |= flattened(name, value)
    check_shapes(value.shape for value in variables.values() if isinstance(value, np.ndarray))
    return variables


def _check_declared(file: IO[bytes], order: str) -> None:
    """The limits, against a version 5 file's tags alone. SciPy's own listing fails on a MATLAB object."""
    total = 0
    shapes = []
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        start = file.read(4096)
        if kind == MAT_COMPRESSED:
            start = zlib.decompressobj().decompress(start, 512)
            size = struct.unpack_from(f"{order}II", start)[1]
            start = start[8:]
        total += size
        if size >= 32:
            flags, dimension_bytes = struct.unpack_from(f"{order}8xI8xI", start)
            if flags & 0xFF not in (MAT_OPAQUE, MAT_SPARSE) and dimension_bytes <= 256:
                shapes.append(struct.unpack_from(f"{order}{dimension_bytes // 4}I", start, 24))
        file.seek(end)
    check_bytes(total)
    check_shapes(shapes)


def with_parts_joined(variables: Variables, kept: set[str]) -> Variables:
    """Two arrays such as H_r and H_i become the complex H, unless one of them is `kept`."""
    joined = dict(variables)
    by_lower = {name.lower(): name for name in variables}
    for name, real in variables.items():
        for word, other in COMPLEX_FIELDS if _is_real(real) and real.size > 1 else ():
            for pattern in (rf"(.+?)([_./ -]?){word}()", rf"((?:.*/)?)(){word}(?:_|(?<=real))(.+)"):
                if not (found := re.fullmatch(pattern, name, re.IGNORECASE)):
                    continue
                stem = found[1] + found[3]
                twin = name[: found.end(2)] + other + name[found.end(2) + len(word) :]
                twin = by_lower.get(twin.lower(), "")
                alike = _is_real(joined.get(twin)) and joined[twin].shape == real.shape
                if alike and name in joined and stem not in joined and not {name, twin} & kept:
                    joined[stem] = joined.pop(name) + 1j * joined.pop(twin)
    return joined
