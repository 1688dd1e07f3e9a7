"""A file's gains as linear power gains: from dB, losses or amplitudes."""

import itertools
import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.files.building.doubts import linear_losses
from geebench.files.meaning import hints
from geebench.files.names import Variables, WrittenOut, power_unit_in, says_db
from geebench.files.reading import Reading
from geebench.validation import Floats, Ints

FEW_NEGATIVE = 0.1  # of the gains; levels in dB and real amplitudes have far more
# Gains may be scaled by the noise, so a gain above 1 is allowed. But none is huge where most are weak.
HUGE_GAIN = 1e6
WEAK_GAIN = 1e-4
NEAR_ZERO_DB = -15.0  # one level above this shows that a table may truly reach 0 dB

Place = Callable[[int], str]  # says where in the file an entry of the flattened gains stands


def numeric(name: str, value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise InputError(f"{name} is not a rectangular array of numbers: a row is short, or an entry is null")
    if value.dtype.kind not in "fiuc" or not value.size:
        raise InputError(f"{name} holds {value.ravel()[:3].tolist()}; expected numbers")
    return np.asarray(value)


def is_unheard(values: np.ndarray, how: Reading) -> np.ndarray:
    return np.isnan(values) if how.missing is None else np.isnan(values) | (values == how.missing)


def power_gains(
    name: str, value: Any, how: Reading, place: Place | None = None, sent: Any = None, is_direct: Any = False
) -> np.ndarray:
    """Finite linear gains, with 0 where there is no path. If the numbers are received powers, `sent` is in watts.

    is_direct: marks the direct links, if the table shows by itself which they are.
    """
    array = numeric(name, value)

    def refuse(is_wrong: np.ndarray, reason: str) -> None:
        if is_wrong.any():
            entry = int(is_wrong.argmax())
            found = f"{array.flat[entry]:g}"
            if place is None:
                index = list(map(int, np.unravel_index(entry, array.shape)))
                raise InputError(f"{name}{index} is {found}; {reason}")
            raise InputError(f"{place(entry)} has {'no gain' if found == 'nan' else found}; {reason}")

    if not how.sparse:
        refuse(np.isnan(array), "if an empty cell or NaN means no path, use --sparse (sparse=True)")
    has_no_path = is_unheard(array, how)
    if isinstance(value, WrittenOut):
        has_no_path |= array == 0
    known = np.where(has_no_path, np.nan, array) if has_no_path.any() else array
    with np.errstate(over="ignore"):
        gains = _linear(name, known, how) if sent is None else _received_in_watts(name, known, how) / sent
    if has_no_path.any():
        gains = np.where(has_no_path, 0.0, gains)
    refuse(np.isinf(gains), "expected a finite gain")
    is_one_bad_drop = array.ndim > 2 and np.mean(gains < 0) < FEW_NEGATIVE  # building it will name the drop
    if not is_one_bad_drop:
        cure = "for gains in dB use --db (db=True), for losses in dB --loss, and for amplitudes --amplitude"
        refuse(gains < 0, f"a gain cannot be negative, so {cure}")
    if sent is not None and (gains > 1).any():
        excess = np.unique(array[gains > 1])
        cure = "these may be report indices, as phones give for RSRP, so turn them into dBm, or check the power sent"
        if len(excess) == 1:
            cure = f"if it means that a cell is not heard, use --missing {excess[0]:g}; otherwise check the power sent"
        refuse(gains > 1, f"more is received than was sent; {cure}")
    if place is not None and how.db and (gains > HUGE_GAIN).any() and np.median(gains) < WEAK_GAIN:
        cure = f"if it means that a cell is not heard, use --missing {array.flat[np.argmax(gains > HUGE_GAIN)]:g}"
        refuse(gains > HUGE_GAIN, f"more is received than was sent; {cure}")
    if place is not None and (how.db or how.loss or sent is not None):
        cure = "use --missing 0 (missing=0)" if how.missing is None else f"write {how.missing:g} there too"
        refuse(
            _stray_zeros(-known if how.loss else known, is_direct),
            f"that is far above all the other levels. If it means that a cell is not heard, {cure}; "
            "if it is truly a level, write it as 0.001",
        )
    if place is not None and "loss" in name.lower() and (how.db or how.loss):
        flag = "--db in place of --loss" if how.loss else "--loss in place of --db"
        refuse(gains > 1, f"more is received than was sent; if the losses have the other sign, use {flag}")
    return gains


def _stray_zeros(levels: np.ndarray, is_direct: Any) -> np.ndarray:
    """The exact zeros among levels in dB, if most of the others are weak and none is near 0 dB."""
    is_zero = levels == 0
    if np.all(is_zero, where=is_direct):  # the gains are scaled so that each direct link has 0 dB
        is_zero &= np.logical_not(is_direct)
    if not is_zero.any():
        return is_zero
    others = levels[np.isfinite(levels) & (levels != 0)]
    return is_zero & bool(others.size and others.max() < NEAR_ZERO_DB and np.median(others) < 10 * np.log10(WEAK_GAIN))


def _linear(name: str, array: np.ndarray, how: Reading) -> np.ndarray:
    if unit := power_unit_in(name):
        raise InputError(
            f"the file says that {name} is a power, in {unit}, and not a gain; give the power that was sent when it "
            "was measured, as in --reference-power '15 dBm' (reference_power=...)"
        )
    if array.dtype.kind == "c" and not how.amplitude:
        raise InputError(f"{name} is complex; for channel amplitudes, use --amplitude (amplitude=True)")
    if how.amplitude:
        return np.abs(array.astype(np.complex128)) ** 2
    if how.loss and (doubt := linear_losses(name, array)):
        how.doubts.append(doubt)
    if how.db or how.loss:
        return 10 ** (array.astype(np.float64) / (-10 if how.loss else 10))
    if says_db(name):
        raise InputError(f"the file says that {name} is in dB; use --db (db=True), or --loss for losses")
    return array


def _received_in_watts(name: str, array: np.ndarray, how: Reading) -> np.ndarray:
    """Where the file states no unit, levels are in dBm and other numbers in watts."""
    if array.dtype.kind == "c" or how.loss:
        raise InputError(f"{name} holds amplitudes or losses, but a reference power is for received powers")
    unit = power_unit_in(name)
    if not unit:
        unit = "dBm" if how.db or says_db(name) or (array < 0).any() else "W"
        logging.getLogger("geebench").warning("geebench: the received powers in %r are taken to be in %s", name, unit)
    if unit == "dBm" and (array == 0).any():
        how.doubts.append("a level of exactly 0 dBm is received; if that means not heard, use --missing 0")
    return in_watts(array, unit)


def in_watts(powers: np.ndarray, unit: str) -> Floats:
    """From dBm, dBW, mW or W."""
    linear = 10 ** (powers.astype(float) / 10) if unit.startswith("dB") else powers.astype(float)
    return linear / 1000 if unit in ("dBm", "mW") else linear


def reference_of_cells(how: Reading, cells: int, cell: Ints) -> Floats | None:
    """The watts that were sent for each gain, from --reference-power and each gain's `cell`."""
    if np.ndim(how.reference_power) == 0:
        return how.reference_power
    if how.reference_power.shape != (cells,):
        count = how.reference_power.size
        raise InputError(f"--reference-power has {count} entries; expected one, or one for each of the {cells} cells")
    return how.reference_power[cell]


def strongest_cells(links: Variables) -> Ints:
    """(R, K): each user's cell with the highest mean gain, in each realisation."""
    strongest = links["gain"].mean(axis=3).argmax(axis=2)
    if "neighbours" not in links:
        return strongest
    return np.take_along_axis(links["neighbours"], strongest[:, :, None], axis=2)[:, :, 0]


def check_beamformed(name: str, gain: Any) -> None:
    shape = gain.shape if isinstance(gain, np.ndarray) and gain.dtype.kind == "c" else ()
    if len(shape) > 1 and all(one != other for one, other in itertools.pairwise(shape[:3])):
        raise InputError(
            f"{name} is complex and has shape {shape}, which looks like users by antennas. geebench needs the gains "
            "after beamforming, abs(w_k' h_l)**2 for each pair of users. If there is no axis of antennas, use "
            f"--amplitude{hints.suggestion(shape).replace('; to', ' and, to')}"
        )
