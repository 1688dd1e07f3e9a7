"""How settings, measures and numbers read in a report."""

import json
import math
from typing import TYPE_CHECKING, Any

from geebench.problem import Problem, objective_of
from geebench.settings import SETTINGS
from geebench.units import POWER, UNITS_OF

if TYPE_CHECKING:
    import pandas as pd

LABELS = {name: setting.label for name, setting in SETTINGS.items() if setting.label} | {
    "users": "users K",
    "subcarriers": "subcarriers N",
    "pilot_power": "pilot power (dBW)",
    "noise_density": "noise density (W/Hz)",
    "side": "side (m)",
    "min_distance": "least distance (m)",
    "load": "R_min K / N (bit/s/Hz)",
    "xi_ratio": "xi / alpha",
    "rho": "barrier weight rho",
    "gee": "GEE (bit/J)",
    "value": "value (bit/J or bit/s)",
    "runtime": "runtime (s)",
    "efficiency": "value over the reference",
    "sum_rate": "sum rate (bit/s/Hz)",
    "user_rate": "rate per user (bit/s/Hz)",
    "satisfied": "share of users satisfied",
    "iterations": "iterations",
    "rate": "rate (bit/s/Hz)",
    "rates": "rate (bit/s/Hz)",
    "power": "power (W)",
    "outage": "outage probability",
    "gap": "gap to the proved bound (share)",
    "max_iterations": "iterations allowed",
}


def words_for(problem: Problem) -> tuple[str, str]:
    """Its objective, and that one's unit."""
    return objective_of(problem).word, objective_of(problem).unit


def unit_of(axis: str, runs: "pd.DataFrame | None" = None) -> str:
    """The unit that the runs' axis was swept in. A power that was given without one is shown in dBW."""
    swept = json.loads(runs["units"].iloc[0]) if runs is not None and "units" in runs and len(runs) else {}
    return str(swept.get(axis, "dBW" if UNITS_OF.get(axis) is POWER else ""))


def label_of(name: str, runs: "pd.DataFrame | None" = None) -> str:
    label = LABELS.get(name, name.removeprefix("sweep."))
    unit = unit_of(name, runs)
    return f"{label.partition(' (')[0]} ({unit})" if unit else label


def heading_of(runs: "pd.DataFrame", column: str) -> str:
    """A column's name with its unit, for an axis of a figure or the head of a table."""
    if column != "value":
        return label_of(column, runs)
    from geebench.benchmark.analysis.table import objective_words  # `geebench solve` gets by without pandas

    word, unit = objective_words(runs)
    return f"{word} ({unit})"


def shown(axis: str, value: Any, unit: str) -> Any:
    """A value in SI units, converted to this one."""
    if not unit or not isinstance(value, int | float):
        return value
    to_si = UNITS_OF[axis][unit]
    if not unit.startswith("dB"):
        return value / to_si(1)
    return round(10 * math.log10(value / to_si(0)), 9) if value > 0 else -math.inf


def value_in_words(runs: "pd.DataFrame | None", axis: str, value: Any, digits: int = 6) -> str:
    if isinstance(value, list) and axis in SETTINGS:
        words = [value_in_words(runs, axis, entry, digits) for entry in value]
        return f"[{', '.join(words)}]"
    value = shown(axis, value, unit_of(axis, runs))
    return f"{value:z.{digits}g}" if isinstance(value, float) else str(value)


def setting(axis: str, value: Any, runs: "pd.DataFrame | None" = None) -> str:
    name, _, unit = label_of(axis, runs).partition(" (")
    return f"{name} = {value_in_words(runs, axis, value, digits=4)} {unit[:-1]}".strip()


def figures(value: float) -> str:
    """Three significant figures, with no exponent for a large number."""
    if not math.isfinite(value):
        return "no data"
    return f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "no data"
    if seconds >= 1:
        return f"{figures(seconds)} s"
    if seconds >= 1e-3:
        return f"{figures(seconds * 1e3)} ms"
    return f"{figures(seconds * 1e6)} µs"


def counting(count: int, noun: str) -> str:
    """Such as "1 run" or "1,200 runs"."""
    return f"1 {noun}" if count == 1 else f"{count:,.0f} {noun}s"


def percent(share: float) -> str:
    return f"{figures(100 * share)}%" if math.isfinite(share) else "no data"


def listing(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
