"""A file's gains as linear power gains: from dB, losses or amplitudes."""

import itertools
import logging
from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.files.building.doubts import linear_losses
from geebench.files.meaning import hints
from geebench.files.names import (
    power_unit_in,
    says_db,
)
from geebench.files.reading import Reading

FEW_NEGATIVE = 0.1  # of the gains; levels in dB and real amplitudes have far more


def numeric(name: str, value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise InputError(f"{name} is not a rectangular array of numbers: a row is short, or an entry is null")
    if value.dtype.kind not in "fiuc" or not value.size:
        raise InputError(f"{name} holds {value.ravel()[:3].tolist()}; expected numbers")
    return np.asarray(value)


def power_gains(name: str, value: Any, how: Reading) -> np.ndarray:
    array = numeric(name, value)
    if how.reference_power is not None:
        return _received_in_watts(name, array, how) / how.reference_power
    if unit := power_unit_in(name):
        raise InputError(
            f"the file says that {name} is a power, in {unit}, and not a gain; give the power that was sent when it "
            "was "
            "measured, as in --reference-power '15 dBm' (reference_power=...)"
        )
    if how.sparse and array.dtype.kind in "fc":
        array = np.where(np.isnan(array), how.no_path, array)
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
    is_one_bad_drop = array.ndim > 2 and np.mean(array < 0) < FEW_NEGATIVE  # building it will name the drop
    if (array < 0).any() and not is_one_bad_drop:
        raise InputError(f"{name} has negative entries, such as {array[array < 0][0]:g}; for gains in dB use --db "
                         "(db=True), for losses in dB --loss, and for amplitudes --amplitude")  # fmt: skip
    return array


def _received_in_watts(name: str, array: np.ndarray, how: Reading) -> np.ndarray:
    """Where the file states no unit, levels are in dBm and other numbers in watts."""
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex, but --reference-power is for received powers")
    unit = power_unit_in(name)
    if not unit:
        unit = "dBm" if how.db or says_db(name) or (array < 0).any() else "W"
        logging.getLogger("geebench").warning("geebench: the received powers in %r are taken to be in %s", name, unit)
    with np.errstate(over="ignore"):
        watts = 10 ** (array.astype(float) / 10) if unit.startswith("dB") else array.astype(float)
    if how.sparse:
        watts = np.where(np.isnan(watts), 0.0, watts)
    return watts / 1000 if unit in ("dBm", "mW") else watts


def check_beamformed(name: str, gain: Any) -> None:
    shape = gain.shape if isinstance(gain, np.ndarray) and gain.dtype.kind == "c" else ()
    if len(shape) > 1 and all(one != other for one, other in itertools.pairwise(shape[:3])):
        raise InputError(
            f"{name} is complex and has shape {shape}, which looks like users by antennas. geebench needs the gains "
            "after beamforming, abs(w_k' h_l)**2 for each pair of users. If there is no axis of antennas, use "
            f"--amplitude{hints.suggestion(shape).replace('; to', ' and, to')}"
        )
