"""Quality baselines: solvers' results on fixed problems, and what counts as a regression. No time is compared."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from geebench.benchmark.studies.study import SCENARIOS
from geebench.errors import InputError, unknown
from geebench.files.documents import parse_json
from geebench.problem import Problem
from geebench.solution import Solution, Status

FORMAT, FORMAT_VERSION = "geebench-baseline", 2  # in version 1 every case is an uplink, and every value a GEE
GEE_TOLERANCE = 2e-3  # far above the rounding of another processor, far below a loss that matters
ITERATION_TOLERANCE, ITERATION_SLACK = 0.25, 3  # relative, and on top
STILL_CLIMBING = 1e-6  # of the value, for each further iteration: the usual tolerance of a solver
STANDING = {Status.OPTIMAL: 3, Status.CONVERGED: 2, Status.INFEASIBLE: 2, Status.FAILED: 0}  # any other is 1

# The problems of a new baseline: a scenario (`uplink` unless named) and its arguments. A stored one has its own.
CASES: dict[str, dict[str, Any]] = {
    "paper size": {"seed": 1},
    "no self-interference": {"users": 8, "subcarriers": 3, "xi_ratio": 0.0, "seed": 2},
    "strong self-interference": {"users": 6, "subcarriers": 2, "xi_ratio": 0.1, "seed": 3},
    "binding budgets": {"users": 8, "subcarriers": 4, "p_max": 1e-5, "seed": 4},
    "sum rate": {"users": 6, "subcarriers": 1, "mu": 0.0, "p_max": 1e-4, "seed": 5},
    "low rates": {"users": 4, "subcarriers": 3, "r_min": 0.266, "seed": 6},
    "high rates": {"users": 3, "subcarriers": 2, "r_min": 3.0, "seed": 7},
    "gaussian": {"scenario": "gaussian", "users": 8, "noise": 0.1, "seed": 8},
    "d2d": {"scenario": "d2d", "users": 8, "side": 300.0, "seed": 9},
    "d2d with rates": {"scenario": "d2d", "users": 6, "side": 400.0, "r_min": 1.0, "seed": 10},
    "cell-free": {"scenario": "cell_free", "users": 6, "access_points": 16, "pilots": 3, "side": 400.0, "seed": 11},
    "downlink": {
        "scenario": "downlink",
        "users": 6,
        "cells": 3,
        "subcarriers": 2,
        "objective": "sum-rate",
        "weights": [1.0, 2.0, 1.0, 0.5, 1.0, 3.0],
        "seed": 12,
    },
    "mask": {"users": 4, "subcarriers": 3, "p_max": 1e-5, "p_cap": 5e-6, "seed": 13},
    "max-min": {"users": 5, "subcarriers": 1, "objective": "max-min", "seed": 14},
    "proportional fairness": {"scenario": "gaussian", "users": 5, "objective": "proportional-fair", "seed": 15},
    "sum of efficiencies": {"scenario": "gaussian", "users": 4, "objective": "sum-efficiency", "seed": 16},
    "least power": {"users": 5, "subcarriers": 1, "r_min": 0.5, "objective": "least-power", "seed": 17},
}

Record = dict[str, Any]
REFUSED = "refused"
REFUSAL: Record = {"gee": None, "status": REFUSED, "satisfied": 0, "iterations": 0, "upper_bound": None}


class Change(NamedTuple):
    what: str
    before: str
    now: str
    worse: bool


def record_of(solution: Solution) -> Record:
    """Its "gee" is the objective's value."""
    gee = float(f"{solution.value:.8g}") if math.isfinite(solution.value) else None
    bound = None if solution.upper_bound is None else float(f"{solution.upper_bound:.8g}")
    return {"gee": gee, "status": str(solution.status), "satisfied": int(solution.satisfied.sum()),
            "iterations": int(solution.iterations), "upper_bound": bound}  # fmt: skip


def changes(old: Record, new: Record) -> list[Change]:
    """What has moved beyond its tolerance."""
    found = []
    if REFUSED in (old["status"], new["status"]):
        return [Change("status", old["status"], new["status"], new["status"] == REFUSED)] * (old != new)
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
        found.append(Change("value", f"{old['gee']:.6g}", f"{new['gee']:.6g}{moved}", worse))
    # Rounding decides when a solver gives up on the rates: slsqp takes 19 to 141 iterations, by the BLAS it runs on.
    gave_up = old["status"] == new["status"] == Status.RATES_UNMET
    allowed = ITERATION_TOLERANCE * old["iterations"] + ITERATION_SLACK
    # It also decides where a slow climb stops: sfp takes 291 or 504 iterations on one case, and ends higher with more.
    more = new["iterations"] - old["iterations"]
    if not gave_up and abs(more) > allowed and not (new["gee"] - old["gee"]) / more > STILL_CLIMBING * old["gee"]:
        found.append(Change("iterations", str(old["iterations"]), str(new["iterations"]), more > 0))
    if old["upper_bound"] is not None and not (new["upper_bound"] or 0) >= old["gee"] * (1 - 1e-7):
        found.append(
            Change("upper bound", f"{old['upper_bound']:.6g}", f"{new['upper_bound']}, below a known value", True)
        )
    return found


def problem_of(case: dict[str, Any]) -> Problem:
    settings = dict(case)
    if (scenario := settings.pop("scenario", "uplink")) not in SCENARIOS:
        raise unknown("scenario in the baseline:", scenario, SCENARIOS)
    return SCENARIOS[scenario](**settings)


def beyond_the_paper(case: dict[str, Any]) -> bool:
    """A solver that knows only the paper's problem may fail here, and that is stored as its result."""
    return "scenario" in case or "p_cap" in case or "objective" in case


def new_baseline() -> dict[str, Any]:
    return {"format": FORMAT, "format_version": FORMAT_VERSION, "cases": CASES, "solvers": {}}


def read_baseline(path: Path) -> dict[str, Any]:
    try:
        baseline = parse_json(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(baseline, dict) or baseline.get("format") != FORMAT:
        raise InputError(f"{path} is not a geebench baseline")
    if baseline.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format_version {baseline.get('format_version')}; this geebench reads up to {FORMAT_VERSION}"
        )
    try:
        for entry in baseline["solvers"].values():
            for case in baseline["cases"]:
                changes(entry["results"][case], entry["results"][case])
            entry["solver"].strip()
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged, at {error}; restore it, or make a new one with --update") from None
    return baseline
