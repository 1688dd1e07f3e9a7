"""Quality baselines: solvers' results on fixed problems, and what counts as a regression. No time is compared."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from geebench.errors import InputError
from geebench.files.documents import parse_json
from geebench.solution import Solution, Status

FORMAT, FORMAT_VERSION = "geebench-baseline", 1
GEE_TOLERANCE = 2e-3  # far above the rounding of another processor, far below a loss that matters
ITERATION_TOLERANCE, ITERATION_SLACK = 0.25, 3  # relative, and on top
STANDING = {Status.OPTIMAL: 3, Status.CONVERGED: 2, Status.INFEASIBLE: 2, Status.FAILED: 0}  # any other is 1

# The problems of a new baseline: arguments of scenarios.uplink. A stored baseline carries its own.
CASES: dict[str, dict[str, Any]] = {
    "paper size": {"seed": 1},
    "no self-interference": {"users": 8, "subcarriers": 3, "xi_ratio": 0.0, "seed": 2},
    "strong self-interference": {"users": 6, "subcarriers": 2, "xi_ratio": 0.1, "seed": 3},
    "binding budgets": {"users": 8, "subcarriers": 4, "p_max": 1e-5, "seed": 4},
    "sum rate": {"users": 6, "subcarriers": 1, "mu": 0.0, "p_max": 1e-4, "seed": 5},
    "low rates": {"users": 4, "subcarriers": 3, "r_min": 0.266, "seed": 6},
    "high rates": {"users": 3, "subcarriers": 2, "r_min": 3.0, "seed": 7},
}

Record = dict[str, Any]


class Change(NamedTuple):
    what: str
    before: str
    now: str
    worse: bool


def record_of(solution: Solution) -> Record:
    gee = float(f"{solution.gee:.8g}") if math.isfinite(solution.gee) else None
    bound = None if solution.upper_bound is None else float(f"{solution.upper_bound:.8g}")
    return {"gee": gee, "status": str(solution.status), "satisfied": int(solution.satisfied.sum()),
            "iterations": int(solution.iterations), "upper_bound": bound}  # fmt: skip


def changes(old: Record, new: Record) -> list[Change]:
    """What has moved beyond its tolerance."""
    found = []
    if new["status"] != old["status"]:
        worse = STANDING.get(new["status"], 1) < STANDING.get(old["status"], 1)
        found.append(Change("status", old["status"], new["status"], worse))
    if new["gee"] is None or old["gee"] is None:
        return found
    if new["satisfied"] != old["satisfied"]:
        worse = new["satisfied"] < old["satisfied"]
        found.append(Change("users satisfied", str(old["satisfied"]), str(new["satisfied"]), worse))
    if abs(new["gee"] - old["gee"]) > GEE_TOLERANCE * old["gee"]:
        moved = f" ({new['gee'] / old['gee'] - 1:+.2%})" if old["gee"] else ""
        worse = new["gee"] < old["gee"] and new["satisfied"] <= old["satisfied"]
        found.append(Change("GEE (bit/J)", f"{old['gee']:.6g}", f"{new['gee']:.6g}{moved}", worse))
    if abs(new["iterations"] - old["iterations"]) > ITERATION_TOLERANCE * old["iterations"] + ITERATION_SLACK:
        worse = new["iterations"] > old["iterations"]
        found.append(Change("iterations", str(old["iterations"]), str(new["iterations"]), worse))
    if old["upper_bound"] is not None and not (new["upper_bound"] or 0) >= old["gee"] * (1 - 1e-7):
        found.append(
            Change("upper bound", f"{old['upper_bound']:.6g}", f"{new['upper_bound']}, below a known GEE", True)
        )
    return found


def new_baseline() -> dict[str, Any]:
    return {"format": FORMAT, "format_version": FORMAT_VERSION, "cases": CASES, "solvers": {}}


def read_baseline(path: Path) -> dict[str, Any]:
    try:
        baseline = parse_json(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(baseline, dict) or baseline.get("format") != FORMAT:
        raise InputError(f"{path} is not a geebench baseline")
    if baseline.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {baseline.get('format_version')}; this geebench reads {FORMAT_VERSION}"
        )
    try:
        for entry in baseline["solvers"].values():
            for case in baseline["cases"]:
                changes(entry["results"][case], entry["results"][case])
            entry["solver"].strip()
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged, at {error}; restore it, or make a new one with --update") from None
    return baseline
