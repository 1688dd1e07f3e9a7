"""How settings, measures and numbers read in a report."""

import math
from typing import Any

from geebench.problem import Problem, objective_of
from geebench.units import POWER, UNITS_OF, dbw

LABELS = {
    "users": "users K",
    "subcarriers": "subcarriers N",
    "p_max": "P_max (dBW)",
    "p_circuit": "P_c (dBW)",
    "noise": "noise (dBW)",
    "pilot_power": "pilot power (dBW)",
    "noise_density": "noise density (W/Hz)",
    "bandwidth": "bandwidth (Hz)",
    "side": "side (m)",
    "min_distance": "least distance (m)",
    "r_min": "R_min (bit/s/Hz)",
    "load": "R_min K / N (bit/s/Hz)",
    "xi_ratio": "xi / alpha",
    "rho": "barrier weight rho",
    "gee": "GEE (bit/J)",
    "value": "value (bit/J or bit/s)",
    "p_cap": "mask (dBW)",
    "p_group": "shared budget (dBW)",
    "runtime": "runtime (s)",
    "efficiency": "value over the reference",
    "sum_rate": "sum rate (bit/s/Hz)",
    "user_rate": "rate per user (bit/s/Hz)",
    "satisfied": "share of users satisfied",
    "iterations": "iterations",
    "rate": "rate (bit/s/Hz)",
    "rates": "rate (bit/s/Hz)",
    "power": "power (W)",
    "max_iterations": "iterations allowed",
}


def words_for(problem: Problem) -> tuple[str, str]:
    """Its objective, and that one's unit."""
    return objective_of(problem).word, objective_of(problem).unit


def label_of(name: str) -> str:
    return LABELS.get(name, name)


def shown(axis: str, value: Any) -> Any:
    """The value in the unit of its label."""
    return dbw(value) if UNITS_OF.get(axis) is POWER and isinstance(value, int | float) else value


def setting(axis: str, value: Any) -> str:
    name, _, unit = label_of(axis).partition(" (")
    value = shown(axis, value)
    return f"{name} = {f'{value:.4g}' if isinstance(value, float) else value} {unit[:-1]}".strip()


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
