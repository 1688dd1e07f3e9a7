"""HDF5 files, MATLAB's version 7.3 among them, as named arrays. No link to another file is followed."""

import posixpath
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from geebench.errors import InputError
from geebench.files.formats.binary import MOST_NESTING, flattened, stacked_cells
from geebench.files.formats.text import without_bytes
from geebench.files.limits import MOST_REALISATIONS, check_bytes, check_shapes
from geebench.files.names import FROM_MATLAB, Unread, Variables, unread

MOST_LINKED_NAMES = 100_000
FILTERS = {4: "szip", 307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32013: "ZFP", 32015: "Zstandard"}


def read_hdf5(path: Path) -> Variables:
    if not h5py.is_hdf5(path):
        raise InputError("it is not an HDF5 file")
    with h5py.File(path, "r") as file:
        return variables_of_hdf5(file)


def variables_of_hdf5(file: Any) -> Variables:
    items: dict[str, Any] = {"": file}
    file.visititems(lambda name, item: items.update({name: item}))  # by hard links only
    datasets = {n: item for n, item in items.items() if isinstance(item, h5py.Dataset) and not n.startswith("#")}
    variables: Variables = {}
    for name, item in items.items():
        if why := _obstacle(item):
            unread(variables, name, why)
    datasets = {name: item for name, item in datasets.items() if not {name, posixpath.dirname(name)} & {*variables}}
    _check(list(datasets.values()))
    cells = {name: _cells_of(dataset) for name, dataset in datasets.items()}
    _check([*datasets.values(), *(cell for group in cells.values() for cell in group)])
    for name, dataset in datasets.items():
        from_octave = "OCTAVE_NEW_FORMAT" in dataset.parent.attrs
        if from_octave and name.endswith("/type"):
            continue
        value = _value(dataset)
        if from_octave or "MATLAB_class" in dataset.attrs:  # MATLAB stores the axes in reverse
            variables[FROM_MATLAB] = None
            value = None if value is None else value.T
        if cells[name]:
            variables[name] = stacked_cells([np.transpose(_value(cell)) for cell in cells[name]])
        else:
            variables |= flattened(name.replace("/value", "") if from_octave else name, value)
    for group, item in items.items():  # settings are often attributes
        for name in () if FROM_MATLAB in variables else item.attrs:
            if not name.startswith("MATLAB_"):
                variables.setdefault(f"{group}/{name}".lstrip("/"), _attribute(item, name))
    return _with_links(variables, items)


def _check(datasets: list[Any]) -> None:
    check_shapes(dataset.shape or () for dataset in datasets)
    check_bytes(sum((dataset.size or 0) * dataset.dtype.itemsize for dataset in datasets))
    for dataset in datasets:
        if why := _obstacle(dataset):
            raise InputError(f"{dataset.name[1:]} {why.reason}")


def _obstacle(item: Any) -> Unread | None:
    if not isinstance(item, h5py.Dataset):
        return Unread("is a sparse matrix; save full() of it") if "MATLAB_sparse" in item.attrs else None
    is_matrix = sum(size > 1 for size in item.shape or ()) > 1
    settings = item.id.get_create_plist()
    if item.is_virtual or item.external:
        return Unread("is stored in another file, which is not followed", is_matrix)
    for number, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            called = FILTERS.get(number) or ascii(name[:40])[2:-1] or "unknown"
            cure = "save it with gzip, or in Python import hdf5plugin before loading"
            return Unread(
                f"is compressed by the HDF5 filter {number} ({called}), which is not installed; {cure}", is_matrix
            )
    return None


def _attribute(item: Any, name: str) -> Any:
    try:
        return without_bytes(np.asarray(item.attrs[name]))
    except (OSError, TypeError):  # of a type that NumPy lacks
        return None


def _cells_of(dataset: Any) -> list[Any]:
    """The datasets of a MATLAB cell array, in MATLAB's order."""
    if dataset.attrs.get("MATLAB_class") != b"cell" or h5py.check_ref_dtype(dataset.dtype) is None:
        return []
    if dataset.size > MOST_REALISATIONS:
        raise InputError(f"{dataset.name[1:]} has {dataset.size:,} cells; the limit is {MOST_REALISATIONS:,}")
    cells = [dataset.file[reference] if reference else None for reference in dataset[()].ravel()]
    return cells if all(isinstance(cell, h5py.Dataset) for cell in cells) else []


def _value(dataset: Any) -> Any:
    if "MATLAB_object_decode" in dataset.attrs:  # a string or another object: its numbers are only a handle
        return None
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if h5py.check_string_dtype(dataset.dtype):
        return without_bytes(np.asarray(dataset[()], dtype=bytes))
    if dataset.dtype.hasobject:
        return None
    value = np.asarray(dataset[()])
    if dataset.attrs.get("MATLAB_class") == b"char":
        return np.array("".join(map(chr, value.ravel())))
    return value["real"] + 1j * value["imag"] if value.dtype.names == ("real", "imag") else value


def _with_links(variables: Variables, items: dict[str, Any]) -> Variables:
    """Each link gives what it leads to a second name. Targets are matched as text, so none leads out of the file."""
    names = {item: name for name, item in items.items()}
    targets = {}
    for place, group in items.items():
        for key in group if isinstance(group, h5py.Group) and not place.startswith("#") else ():
            name = posixpath.join(place, key)
            link = group.get(key, getlink=True)
            if isinstance(link, h5py.SoftLink):
                targets[name] = posixpath.normpath(posixpath.join("/", place, link.path)).strip("/")
            elif isinstance(link, h5py.HardLink) and name not in items:
                targets[name] = names[group[key]]
            elif isinstance(link, h5py.ExternalLink):
                variables[name] = None
    targets = {name: target for name, target in targets.items() if not name.startswith(f"{target}/")}  # no loops
    if targets:
        for _ in range(MOST_NESTING):
            known = len(variables)
            for name, target in targets.items():
                for old in [old for old in variables if old == target or old.startswith(f"{target}/")]:
                    variables.setdefault(name + old.removeprefix(target), variables[old])
                if len(variables) > known + MOST_LINKED_NAMES:
                    raise InputError(f"its links give more than {MOST_LINKED_NAMES:,} names, which is the limit")
            if len(variables) == known:
                break
    return variables
