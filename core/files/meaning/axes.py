"""`--axes`: a pattern that names an array's axes, as in einops."""

import itertools
import math
import re

import numpy as np

from geebench.errors import InputError, unknown

NAMES = ("drop", "rx", "tx", "user", "subcarrier", "1")
MOST_GUESSES = 1000


def parsed(pattern: str) -> list[list[str]]:
    """The names in each axis of the file."""
    if not isinstance(pattern, str) or not re.fullmatch(r"(?:[^()]|\([^()]*\w[^()]*\))+", pattern):
        raise InputError(
            f"axes is {pattern!r}; expected names such as 'drop rx tx', or 'drop (rx tx)' to split an axis"
        )
    groups = [re.findall(r"[^\s,()]+", part) for part in re.findall(r"\([^()]*\)|[^\s,()]+", pattern.lower())]
    names = [name for group in groups for name in group]
    for name in names:
        if name not in NAMES:
            raise unknown("name in axes:", name, NAMES)
        if name not in ("drop", "1") and names.count(name) > 1:
            raise InputError(f"axes {pattern!r} has {name} twice; only drop and 1 may repeat")
    if len({"rx", "tx", "user"} & set(names)) != 2 and not ({"rx", "tx", "user"} & set(names) == {"user"}):
        raise InputError(f"axes {pattern!r} needs rx and tx, or user where all the users share one receiver")
    return groups


def arranged(array: np.ndarray, groups: list[list[str]], users: int | None, downlink: bool) -> np.ndarray:
    """(R, K, J, N) if the number of `users` is given by `serving`, or the pattern has `user`; else (R, rx, tx, N)."""
    near, far = ("rx", "tx") if downlink else ("tx", "rx")
    flat = [name for group in groups for name in group]
    cellular = users is not None or "user" in flat
    if "user" in flat and near in flat:
        raise InputError(
            f"in {'a downlink' if downlink else 'an uplink'} the users are the {near} axis; pair user with {far}"
        )
    if "user" in flat and far in flat and users is None:
        raise InputError(f"axes with user and {far} needs --serving, to say which {far} serves each user")
    groups = [[near if name == "user" else name for name in group] for group in groups]
    shape = list(array.shape) + [1] * (len(groups) - array.ndim)  # MATLAB drops trailing axes of length 1
    ones = [place for place, size in enumerate(shape) if size == 1]
    if len(shape) - len(ones) > len(groups):
        raise InputError(f"it has the shape {array.shape}, but axes names {len(groups)} axes")
    readings = []
    errors = []
    guesses = itertools.islice(itertools.combinations(ones, len(shape) - len(groups)), MOST_GUESSES)
    for kept in dict.fromkeys(tuple(np.delete(shape, guess).tolist()) if guess else tuple(shape) for guess in guesses):
        try:
            readings.append(_reordered(array, kept, groups, users, cellular, (near, far)))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if any(not np.array_equal(other, readings[0], equal_nan=True) for other in readings[1:]):
        raise InputError(f"it has the shape {array.shape}, and axes fits that in several ways; name all {array.ndim} "
                         "axes, with 1 for each of length one that you do not need")  # fmt: skip
    return readings[0]


def _reordered(
    array: np.ndarray,
    shape: tuple[int, ...],
    groups: list[list[str]],
    users: int | None,
    cellular: bool,
    ends: tuple[str, str],
) -> np.ndarray:
    (near, far) = ends
    known = {"1": 1}
    for group, size in zip(groups, shape, strict=True):
        if len(group) == 1 and group != ["drop"] and known.setdefault(group[0], size) != size:
            raise InputError(
                f"axes has 1 where the shape {array.shape} has {size}; 1 stands for an axis of length one, "
                "so name that axis"
            )
    if users is not None and known.setdefault(near, users) != users:
        raise InputError(f"it has {known[near]} users along {near}, but serving has {users}")
    sizes = [
        size for group, length in zip(groups, shape, strict=True) for size in _split(group, length, known, cellular)
    ]
    names = [name for group in groups for name in group]
    if not cellular and known["rx"] != known["tx"]:
        raise InputError(
            f"it has {known['rx']} receivers and {known['tx']} transmitters; expected as many, or --serving"
        )
    wanted = ("drop", *((near, far) if cellular else ("rx", "tx")), "subcarrier")
    order = [[i for i, name in enumerate(names) if name == axis] for axis in wanted]
    ones = [i for i, name in enumerate(names) if name == "1"]
    moved = np.asarray(array).reshape(sizes).transpose([i for places in (*order, ones) for i in places])
    return moved.reshape([math.prod(sizes[i] for i in places) for places in order])


def _split(group: list[str], length: int, known: dict[str, int], cellular: bool) -> list[int]:
    """The sizes of the names in one axis, which join `known`."""
    if len(group) == 1:
        return [length]
    for one, other in () if cellular else (("rx", "tx"), ("tx", "rx")):
        if other in known:
            known.setdefault(one, known[other])
    unknowns = [name for name in group if name not in known]
    left = length // max(math.prod(known.get(name, 1) for name in group), 1)
    if not cellular and sorted(unknowns) == ["rx", "tx"]:
        left = math.isqrt(left)
    elif len(unknowns) > 1:
        raise InputError(
            f"the sizes of {' and '.join(unknowns)} in ({' '.join(group)}) cannot be told from its length; "
            "reshape the array so that each has an axis of its own"
        )
    sizes = [known.get(name, left) for name in group]
    if math.prod(sizes) != length:
        raise InputError(f"an axis of length {length} does not split into ({' '.join(group)})")
    known.update((name, size) for name, size in zip(group, sizes, strict=True) if name != "drop")
    return sizes
