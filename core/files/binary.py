"""NumPy, MATLAB and HDF5 files as named arrays. Nothing is unpickled, and no other file is followed."""

import struct
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from geebench.errors import InputError
from geebench.files.delimited import read_delimited
from geebench.files.limits import check_bytes, check_shapes
from geebench.files.names import Variables

FROM_MATLAB = "written by MATLAB"  # the variable that marks such a file
MAT_HEADER = 128
MAT_COMPRESSED = 15
MOST_NESTING = 8


def _declared(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and type in a .npy header."""
    version = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never loaded; save plain numeric arrays")
    check_shapes([shape])
    check_bytes(dtype.itemsize * int(np.prod(shape)))
    return shape, dtype


def read_numpy(path: Path) -> Variables:
    with path.open("rb") as file:
        magic = file.read(6)
        file.seek(0)
        if magic == b"\x93NUMPY":
            _declared(file)
            return _flattened(path.stem if "db" in path.stem.lower().split("_") else "gain", np.load(path))
    if not magic.startswith(b"PK"):
        raise InputError("it is not a NumPy .npy or .npz file (a pickle is never loaded)")
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_bytes(sum(member.file_size for member in members))
        check_shapes(_declared(archive.open(member))[0] for member in members)
        variables: Variables = {}
        for member in members:
            variables |= _flattened(member.filename[:-4], np.lib.format.read_array(archive.open(member)))
        return variables


def _flattened(name: str, value: Any, depth: int = 0) -> Variables:
    """The array, or the fields of a record or a MATLAB struct. What is neither is named but has no value."""
    if hasattr(value, "toarray"):
        check_shapes([value.shape])
        value = value.toarray()
    if not isinstance(value, np.ndarray | np.generic) or depth > MOST_NESTING:
        return {name: None}
    if not value.dtype.names:
        return {name: None if value.dtype.hasobject else np.asarray(value)}
    variables: Variables = {}
    record: Any = value
    for field in value.dtype.names:
        member = record[field]
        boxed = member.dtype.hasobject and member.size == 1
        variables |= _flattened(f"{name}/{field}", member.item() if boxed else member, depth + 1)
    return variables


def read_mat(path: Path) -> Variables:
    import h5py
    from scipy import io

    if h5py.is_hdf5(path):
        return read_hdf5(path)
    with path.open("rb") as file:
        header = file.read(MAT_HEADER)
        if header.startswith((b"# Created by Octave", b"Octave-1-", b"\x1f\x8b")):
            raise InputError("it is in Octave's own format; write it with save -v7")
        if header and not header.strip(b"0123456789+-.eE \t\r\n"):  # save -ascii
            return read_delimited(path)
        if header[-2:] in (b"IM", b"MI"):
            check_bytes(_unpacked_size(file, "<" if header[-2:] == b"IM" else ">"))
        elif 0 not in header[:4]:  # nor version 4, which has no signature
            raise InputError("it is not a MATLAB file")
        check_shapes(shape for _, shape, _ in io.whosmat(file))
        contents = io.loadmat(file)
    variables: Variables = {FROM_MATLAB: None}
    for name, value in contents.items():
        if not name.startswith("__"):
            variables |= _flattened(name, value)
    return variables


def _unpacked_size(file: IO[bytes], order: str) -> int:
    """The bytes that a version 5 file's variables take once inflated, from their tags alone."""
    total = 0
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        if kind == MAT_COMPRESSED:
            size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(file.read(4096), 8))[1]
        total += size
        file.seek(end)
    return total


def read_hdf5(path: Path) -> Variables:
    import h5py

    if not h5py.is_hdf5(path):
        raise InputError("it is not an HDF5 file")
    with h5py.File(path, "r") as file:
        items: dict[str, Any] = {"": file}
        file.visititems(lambda name, item: items.update({name: item}))  # by hard links only
        datasets = {n: item for n, item in items.items() if isinstance(item, h5py.Dataset) and not n.startswith("#")}
        check_shapes(dataset.shape or () for dataset in datasets.values())
        check_bytes(sum((dataset.size or 0) * dataset.dtype.itemsize for dataset in datasets.values()))
        variables: Variables = {}
        for name, dataset in datasets.items():
            if dataset.is_virtual or dataset.external:
                raise InputError(f"{name} is stored in another file, which is not followed")
            from_octave = "OCTAVE_NEW_FORMAT" in dataset.parent.attrs
            column_major = from_octave or "MATLAB_class" in dataset.attrs
            if "MATLAB_sparse" in dataset.parent.attrs:
                raise InputError(f"{dataset.parent.name[1:]} is a sparse matrix; save full() of it")
            if from_octave and name.endswith("/type"):
                continue
            value = _dataset_value(dataset)
            if column_major:  # MATLAB stores the axes in reverse
                variables[FROM_MATLAB], value = None, None if value is None else value.T
            variables |= _flattened(name.replace("/value", "") if from_octave else name, value)
        for group, item in items.items():  # settings are often attributes
            for name in () if FROM_MATLAB in variables else item.attrs:
                variables.setdefault(f"{group}/{name}".lstrip("/"), np.asarray(item.attrs[name]))
        return variables


def _dataset_value(dataset: Any) -> np.ndarray | None:
    import h5py

    if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if h5py.check_string_dtype(dataset.dtype):
        return np.asarray(dataset.asstr(errors="replace")[()], dtype=str)
    if dataset.dtype.hasobject:
        return None
    value = np.asarray(dataset[()])
    if dataset.attrs.get("MATLAB_class") == b"char":
        return np.array("".join(map(chr, value.ravel())))
    return value["real"] + 1j * value["imag"] if value.dtype.names == ("real", "imag") else value
