"""Quantities written with their units, such as "-20 dBW" or "10.93 kHz"."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.settings import SETTINGS, Shape

Units = dict[str, Callable[[float], float]]

POWER: Units = {
    "W": lambda x: x,
    "kW": lambda x: x * 1e3,
    "mW": lambda x: x / 1e3,
    "uW": lambda x: x / 1e6,
    "nW": lambda x: x / 1e9,
    "pW": lambda x: x / 1e12,
    "fW": lambda x: x / 1e15,
    "dBW": lambda x: 10 ** (x / 10),
    "dBm": lambda x: 10 ** ((x - 30) / 10),
}
DENSITY: Units = {f"{name}/Hz": convert for name, convert in POWER.items()}
FREQUENCY: Units = {"Hz": lambda x: x, "kHz": lambda x: x * 1e3, "MHz": lambda x: x * 1e6, "GHz": lambda x: x * 1e9}
RATE: Units = {"bit/s/Hz": lambda x: x}
BIT_RATE: Units = {
    "bit/s": lambda x: x,
    "kbit/s": lambda x: x * 1e3,
    "Mbit/s": lambda x: x * 1e6,
    "Gbit/s": lambda x: x * 1e9,
    "bps": lambda x: x,
    "kbps": lambda x: x * 1e3,
    "Mbps": lambda x: x * 1e6,
    "Gbps": lambda x: x * 1e9,
}
RATIO: Units = {"dB": lambda x: 10 ** (x / 10)}
TIME: Units = {"ms": lambda x: x / 1e3, "s": lambda x: x, "min": lambda x: x * 60, "h": lambda x: x * 3600}
LENGTH: Units = {"m": lambda x: x, "km": lambda x: x * 1e3}

_BY_SI_UNIT = {"W": POWER, "Hz": FREQUENCY, "bit/s/Hz": RATE, "linear": RATIO}

# A problem's settings; and then those of scenarios, solvers and files.
UNITS_OF = {name: _BY_SI_UNIT[setting.unit] for name, setting in SETTINGS.items() if setting.unit in _BY_SI_UNIT} | {
    "pilot_power": POWER,
    "p0": POWER,
    "reference_power": POWER,
    "sinr_min": RATIO,
    "noise_density": DENSITY,
    "bit_rate": BIT_RATE,
    "reference_loss": RATIO,
    "xi_ratio": RATIO,
    "time_limit": TIME,
    "side": LENGTH,
    "cell_side": LENGTH,
    "min_distance": LENGTH,
    "max_distance": LENGTH,
    "radius": LENGTH,
    "inradius": LENGTH,
    "frequency": FREQUENCY,
    "snr_gap": RATIO,
    "noise_figure": RATIO,
    "shadowing": RATIO,
}

MOST_STEPS = 10_000  # of a range

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_QUANTITY = re.compile(rf"{_NUMBER}(.*?)\s*")
_RANGE = re.compile(rf"{_NUMBER}:{_NUMBER}:{_NUMBER}(.*?)\s*")
# A typeset minus, and both spellings of micro.
_TYPED = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00b5": "u", "\u03bc": "u"})


def in_si(name: str, value: Any) -> Any:
    """The setting `name` in watts, hertz, metres or as a linear ratio. Anything but text passes as it is."""
    if isinstance(value, list):
        return [in_si(name, entry) for item in value for entry in _written_out(name, item)]
    if not isinstance(value, str) or name == "objective":
        return value
    if _is_range(name, value):
        return in_si(name, [value])
    units = UNITS_OF.get(name, {})
    match = _QUANTITY.fullmatch(value.translate(_TYPED))
    if match:
        number = float(match[1])
        unit = match[2]
        if not unit:
            return number
        for known, convert in units.items():
            # Case is free, except where it tells milli from mega.
            if known.lower() == unit.lower() and (known[0] not in "mM" or known[0] == unit[0]):
                try:
                    return convert(number)
                except OverflowError:
                    return math.inf
    hint = f", alone or with a unit: {', '.join(units)}" if units else ""
    raise InputError(f"{name} is {value!r}; expected a number with a decimal point{hint}")


def _is_range(name: str, value: Any) -> bool:
    return isinstance(value, str) and ":" in value and name in SETTINGS and SETTINGS[name].shape is Shape.LIST


def _written_out(name: str, value: Any) -> list[Any]:
    """The entries of a range such as "-20:1:10 dBm", which is first:step:last. Any other value is one entry."""
    if not _is_range(name, value):
        return [value]
    if match := _RANGE.fullmatch(value.translate(_TYPED)):
        first, step, last = map(float, match.groups()[:3])
        steps = (last - first) / step + 1e-9 if step else -1.0  # Rounding must not lose the last entry.
        if 0 <= steps < MOST_STEPS + 1:
            return [f"{first + count * step:.15g} {match[4]}" for count in range(int(steps) + 1)]
    raise InputError(
        f"{name} is {value!r}; expected first:step:last and then a unit, as in '-20:1:10 dBm', where at most "
        f"{MOST_STEPS:,} steps lead from the first to the last"
    )


def quantity_of(name: str, value: Any) -> str:
    """What the setting `name` is given as, which is a key of UNITS_OF if it takes units.

    Two settings have a second form, which only the bandwidth can turn into the first. The noise may be a density,
    and the minimum rate may be in bit/s. `value` is a unit, a text that ends in its unit, or several such texts.
    """
    if name == "noise" and _all_end_with(value, ("/hz",)):
        return "noise_density"
    if name == "r_min" and _all_end_with(value, ("bit/s", "bps")):
        return "bit_rate"
    return name


def _all_end_with(value: Any, endings: tuple[str, ...]) -> bool:
    if isinstance(value, np.ndarray) and value.dtype.kind in "US":
        value = value.astype(str).ravel().tolist()
    if isinstance(value, list):
        return bool(value) and all(_all_end_with(entry, endings) for entry in value)
    return isinstance(value, str) and value.rstrip().lower().endswith(endings)
