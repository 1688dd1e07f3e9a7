"""A file's gains as linear power gains: from dB, losses or amplitudes."""

import itertools
from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.files import hints
from geebench.files.doubts import linear_losses
from geebench.files.names import (
    says_db,
)
from geebench.files.variables import Reading


def numeric(name: str, value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise InputError(f"{name} is not a rectangular array of numbers: a row is short, or an entry is null")
    if value.dtype.kind not in "fiuc" or not value.size:
        raise InputError(f"{name} holds {value.ravel()[:3].tolist()}; expected numbers")
    return np.asarray(value)


def power_gains(name: str, value: Any, how: Reading) -> np.ndarray:
    array = numeric(name, value)
    if how.sparse and array.dtype.kind in "fc":
        array = np.where(np.isnan(array), np.inf if how.loss else -np.inf if how.db else 0.0, array)
    if how.loss and array.dtype.kind != "c" and (doubt := linear_losses(name, array)):
        how.doubts.append(doubt)
    if array.dtype.kind == "c" and not how.amplitude:
        raise InputError(f"{name} is complex; for channel amplitudes, use --amplitude (amplitude=True)")
    if how.amplitude:
        return np.abs(array.astype(np.complex128)) ** 2
    if how.db or how.loss:
        with np.errstate(over="ignore"):
            return 10 ** (array.astype(np.float64) / (-10 if how.loss else 10))
    if says_db(name):
        raise InputError(f"the file says that {name} is in dB; use --db (db=True), or --loss for losses")
    if (array < 0).any():
        raise InputError(f"{name} has negative entries, such as {array[array < 0][0]:g}; for gains in dB use --db "
                         "(db=True), for losses in dB --loss, and for amplitudes --amplitude")  # fmt: skip
    return array


def check_beamformed(name: str, gain: Any) -> None:
    shape = gain.shape if isinstance(gain, np.ndarray) and gain.dtype.kind == "c" else ()
    if len(shape) > 1 and all(one != other for one, other in itertools.pairwise(shape[:3])):
        raise InputError(
            f"{name} is complex and has shape {shape}, which looks like users by antennas. geebench needs the gains "
            "after beamforming, abs(w_k' h_l)**2 for each pair of users. If there is no axis of antennas, use "
            f"--amplitude{hints.suggestion(shape).replace('; to', ' and, to')}"
        )
